package record

import (
	"bytes"
	"log/slog"
	"testing"
	"time"
)

func TestJSONIsSlogs(t *testing.T) {
	at := time.Date(2026, 1, 2, 3, 4, 5, 60, time.FixedZone("", 3600))
	attrs := []slog.Attr{
		slog.String("a", "two\nlines, \"é\" \x00 \xff"), slog.Int("b", -7), slog.Bool("c", true),
		slog.Any("d", []failure{{Provider: "p"}}),
	}
	line := slog.NewRecord(at, slog.LevelWarn, "m", 0)
	line.AddAttrs(attrs...)
	var want bytes.Buffer
	if err := slog.NewJSONHandler(&want, nil).Handle(t.Context(), line); err != nil {
		t.Fatal(err)
	}
	if got := appendJSON(nil, at, slog.LevelWarn, "m", attrs); string(got) != want.String() {
		t.Errorf("\ngot  %swant %s", got, &want)
	}
}
