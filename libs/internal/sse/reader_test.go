package sse

import (
	"errors"
	"io"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/google/go-cmp/cmp"

	"github.com/sluicegw/sluice/libs/internal/buffer"
)

type message struct {
	Raw, Event, Data string
	Unterminated     bool
}

// readAll returns the messages, and the error that follows them.
func readAll(source io.Reader, limit int) (messages []message, err error) {
	r := NewReader(source, limit)
	defer r.Release()
	for {
		m, err := r.Next()
		if err != nil {
			return messages, err
		}
		messages = append(messages, message{string(m.Raw), string(m.Event), string(m.Data), m.Unterminated})
	}
}

// splits returns sources that all yield text, each divided in its own way.
func splits(text string) []io.Reader {
	sources := []io.Reader{
		strings.NewReader(text),
		iotest.OneByteReader(strings.NewReader(text)),
		iotest.DataErrReader(strings.NewReader(text)),
	}
	for i := 1; i < len(text); i += 1 + len(text)/64 {
		sources = append(sources, io.MultiReader(strings.NewReader(text[:i]), strings.NewReader(text[i:])))
	}
	return sources
}

func TestNext(t *testing.T) {
	for name, want := range map[string][]message{
		"empty":       nil,
		"plain":       {{Raw: "event: a\ndata: é\n\n", Event: "a", Data: "é"}, {Raw: "data: 2\n\n", Data: "2"}},
		"CRLF":        {{Raw: "event:a\r\ndata:{\"b\":1}\r\n\r\n", Event: "a", Data: `{"b":1}`}, {Raw: "\r\n"}},
		"CR":          {{Raw: "data: 1\r\r", Data: "1"}, {Raw: "data: 2\n\r", Data: "2"}},
		"data lines":  {{Raw: "data:  1\ndata\nid: 7\ndata: 3\n\n", Data: " 1\n\n3"}, {Raw: "data: 4\ndata: 5\n\n", Data: "4\n5"}},
		"comment":     {{Raw: ": data: no\nretry: 5\n\n"}},
		"order mark":  {{Raw: "\ufeffdata: 1\n\n", Data: "1"}},
		"cut":         {{Raw: "data: 1\n\n", Data: "1"}, {Raw: "data: [DO", Data: "[DO", Unterminated: true}},
		"one newline": {{Raw: "data: 1\n", Data: "1", Unterminated: true}},
	} {
		var text strings.Builder
		for _, m := range want {
			text.WriteString(m.Raw)
		}
		for i, source := range splits(text.String()) {
			got, err := readAll(source, 100)
			if diff := cmp.Diff(want, got); diff != "" || !errors.Is(err, io.EOF) {
				t.Errorf("%s, split %d: error %v (-want +got):\n%s", name, i, err, diff)
			}
		}
	}
}

func TestLongLine(t *testing.T) {
	data := strings.Repeat("x", 4<<20)
	long := "data: " + data + "\r\n\r\n"
	text := "data: first\n\n" + long + strings.Repeat("data: short\n\n", 5000)
	got, err := readAll(iotest.HalfReader(strings.NewReader(text)), len(long))
	if !errors.Is(err, io.EOF) || len(got) != 5002 || got[1].Data != data || got[5001].Data != "short" {
		t.Errorf("at the limit: %d messages, then %v", len(got), err)
	}
	if got, err = readAll(strings.NewReader(text), len(long)-1); !errors.Is(err, buffer.ErrTooLarge) || len(got) != 1 {
		t.Errorf("past the limit: %d messages, then %v", len(got), err)
	}
}

func TestFailingSource(t *testing.T) {
	broken := errors.New("broken")
	got, err := readAll(io.MultiReader(strings.NewReader("data: 1\n\ndata: 2\n"), iotest.ErrReader(broken)), 100)
	if len(got) != 1 || !errors.Is(err, broken) {
		t.Errorf("got %v, then %v; want the whole message, then the source's error", got, err)
	}
}

func TestNextDoesNotReadAhead(t *testing.T) {
	for _, text := range []string{"data: 1\n\n", "data: 1\r\n\r\n"} {
		later := strings.NewReader("data: 2\n\n")
		r := NewReader(io.MultiReader(strings.NewReader(text), later), 100)
		if m, err := r.Next(); err != nil || string(m.Data) != "1" || later.Len() == 0 {
			t.Errorf("%q: got %q and %v, with %d bytes unread", text, m.Data, err, later.Len())
		}
		r.Release()
	}
}

func TestJSON(t *testing.T) {
	const limit = 16
	for _, tt := range []struct {
		text, want string
		err        error
	}{
		{text: " \r\n{\"a\":\n\n1}", want: " \r\n{\"a\":\n\n1}"},
		{text: `{"a":"at limit"}`, want: `{"a":"at limit"}`},
		{text: `{"a":"past limit"}`, err: buffer.ErrTooLarge},
		{text: "\ndata: {}\n\n"},
		{text: "\n"},
	} {
		for i, source := range splits(tt.text) {
			r := NewReader(source, limit)
			got, err := r.JSON()
			if string(got) != tt.want || !errors.Is(err, tt.err) {
				t.Errorf("%q, split %d: got %q and %v", tt.text, i, got, err)
			}
			if got == nil && err == nil {
				if m, err := r.Next(); err != nil || string(m.Raw) != "\n" {
					t.Errorf("%q, split %d: the stream then starts with %q and %v", tt.text, i, m.Raw, err)
				}
			}
			r.Release()
		}
	}
}

func TestReleasingTwiceSharesNoBuffer(t *testing.T) {
	r := NewReader(nil, 1)
	r.Release()
	r.Release()
	if a, b := NewReader(nil, 1), NewReader(nil, 1); a.buf == b.buf {
		t.Error("two readers have one buffer")
	}
}

var lines = regexp.MustCompile(`([^\r\n]*)(?:\r\n|\r|\n|$)`)

// reference reads a whole stream in the plainest way.
func reference(text string, limit int) (messages []message, err error) {
	var m message
	var data []string
	failed := false
	all := lines.FindAllStringSubmatch(text, -1)
	for i, line := range all {
		m.Raw += line[0]
		name, value, _ := strings.Cut(strings.TrimPrefix(line[1], "\ufeff"), ":")
		switch value = strings.TrimPrefix(value, " "); name {
		case "event":
			m.Event = value
		case "data", "error":
			data, failed = append(data, value), failed || name == "error"
		}
		if len(m.Raw) > limit {
			return messages, buffer.ErrTooLarge
		}
		if m.Raw != "" && (line[1] == "" || i == len(all)-1) {
			m.Data, m.Unterminated = strings.Join(data, "\n"), line[1] != ""
			if failed {
				m.Event = "error"
			}
			messages, m, data, failed = append(messages, m), message{}, nil, false
		}
	}
	return messages, io.EOF
}

func FuzzReader(f *testing.F) {
	for _, seed := range []string{
		"", "\r", "\n\n\r\r\n", "event: a\ndata: 1\ndata:2\n\n: ping\n\ndata: [DONE]", "data: 1\r\n\r\ndata: 22\r\n\r\n",
		"\ufeffdata\rdata:\r\revent\xff\n", strings.Repeat("data: "+strings.Repeat("x", 1500)+"\r\n\r\n", 4),
	} {
		for _, limit := range []uint16{0, 10, 11, 2000} {
			f.Add(seed, limit)
		}
	}
	f.Fuzz(func(t *testing.T, text string, limit uint16) {
		want, wantErr := reference(text, int(limit))
		for i, source := range splits(text) {
			if got, err := readAll(source, int(limit)); !errors.Is(err, wantErr) || !slices.Equal(got, want) {
				t.Fatalf("split %d: error %v, want %v (-want +got):\n%s", i, err, wantErr, cmp.Diff(want, got))
			}
		}
	})
}
