package replay

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"encoding/json"
	"net/http"
	"regexp"
	"strings"
	"testing"
)

// An outcome is what a response says, in the same terms for every dialect.
type outcome struct {
	status  int    // that the gateway's client gets
	failure string // the message of an error, which follows any content if status is 200

	streamed  bool
	text      string
	reasoning string
	restated  string // the reasoning as a finished response has it, which OpenAI may word anew
	signed    bool   // it has reasoning that must return to the provider
	calls     []call
	stop      stop
	usage     usage // zero if the provider gave none
	free      bool  // the provider gave counts, and they were all zero
}

func (o *outcome) hasContent() bool { return o.text != "" || o.reasoning != "" || len(o.calls) > 0 }

// A call is a tool call for the client to make.
type call struct {
	index               int // by which the chunks of a stream refer to it
	id, name, arguments string
}

// callAt returns the call with an index, or nil.
func (o *outcome) callAt(index int) *call {
	for i := range o.calls {
		if o.calls[i].index == index {
			return &o.calls[i]
		}
	}
	return nil
}

// A stop is a stop reason, as the request record spells it.
type stop string

const (
	stopEnd       stop = "end"
	stopSequence  stop = "stop_sequence"
	stopToolCall  stop = "tool_call"
	stopMaxTokens stop = "max_tokens"
	stopRefusal   stop = "refusal"
)

// usage counts tokens as the request record does.
type usage struct {
	Input      int64 `json:"input_tokens"` // includes the cache's reads and writes
	CacheRead  int64 `json:"cache_read_tokens"`
	CacheWrite int64 `json:"cache_write_tokens"`
	Output     int64 `json:"output_tokens"` // includes reasoning
	Reasoning  int64 `json:"reasoning_tokens"`
}

// expect reads the recorded response, and says what a client should be told.
func (x exchange) expect(t *testing.T) outcome {
	t.Helper()
	if x.Response.Status != http.StatusOK {
		failure := readError(t, []byte(x.Response.Body))
		if failure.message == "" {
			t.Fatalf("found no message in the recorded error %s", x.Response.Body)
		}
		return outcome{status: relayed(x.Response.Status), failure: failure.message}
	}
	o := outcome{status: http.StatusOK, streamed: x.Stream}
	for _, f := range x.frames() {
		if !f.isJSON() {
			continue
		}
		x.dialect.read(t, &o, f.data)
		if failure := readError(t, f.data); failure.message != "" {
			o.failure = failure.message
			if !o.hasContent() {
				o.status = relayed(failure.status)
			}
			return o
		}
	}
	o.settleStop()
	return o
}

// settleStop gives a complete reply the stop reason that its provider left unsaid.
func (o *outcome) settleStop() {
	o.stop = cmp.Or(o.stop, stopEnd) // a stream of audio ends without one
	if o.stop == stopEnd && len(o.calls) > 0 {
		o.stop = stopToolCall
	}
}

// relayed returns the gateway's status for a provider's. Only what the client
// can act on is kept: a provider's 401 is not about the client's key.
func relayed(status int) int {
	switch status {
	case http.StatusBadRequest, http.StatusNotFound, http.StatusRequestEntityTooLarge,
		http.StatusUnprocessableEntity, http.StatusTooManyRequests:
		return status
	}
	return http.StatusBadGateway
}

type providerError struct {
	message string // empty if there is no error
	status  int    // that the body itself names, if any
}

// readError finds an error in a document, wherever its vendor puts one.
func readError(t *testing.T, document []byte) providerError {
	t.Helper()
	body := decode[struct {
		Error   json.RawMessage // a string at xAI
		Message json.RawMessage // an object in Anthropic's opening event
		Detail  json.RawMessage
	}](t, document)
	switch {
	case bytes.HasPrefix(body.Error, []byte("{")):
		inner := decode[struct {
			Message string
			Code    json.RawMessage // a status at OpenRouter and Google, a word elsewhere
		}](t, body.Error)
		e := providerError{message: strings.TrimSpace(inner.Message)}
		_ = json.Unmarshal(inner.Code, &e.status)
		return e
	case bytes.HasPrefix(body.Error, []byte(`"`)):
		return providerError{message: decode[string](t, body.Error)}
	case bytes.HasPrefix(body.Message, []byte(`"`)):
		return providerError{message: decode[string](t, body.Message)}
	case bytes.HasPrefix(body.Detail, []byte("[")):
		return providerError{message: decode[[]struct{ Msg string }](t, body.Detail)[0].Msg}
	}
	return providerError{}
}

// A frame is one event of a stream, or the whole of another body.
type frame struct {
	raw  string
	data []byte
}

func (f frame) isJSON() bool { return len(f.data) > 0 && string(f.data) != "[DONE]" }

var eventPattern = regexp.MustCompile(`(?s).+?(\r?\n\r?\n|\z)`)

// frames divides the recorded response. Their raw texts add up to its body.
func (x exchange) frames() []frame {
	return framesOf(x.Response.Headers["content-type"], x.Response.Body)
}

func framesOf(mediaType, body string) []frame {
	if mediaType == "application/vnd.amazon.eventstream" {
		return awsFrames(body)
	}
	if !strings.HasPrefix(mediaType, "text/event-stream") {
		return []frame{{body, []byte(body)}}
	}
	var frames []frame
	for _, event := range eventPattern.FindAllString(body, -1) {
		f := frame{raw: event}
		for line := range strings.Lines(event) {
			if data, ok := strings.CutPrefix(line, "data:"); ok {
				f.data = append(f.data, strings.TrimSpace(data)...)
			}
		}
		frames = append(frames, f)
	}
	return frames
}

// awsFrames divides a binary event stream. The payloads of Converse tell their own type.
func awsFrames(body string) []frame {
	const preludeBytes, checksumBytes = 12, 4
	var frames []frame
	for rest := []byte(body); len(rest) > 0; {
		size, headers := binary.BigEndian.Uint32(rest), binary.BigEndian.Uint32(rest[4:])
		frames = append(frames, frame{string(rest[:size]), rest[preludeBytes+headers : size-checksumBytes]})
		rest = rest[size:]
	}
	return frames
}

// lookUp returns the stop for a provider's word, and fails on one that is new.
func lookUp(t *testing.T, stops map[string]stop, word string) stop {
	t.Helper()
	s, ok := stops[word]
	if !ok {
		t.Fatalf("unknown stop reason %q", word)
	}
	return s
}
