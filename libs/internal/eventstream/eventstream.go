// Package eventstream turns the binary event streams of AWS into server-sent
// events, so that one reader serves every provider.
//
// Both readers verify each frame's checksums. A frame of more than limit bytes
// is [buffer.ErrTooLarge], and one that is cut short is [io.ErrUnexpectedEOF].
// A Read waits for the source only until it has something to return.
package eventstream

import (
	"bytes"
	"encoding/json"
	"io"
	"slices"
)

// Events reads a stream such as Bedrock's. Each frame becomes an event with the
// frame's type as its name and the payload as its data. A failure becomes the
// event "error", whose data is {"type":…,"message":…}.
func Events(r io.Reader, limit int) io.Reader {
	return &reader{source: r, limit: limit, convert: func(dst []byte, f frame) []byte {
		if f.isFailure() {
			return appendFailure(dst, f)
		}
		return appendEvent(dst, f.name, f.payload)
	}}
}

// Payloads reads a stream such as SageMaker's, whose PayloadPart frames carry
// another stream in arbitrary pieces. A failure ends whatever line and event
// those left open, and follows as it does for [Events].
func Payloads(r io.Reader, limit int) io.Reader {
	return &reader{source: r, limit: limit, convert: func(dst []byte, f frame) []byte {
		switch {
		case f.isFailure():
			return appendFailure(append(dst, "\n\n"...), f)
		case string(f.name) == "PayloadPart":
			return append(dst, f.payload...)
		default:
			return dst
		}
	}}
}

// appendEvent writes one event, whatever line breaks name and data hold.
func appendEvent(dst, name, data []byte) []byte {
	name, _, _ = cutLine(name)
	dst = append(append(dst, "event: "...), name...)
	for more := true; more; {
		var line []byte
		line, data, more = cutLine(data)
		dst = append(append(dst, "\ndata: "...), line...)
	}
	return append(dst, "\n\n"...)
}

func cutLine(text []byte) (line, rest []byte, found bool) {
	i := bytes.IndexAny(text, "\r\n")
	switch {
	case i < 0:
		return text, nil, false
	case bytes.HasPrefix(text[i:], []byte("\r\n")):
		return text[:i], text[i+2:], true
	default:
		return text[:i], text[i+1:], true
	}
}

func appendFailure(dst []byte, f frame) []byte {
	var failure struct {
		Type    string `json:"type"`
		Message string `json:"message"` // which some services write as Message
	}
	if json.Unmarshal(f.payload, &failure) != nil || failure.Message == "" {
		failure.Message = string(f.payload)
	}
	if f.errorMessage != nil {
		failure.Message = string(f.errorMessage)
	}
	failure.Type = string(f.name)
	data, _ := json.Marshal(failure) // strings always marshal
	return appendEvent(dst, []byte("error"), data)
}

// minRead is the least room that the source is given to read into.
const minRead = 2 << 10

type reader struct {
	source  io.Reader
	limit   int
	convert func(dst []byte, f frame) []byte

	in   []byte // the start of a frame
	out  []byte
	sent int   // of out
	err  error // which follows out
}

func (r *reader) Read(p []byte) (int, error) {
	for r.sent == len(r.out) && len(p) > 0 {
		if r.err != nil {
			return 0, r.err
		}
		r.out, r.sent = r.out[:0], 0
		r.err = r.fill()
	}
	n := copy(p, r.out[r.sent:])
	r.sent += n
	return n, nil
}

// fill reads the source once and converts every frame that is then whole, so
// frames that arrive together leave together. Memory grows only with what has
// arrived, never with what a frame declares.
func (r *reader) fill() error {
	r.in = slices.Grow(r.in, minRead)
	n, readErr := r.source.Read(r.in[len(r.in):cap(r.in)])
	r.in = r.in[:len(r.in)+n]

	used := 0
	for {
		f, size, err := parseFrame(r.in[used:], r.limit)
		if err != nil {
			return err
		}
		if size == 0 {
			break
		}
		r.out = r.convert(r.out, f)
		used += size
	}
	if used > 0 {
		r.in = append(r.in[:0], r.in[used:]...)
	}
	if readErr == io.EOF && len(r.in) > 0 {
		return io.ErrUnexpectedEOF
	}
	return readErr
}
