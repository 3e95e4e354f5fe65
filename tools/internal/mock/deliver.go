package mock

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"strconv"
	"time"
)

// A transcript is a reply on the wire, in the pieces that are written apart.
type transcript struct {
	streamType string // the media type of a stream, or empty for a document
	pieces     [][]byte
	// fail returns what ends a stream in an error.
	fail func(*Error) []byte
	// opening counts the pieces before BeforeContent, and first those before
	// AfterContent. First is zero if there is no content.
	opening, first int
}

// document returns the transcript of an unstreamed reply.
func document(v any) transcript {
	body := marshal(v)
	half := len(body) / 2
	return transcript{pieces: [][]byte{body[:half], body[half:]}, first: 1}
}

// eventStream starts a transcript of server-sent events.
func eventStream(opening int, fail func(*Error) []byte) transcript {
	return transcript{streamType: "text/event-stream; charset=utf-8", opening: opening, fail: fail}
}

// add appends an event that carries no content.
func (t *transcript) add(event []byte) { t.pieces = append(t.pieces, event) }

// addContent appends an event that carries content.
func (t *transcript) addContent(event []byte) {
	t.add(event)
	t.first = cmp.Or(t.first, len(t.pieces))
}

// cut divides the pieces at a point.
func (t *transcript) cut(at Point) (before, after [][]byte) {
	n := 0
	switch at {
	case BeforeContent:
		n = t.opening
	case AfterContent:
		n = max(t.opening, t.first)
	}
	return t.pieces[:n], t.pieces[n:]
}

// event frames data as a server-sent event. An empty name is left out.
func event(name string, data []byte) []byte {
	if name == "" {
		return fmt.Appendf(nil, "data: %s\n\n", data)
	}
	return fmt.Appendf(nil, "event: %s\ndata: %s\n\n", name, data)
}

// marshal encodes one of the wire types. Only a script can make that fail, by
// giving a tool call arguments that are not JSON.
func marshal(v any) []byte {
	data, err := json.Marshal(v)
	if err != nil {
		panic(fmt.Sprintf("mock: the reply cannot be encoded: %v", err))
	}
	return data
}

// rawOrEmpty returns JSON text as a value, or an empty object in place of none.
func rawOrEmpty(text string) json.RawMessage {
	if text == "" {
		return json.RawMessage("{}")
	}
	return json.RawMessage(text)
}

func writeError(w http.ResponseWriter, e endpoint, failure *Error) {
	w.Header().Set("Content-Type", "application/json")
	if failure.RetryAfter > 0 {
		w.Header().Set("Retry-After", strconv.Itoa(int(failure.RetryAfter/time.Second)))
	}
	if aws, ok := e.(interface{ exception(*Error) string }); ok {
		w.Header().Set("X-Amzn-Errortype", aws.exception(failure))
	}
	w.WriteHeader(failure.Status)
	_, _ = w.Write(e.errorBody(failure)) // a caller that has left needs no answer
}

// deliver sends a transcript, spoiled by the reply's fault.
func deliver(w http.ResponseWriter, r *http.Request, e endpoint, t transcript, reply *Reply) {
	ctx, fault := r.Context(), reply.Fault
	out := sender{w: w, stream: t.streamType != "", pace: reply.Pace}
	w.Header().Set("Content-Type", cmp.Or(t.streamType, "application/json"))
	if fault.Kind == "" {
		out.send(ctx, t.pieces...)
		return
	}
	failure := &fault.Error
	failure.Status = cmp.Or(failure.Status, http.StatusInternalServerError)
	failure.Message = cmp.Or(failure.Message, "The mock was told to fail.")
	switch {
	case fault.Kind == Fail && fault.At == BeforeHeaders:
		writeError(w, e, failure)
		return
	case fault.Kind == Fail && !out.stream:
		out.send(ctx, e.errorBody(failure))
		return
	}

	before, after := t.cut(fault.At)
	if fault.At != BeforeHeaders {
		out.send(ctx, before...)
		out.flush()
	}
	switch fault.Kind {
	case Fail:
		out.send(ctx, t.fail(failure))
	case Cut:
		panic(http.ErrAbortHandler)
	case Stall:
		if cmp.Or(fault.Gate, NewGate()).hold(ctx) {
			out.send(ctx, after...)
		}
	case EOF: // returning ends the body
	}
}

// A sender writes pieces until the caller leaves.
type sender struct {
	w      http.ResponseWriter
	stream bool
	pace   time.Duration
}

func (s sender) send(ctx context.Context, pieces ...[]byte) {
	for _, piece := range pieces {
		if _, err := s.w.Write(piece); err != nil {
			return
		}
		if !s.stream {
			continue
		}
		s.flush()
		if s.pace > 0 {
			select {
			case <-time.After(s.pace):
			case <-ctx.Done():
				return
			}
		}
	}
}

func (s sender) flush() {
	_ = http.NewResponseController(s.w).Flush() // the next write fails too
}
