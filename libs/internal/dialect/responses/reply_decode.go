package responses

import (
	"cmp"
	"errors"
	"net/http"
	"strings"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/dialect/openai"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

// A decoder reads a stream, or a whole response as if it were a stream's last event.
type decoder struct {
	summary llm.Summary
	blocks  dialect.Sequence
	target  dialect.Target
	next    int // the sequence number that is due

	// Items are known by their output_index.
	open            llm.Opt[int] // the item whose deltas are passed on
	streamed        bool         // it has had any
	part            int          // the last part of its reasoning
	seen            map[int]bool // true for those that were passed on, false for those that wait
	waiting         [][]byte     // whole items that came while a call was open
	held            int          // bytes of those
	called, refused bool
}

func newDecoder(target dialect.Target) *decoder {
	return &decoder{blocks: dialect.Sequence{Issuer: Issuer(target)}, target: target, seen: make(map[int]bool)}
}

// DecodeReply implements [dialect.Provider].
func (Dialect) DecodeReply(body rawjson.Value, target dialect.Target) (*llm.Reply, error) {
	if body.Get("output").Kind() != rawjson.Array && body.Get("error").Empty() {
		return nil, errors.New("it has no output")
	}
	var frame dialect.Frame
	d := newDecoder(target)
	if err := d.finish(&frame, body); err != nil {
		return nil, err
	}
	return &llm.Reply{Summary: d.summary, Blocks: dialect.Gather(frame.Events)}, nil
}

func (d *decoder) summarize(response rawjson.Value) {
	s := &d.summary
	s.ID, s.Model = cmp.Or(s.ID, response.Get("id").Text()), cmp.Or(response.Get("model").Text(), s.Model)
	if tier := response.Get("service_tier"); !tier.Empty() && !tier.Is("auto") {
		s.Tier = tier.Text()
	}
	openai.DecodeUsage(response.Get("usage"), &s.Usage)
}

// finish reads a response in its final state.
func (d *decoder) finish(frame *dialect.Frame, response rawjson.Value) error {
	d.summarize(response)
	status := response.Get("status")
	if !response.Get("error").Empty() {
		return failure(response)
	}
	if status.Is("failed") || status.Is("cancelled") {
		return llm.Errorf(http.StatusBadGateway, "", "the response ended with the status %s", status.Raw())
	}
	d.release(frame)
	index, nothingYet := 0, len(d.seen) == 0
	for item := range response.Get("output").Items() {
		if passed, announced := d.seen[index]; nothingYet || announced && !passed {
			d.whole(frame, item)
		}
		index++
	}
	switch reason := response.Get("incomplete_details").Get("reason"); {
	case reason.Is("content_filter") || d.refused:
		d.summary.Stop = llm.StopRefusal
	case status.Is("incomplete"):
		d.summary.Stop = llm.StopMaxTokens
	case status.Is("queued") || status.Is("in_progress"): // in the background
		d.summary.Stop = llm.StopPause
	case d.called:
		d.summary.Stop = llm.StopToolCall
	default:
		d.summary.Stop = llm.StopEnd
	}
	frame.Last = true
	return nil
}

// failure reads an error that has a code but no status.
func failure(holder rawjson.Value) *llm.Error {
	code, status := holder.Get("error").Or(holder).Get("code").Text(), 0
	if code == llm.CodeContextOverflow || strings.HasPrefix(code, "invalid_") && code != "invalid_api_key" || strings.HasPrefix(code, "image_") {
		status = http.StatusBadRequest
	}
	return dialect.DecodeError(status, holder)
}

// whole passes on an item that was not streamed.
func (d *decoder) whole(frame *dialect.Frame, item rawjson.Value) {
	d.start(frame, item)
	d.end(frame, item, false)
}

func (d *decoder) start(frame *dialect.Frame, item rawjson.Value) {
	d.blocks.End(frame)
	switch kind := item.Get("type"); {
	case kind.Is("function_call") || kind.Is("custom_tool_call"):
		d.called = true
		d.blocks.Call(frame, item.Get("call_id").Or(item.Get("id")).Escaped(), item.Get("name").Escaped())
	case !kind.Is("message") && !kind.Is("reasoning"):
		d.summary.Warnings.Addf("the reply's item of type %.80q was dropped", kind.Bytes())
		frame.Content = true
	}
}

// end passes on what a finished item holds beyond its deltas.
func (d *decoder) end(frame *dialect.Frame, item rawjson.Value, streamed bool) {
	switch kind := item.Get("type"); {
	case kind.Is("message"):
		for part := range item.Get("content").Items() {
			if !part.Get("annotations").Empty() {
				d.summary.Warnings.Add("the reply's citations were dropped")
			}
			if d.refused = d.refused || part.Get("type").Is("refusal"); !streamed {
				d.blocks.Text(frame, part.Get("text").Or(part.Get("refusal")).Escaped())
			}
		}
	case kind.Is("reasoning"):
		if !streamed {
			d.blocks.Thought(frame, reasoningText(item))
		}
		if seal := sealOf(item, d.blocks.Issuer); d.blocks.Kind() == llm.ReasoningBlock {
			_ = d.blocks.Sign(frame, seal.Data) // one event bounds it
		} else if len(seal.Data) > 0 {
			d.blocks.Redacted(frame, seal)
		}
	case !streamed:
		d.blocks.Arguments(frame, rawjson.AppendEscaped(nil, argumentsOf(item)))
	}
	d.blocks.End(frame)
}
