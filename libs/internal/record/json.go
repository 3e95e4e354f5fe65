package record

import (
	"encoding/json"
	"log/slog"
	"time"

	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

// appendJSON writes a line as [slog.JSONHandler] would, at a third of the cost.
// The keys must need no escaping.
func appendJSON(dst []byte, at time.Time, level slog.Level, message string, attrs []slog.Attr) []byte {
	w := rawjson.Writer{Buf: append(at.AppendFormat(append(dst, `{"time":"`...), time.RFC3339Nano), '"')}
	w.Key(slog.LevelKey).Text(level.String()).Key(slog.MessageKey).Text(message)
	for _, attr := range attrs {
		switch v := attr.Value; v.Kind() {
		case slog.KindString:
			w.Key(attr.Key).Text(v.String())
		case slog.KindInt64:
			w.Key(attr.Key).Int(int(v.Int64()))
		case slog.KindFloat64:
			w.Key(attr.Key).Float(v.Float64())
		case slog.KindBool:
			w.Key(attr.Key).Bool(v.Bool())
		default:
			if text, err := json.Marshal(v.Any()); err == nil {
				w.Key(attr.Key).Raw(text)
			}
		}
	}
	return w.Append("}\n").Buf
}
