package mock

import (
	"cmp"
	"net/http"
)

type responseEvent struct {
	Type         string        `json:"type"`
	Sequence     int           `json:"sequence_number"`
	Response     *responseBody `json:"response,omitempty"`
	ItemID       string        `json:"item_id,omitempty"`
	OutputIndex  *int          `json:"output_index,omitempty"`
	ContentIndex *int          `json:"content_index,omitempty"`
	SummaryIndex *int          `json:"summary_index,omitempty"`
	Item         *responseItem `json:"item,omitempty"`
	Part         *responsePart `json:"part,omitempty"`
	Delta        string        `json:"delta,omitempty"`
	Text         *string       `json:"text,omitempty"`
	Arguments    *string       `json:"arguments,omitempty"`
	Input        *string       `json:"input,omitempty"`
}

// A responseStream builds the transcript of a streamed response.
type responseStream struct{ transcript }

func streamResponse(begun, done responseBody) transcript {
	var s responseStream
	s.transcript = eventStream(2, func(failure *Error) []byte {
		code := "server_error"
		if failure.Status == http.StatusTooManyRequests {
			code = "rate_limit_exceeded"
		}
		begun.Status, begun.Error = "failed", &responseReason{Code: cmp.Or(failure.Code, code), Message: failure.Message}
		return s.encode("failed", responseEvent{Response: &begun})
	})
	s.emit("created", responseEvent{Response: &begun})
	s.emit("in_progress", responseEvent{Response: &begun})
	for i, item := range done.Output {
		s.item(i, item)
	}
	s.emit(done.Status, responseEvent{Response: &done})
	return s.transcript
}

func (s *responseStream) encode(name string, e responseEvent) []byte {
	e.Type, e.Sequence = "response."+name, len(s.pieces)
	return event(e.Type, marshal(e))
}

func (s *responseStream) emit(name string, e responseEvent) { s.add(s.encode(name, e)) }

// deltas sends the pieces of a field, and then the whole of it, which done holds.
func (s *responseStream) deltas(field string, done responseEvent, pieces []string) {
	delta := done
	delta.Text, delta.Arguments, delta.Input = nil, nil, nil
	for _, delta.Delta = range pieces {
		s.addContent(s.encode(field+".delta", delta))
	}
	s.emit(field+".done", done)
}

func (s *responseStream) item(index int, item responseItem) {
	s.emit("output_item.added", responseEvent{OutputIndex: &index, Item: item.emptied()})
	at := responseEvent{ItemID: item.ID, OutputIndex: &index, Arguments: item.Arguments, Input: item.Input}
	switch {
	case item.Arguments != nil:
		s.deltas("function_call_arguments", at, fragments(*item.Arguments))
	case item.Input != nil:
		s.deltas("custom_tool_call_input", at, fragments(*item.Input))
	case len(item.Content) > 0:
		at.ContentIndex = new(0)
		s.part("content_part", "output_text", at, item.Content[0])
	case len(item.Summary) > 0:
		at.SummaryIndex = new(0)
		s.part("reasoning_summary_part", "reasoning_summary_text", at, item.Summary[0])
	}
	s.emit("output_item.done", responseEvent{OutputIndex: &index, Item: &item})
}

func (s *responseStream) part(name, field string, at responseEvent, part responsePart) {
	text, empty := at, part
	text.Text, empty.Text = &part.Text, ""
	at.Part = &empty
	s.emit(name+".added", at)
	s.deltas(field, text, words(part.Text))
	at.Part = &part
	s.emit(name+".done", at)
}

// emptied returns an item as a stream opens it.
func (item responseItem) emptied() *responseItem {
	item.Content, item.Summary, item.Encrypted = item.Content[:0], item.Summary[:0], ""
	if item.Status != "" {
		item.Status = "in_progress"
	}
	if item.Arguments != nil {
		item.Arguments = new("")
	}
	if item.Input != nil {
		item.Input = new("")
	}
	return &item
}
