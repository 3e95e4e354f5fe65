package anthropic

import (
	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
	"github.com/sluicegw/sluice/libs/internal/sse"
)

type streamDecoder struct {
	summary llm.Summary
	blocks  dialect.Sequence
	// input is what a tool call's start held. It counts only if no delta follows.
	input rawjson.String
}

// NewStreamDecoder implements [dialect.Provider].
func (Dialect) NewStreamDecoder(dialect.Target) dialect.StreamDecoder {
	return &streamDecoder{blocks: dialect.Sequence{Issuer: dialect.IssuerAnthropic}}
}

func (d *streamDecoder) Summary() *llm.Summary { return &d.summary }

// End is false: only message_stop ends a stream.
func (*streamDecoder) End(*dialect.Frame) bool { return false }

func (d *streamDecoder) Decode(frame *dialect.Frame, message sse.Message, doc *rawjson.Doc) error {
	if len(message.Data) == 0 || string(message.Event) == "ping" {
		return nil
	}
	event, err := doc.Parse(message.Data, rawjson.Lenient)
	if err != nil {
		return err
	}
	kind := event.Get("type").Bytes()
	if len(kind) == 0 {
		kind = message.Event
	}
	switch string(kind) {
	case "content_block_delta":
		return d.delta(frame, event.Get("delta"))
	case "content_block_start":
		d.endBlock(frame)
		return d.startBlock(frame, event.Get("content_block"))
	case "content_block_stop":
		d.endBlock(frame)
	case "message_start":
		d.endBlock(frame)
		var reply llm.Reply // it has content only if the turn resumes a paused one
		decodeMessage(event.Get("message"), &reply)
		d.summary, frame.Events = reply.Summary, append(frame.Events, reply.Events()...)
		frame.Content = len(reply.Blocks) > 0
	case "message_delta":
		decodeStop(event.Get("delta"), &d.summary)
		decodeUsage(event.Get("usage"), &d.summary)
	case "message_stop":
		d.endBlock(frame)
		frame.Last = true
	default:
		if string(kind) == "error" || string(message.Event) == "error" || event.Get("error").IsSet() {
			return dialect.DecodeError(0, event)
		}
	}
	return nil
}

func (d *streamDecoder) startBlock(frame *dialect.Frame, block rawjson.Value) error {
	switch b := decodeBlock(block, &d.summary.Warnings).(type) {
	case *llm.Text:
		d.blocks.Text(frame, b.Text)
	case *llm.Reasoning:
		if b.Seal.Redacted {
			d.blocks.Redacted(frame, b.Seal)
			break
		}
		d.blocks.Thought(frame, b.Text)
		return d.blocks.Sign(frame, b.Seal.Data)
	case *llm.ToolCall:
		d.blocks.Call(frame, b.ID, b.Name)
		d.input = rawjson.AppendEscaped(nil, b.Arguments)
	default:
		frame.Content = true
	}
	return nil
}

func (d *streamDecoder) delta(frame *dialect.Frame, delta rawjson.Value) error {
	switch string(delta.Get("type").Bytes()) {
	case "text_delta":
		d.flushInput(frame)
		d.blocks.Text(frame, delta.Get("text").Escaped())
	case "thinking_delta":
		d.flushInput(frame)
		d.blocks.Thought(frame, delta.Get("thinking").Escaped())
	case "signature_delta":
		d.flushInput(frame)
		return d.blocks.Sign(frame, delta.Get("signature").Escaped())
	case "input_json_delta":
		if arguments := delta.Get("partial_json").Escaped(); len(arguments) > 0 {
			d.input = nil
			d.blocks.Arguments(frame, arguments)
		}
	case "citations_delta":
		d.summary.Warnings.Add(droppedCitations)
	}
	return nil
}

func (d *streamDecoder) flushInput(frame *dialect.Frame) {
	d.blocks.Arguments(frame, d.input)
	d.input = nil
}

func (d *streamDecoder) endBlock(frame *dialect.Frame) {
	d.flushInput(frame)
	d.blocks.End(frame)
}
