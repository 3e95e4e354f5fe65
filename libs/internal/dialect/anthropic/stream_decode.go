package anthropic

import (
	"bytes"
	"errors"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
	"github.com/sluicegw/sluice/libs/internal/sse"
)

type streamDecoder struct {
	summary llm.Summary
	block   openBlock
}

type openBlock struct {
	kind    llm.BlockKind // 0 between blocks, and in one that has no neutral form
	started bool          // text and thinking start only once they hold something
	seal    llm.Seal
	// input is what a tool call's start held. It counts only if no delta follows.
	input rawjson.String
}

// NewStreamDecoder implements [dialect.Provider].
func (Dialect) NewStreamDecoder(dialect.Target) dialect.StreamDecoder { return new(streamDecoder) }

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
		d.startBlock(frame, event.Get("content_block"))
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
		decodeUsage(event.Get("usage"), &d.summary.Usage)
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

func (d *streamDecoder) startBlock(frame *dialect.Frame, block rawjson.Value) {
	switch b := decodeBlock(block, &d.summary.Warnings).(type) {
	case *llm.Text:
		d.block.kind = llm.TextBlock
		d.write(frame, b.Text)
	case *llm.Reasoning:
		d.block.kind, d.block.seal = llm.ReasoningBlock, b.Seal
		d.block.seal.Data = bytes.Clone(b.Seal.Data)
		if b.Seal.Redacted {
			d.start(frame, llm.Event{Seal: d.block.seal})
		}
		d.write(frame, b.Text)
	case *llm.ToolCall:
		d.block.kind, d.block.input = llm.ToolCallBlock, rawjson.AppendEscaped(nil, b.Arguments)
		d.start(frame, llm.Event{ID: b.ID, Name: b.Name})
	default:
		frame.Content = true
	}
}

func (d *streamDecoder) delta(frame *dialect.Frame, delta rawjson.Value) error {
	switch string(delta.Get("type").Bytes()) {
	case "text_delta":
		d.expect(frame, llm.TextBlock)
		d.write(frame, delta.Get("text").Escaped())
	case "thinking_delta":
		d.expect(frame, llm.ReasoningBlock)
		d.write(frame, delta.Get("thinking").Escaped())
	case "signature_delta":
		d.expect(frame, llm.ReasoningBlock)
		d.block.seal.Data = append(d.block.seal.Data, delta.Get("signature").Escaped()...)
		if frame.Content = true; len(d.block.seal.Data) > dialect.MaxHeld {
			return errLongSignature
		}
	case "input_json_delta":
		if arguments := delta.Get("partial_json").Escaped(); d.block.kind == llm.ToolCallBlock && len(arguments) > 0 {
			d.block.input = nil
			d.write(frame, arguments)
		}
	case "citations_delta":
		d.summary.Warnings.Add(droppedCitations)
	}
	return nil
}

var errLongSignature = errors.New("it has a signature that does not end")

// expect opens a block for a delta, if the server did not.
func (d *streamDecoder) expect(frame *dialect.Frame, kind llm.BlockKind) {
	if d.block.kind != kind {
		d.endBlock(frame)
		d.block.kind, d.block.seal.Issuer = kind, dialect.IssuerAnthropic
	}
}

func (d *streamDecoder) start(frame *dialect.Frame, event llm.Event) {
	if !d.block.started {
		event.Step, event.Block = llm.Start, d.block.kind
		frame.Events, frame.Content, d.block.started = append(frame.Events, event), true, true
	}
}

func (d *streamDecoder) write(frame *dialect.Frame, delta rawjson.String) {
	if len(delta) > 0 {
		d.start(frame, llm.Event{})
		frame.Events, frame.Content = append(frame.Events, llm.Event{Step: llm.Delta, Block: d.block.kind, Delta: delta}), true
	}
}

func (d *streamDecoder) endBlock(frame *dialect.Frame) {
	d.write(frame, d.block.input)
	if d.block.started || len(d.block.seal.Data) > 0 {
		d.start(frame, llm.Event{})
		frame.Events = append(frame.Events, llm.Event{Step: llm.End, Block: d.block.kind, Seal: d.block.seal})
	}
	d.block = openBlock{}
}
