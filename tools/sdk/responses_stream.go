package sdk

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/openai/openai-go/v3/option"
	"github.com/openai/openai-go/v3/responses"
)

// Respond creates a response, streamed or not. With an error, the response holds
// only the text that had arrived. An error that the SDK gave a type, or a failed
// response, is an [*APIError].
func Respond(ctx context.Context, options Options, params responses.ResponseNewParams, stream bool, settings ...option.RequestOption) (responses.Response, error) {
	api := Responses(options)
	if !stream {
		response, err := api.New(ctx, params, settings...)
		if err != nil {
			return responses.Response{}, OpenAIFailure(err)
		}
		return *response, nil
	}
	events := api.NewStreaming(ctx, params, settings...)
	defer events.Close()
	r := responseReader{lenient: options.Lenient}
	for events.Next() {
		event := events.Current()
		if err := r.add(event); err != nil {
			return r.partial(), fmt.Errorf("%w, at the event %.500s", err, event.RawJSON())
		}
		if event.Type == "response.output_text.delta" && options.OnText != nil {
			options.OnText(event.Delta)
		}
	}
	if err := events.Err(); err != nil {
		return r.partial(), OpenAIFailure(err)
	}
	return r.finish()
}

// A responseReader feeds a stream to the SDK's accumulator. That takes the last
// event's word for everything, but other clients build on the events before it,
// so the reader also requires that they all agree.
type responseReader struct {
	lenient bool
	sum     responses.ResponseAccumulator
	events  int64
	items   []*streamedItem
}

type streamedItem struct {
	item   responses.ResponseOutputItemUnion
	deltas strings.Builder
	parts  int64 // how many have been announced
	done   bool
}

func (r *responseReader) add(event responses.ResponseStreamEventUnion) error {
	if event.JSON.SequenceNumber.Valid() && event.SequenceNumber < r.events {
		return errors.New("the sequence number does not rise")
	}
	if (r.events == 0) != (event.Type == "response.created") {
		return errors.New("response.created must come first, and once")
	}
	r.events = max(r.events, event.SequenceNumber) + 1
	var same responses.ResponsesServerEventUnion // the type that the accumulator takes
	if err := same.UnmarshalJSON([]byte(event.RawJSON())); err != nil {
		return err
	}
	if err := r.sum.AddEvent(same); err != nil || r.lenient || !event.JSON.OutputIndex.Valid() {
		return err
	}
	if event.Type == "response.output_item.added" {
		if event.OutputIndex != int64(len(r.items)) {
			return errors.New("items must count up from 0")
		}
		r.items = append(r.items, &streamedItem{item: event.Item})
		return nil
	}
	if event.OutputIndex >= int64(len(r.items)) || r.items[event.OutputIndex].done {
		return errors.New("the item is not open")
	}
	return r.items[event.OutputIndex].add(event)
}

func (s *streamedItem) add(event responses.ResponseStreamEventUnion) error {
	inPart := event.JSON.ContentIndex.Valid() || event.JSON.SummaryIndex.Valid()
	switch {
	case event.ItemID+event.Item.ID != s.item.ID:
		return errors.New("the item's id has changed")
	case strings.HasSuffix(event.Type, "_part.added"):
		s.parts++
	case inPart && max(event.ContentIndex, event.SummaryIndex) >= s.parts:
		return errors.New("the part was not announced")
	case strings.HasSuffix(event.Type, ".delta"):
		s.deltas.WriteString(event.Delta)
	case event.Type == "response.output_item.done":
		if event.Item.CallID != s.item.CallID || event.Item.Name != s.item.Name {
			return errors.New("the call's id or name has changed")
		}
		if s.item, s.done = event.Item, true; s.deltas.String() != contentOf(s.item) {
			return fmt.Errorf("the deltas add up to %.200q", &s.deltas)
		}
	}
	return nil
}

func (r *responseReader) finish() (responses.Response, error) {
	response, err := r.sum.ReconstructedResponse()
	if err != nil {
		return r.partial(), err
	}
	if response.Status == responses.ResponseStatusFailed {
		return r.partial(), &APIError{Status: http.StatusOK, Type: string(response.Error.Code), Message: response.Error.Message}
	}
	if r.lenient {
		return *response, nil
	}
	if len(response.Output) != len(r.items) {
		return r.partial(), fmt.Errorf("%d items were streamed, and the response has %d", len(r.items), len(response.Output))
	}
	for i, item := range response.Output {
		if s := r.items[i]; !s.done || item.CallID != s.item.CallID || contentOf(item) != contentOf(s.item) {
			return r.partial(), fmt.Errorf("the stream did not finish the item %.500s", item.RawJSON())
		}
	}
	return *response, nil
}

// partial returns a response of the text and reasoning that have been streamed.
func (r *responseReader) partial() responses.Response {
	var response responses.Response
	for _, s := range r.items {
		if kind := s.item.Type; kind == "message" || kind == "reasoning" {
			content := []responses.ResponseOutputMessageContentUnion{{Text: s.deltas.String()}}
			response.Output = append(response.Output, responses.ResponseOutputItemUnion{Type: kind, Content: content})
		}
	}
	return response
}

// contentOf returns all of an item that a stream sends as deltas.
func contentOf(item responses.ResponseOutputItemUnion) string {
	var text strings.Builder
	for _, part := range item.Summary {
		text.WriteString(part.Text)
	}
	for _, part := range item.Content {
		text.WriteString(part.Text + part.Refusal)
	}
	return text.String() + item.Arguments.OfString + item.Input
}
