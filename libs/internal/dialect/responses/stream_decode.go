package responses

import (
	"bytes"
	"cmp"
	"errors"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
	"github.com/sluicegw/sluice/libs/internal/sse"
)

// NewStreamDecoder implements [dialect.Provider].
func (Dialect) NewStreamDecoder(target dialect.Target) dialect.StreamDecoder {
	return newDecoder(target)
}

func (d *decoder) Summary() *llm.Summary { return &d.summary }

// End is false: only a response in its final state ends a stream.
func (*decoder) End(*dialect.Frame) bool { return false }

// maxItems is far more than any reply has.
const maxItems = 1 << 14

var errTooMuchHeld = errors.New("it has too many items, or too much out of order")

func (d *decoder) Decode(frame *dialect.Frame, message sse.Message, doc *rawjson.Doc) error {
	data := bytes.TrimSpace(message.Data)
	if len(data) == 0 || string(data) == "[DONE]" {
		return nil
	}
	event, err := doc.Parse(data, rawjson.Lenient)
	if err != nil {
		return err
	}
	kind := event.Get("type").Bytes()
	if len(kind) == 0 {
		kind = message.Event
	}
	index, _ := event.Get("output_index").Int()
	switch string(kind) {
	case "response.output_text.delta", "response.refusal.delta", "response.function_call_arguments.delta",
		"response.reasoning_summary_text.delta", "response.reasoning_text.delta", "response.reasoning.delta":
		d.delta(frame, kind, index, event)
	case "response.output_item.added":
		d.added(frame, index, event.Get("item"))
	case "response.output_item.done":
		d.done(frame, index, event.Get("item"))
	case "response.created", "response.in_progress":
		d.summarize(event.Get("response"))
	case "response.queued": // whose client needs the id at once, to cancel or to come back
		d.summarize(event.Get("response"))
		frame.Content = true
	case "response.completed", "response.incomplete":
		return d.finish(frame, event.Get("response"))
	case "response.failed":
		d.summarize(event.Get("response"))
		return failure(event.Get("response").Get("error").Or(event.Get("response").Get("status")))
	default:
		if string(kind) == "error" || string(message.Event) == "error" || event.Get("error").IsSet() {
			return failure(event)
		}
	}
	if number, ok := event.Get("sequence_number").Int(); ok {
		d.next = number + 1
	}
	if d.held > dialect.MaxHeld || len(d.seen) > maxItems {
		return errTooMuchHeld
	}
	return nil
}

// added opens an item, unless a call is open: some servers interleave those.
func (d *decoder) added(frame *dialect.Frame, index int, item rawjson.Value) {
	if d.seen[index] = d.blocks.Kind() != llm.ToolCallBlock; d.seen[index] {
		d.open, d.streamed, d.part = llm.Some(index), false, 0
		d.start(frame, item)
	}
}

func (d *decoder) delta(frame *dialect.Frame, kind []byte, index int, event rawjson.Value) {
	if _, announced := d.seen[index]; !announced && !d.open.Set && !bytes.Contains(kind, []byte("call")) {
		d.seen[index], d.open, d.streamed = true, llm.Some(index), false
	}
	delta := event.Get("delta").Escaped()
	if d.open != llm.Some(index) || len(delta) == 0 {
		return
	}
	switch string(kind) {
	case "response.output_text.delta", "response.refusal.delta":
		d.refused = d.refused || string(kind) == "response.refusal.delta"
		d.blocks.Text(frame, delta)
	case "response.function_call_arguments.delta":
		d.blocks.Arguments(frame, delta)
	default:
		part, _ := event.Get("summary_index").Or(event.Get("content_index")).Int()
		if part != d.part && d.streamed {
			d.blocks.Thought(frame, rawjson.String(paragraph))
		}
		d.part = part
		d.blocks.Thought(frame, delta)
	}
	d.streamed = true
}

func (d *decoder) done(frame *dialect.Frame, index int, item rawjson.Value) {
	switch {
	case d.open == llm.Some(index):
		d.end(frame, item, d.streamed)
		d.release(frame)
	case d.seen[index]: // it ended when the next began
	case d.open.Set:
		d.waiting, d.held = append(d.waiting, bytes.Clone(item.Raw())), d.held+len(item.Raw())
	default:
		d.whole(frame, item)
	}
	d.seen[index] = true
}

// release ends the open item, and passes on those that waited for that.
func (d *decoder) release(frame *dialect.Frame) {
	d.blocks.End(frame)
	for _, raw := range d.waiting {
		item, _ := rawjson.Parse(raw, rawjson.Lenient)
		d.whole(frame, item)
	}
	d.open, d.waiting = llm.Opt[int]{}, nil
}

// Fail implements [dialect.Failer].
func (d *decoder) Fail(w *rawjson.Writer, err *llm.Error) {
	e := newEncoder(dialect.Head{})
	e.id, e.model, e.sequence = cmp.Or(d.summary.ID, e.id), d.summary.Model, d.next
	if d.target.PublicID != nil {
		e.id = d.target.PublicID(e.id)
	}
	e.Fail(w, err)
}
