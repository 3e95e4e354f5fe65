package gemini

import (
	"bytes"
	"cmp"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
	"github.com/sluicegw/sluice/libs/internal/sse"
)

type decoder struct {
	summary llm.Summary
	blocks  dialect.Sequence
	// held is a signature that came in the middle of text, and waits for its end.
	held    rawjson.String
	partial *partialCall
	called  bool
}

func newDecoder() *decoder { return &decoder{blocks: dialect.Sequence{Issuer: issuer}} }

// NewStreamDecoder implements [dialect.Provider].
func (Dialect) NewStreamDecoder(dialect.Target) dialect.StreamDecoder { return newDecoder() }

func (d *decoder) Summary() *llm.Summary { return &d.summary }

func (d *decoder) Decode(frame *dialect.Frame, message sse.Message, doc *rawjson.Doc) error {
	if len(message.Data) == 0 || string(message.Data) == "[DONE]" { // as some proxies add
		return nil
	}
	chunk, err := doc.Parse(message.Data, rawjson.Lenient)
	if err != nil {
		return err
	}
	if string(message.Event) == "error" {
		return dialect.DecodeError(0, chunk)
	}
	return d.chunk(frame, chunk.First().Or(chunk))
}

// End is true after a finish reason. No chunk is known to be the last: usage may
// follow, and some models give a reason in every one.
func (d *decoder) End(frame *dialect.Frame) bool {
	if d.summary.Stop == "" {
		return false
	}
	d.finish(frame)
	return true
}

func (d *decoder) finish(frame *dialect.Frame) {
	d.endCall(frame)
	d.endText(frame)
	d.blocks.End(frame)
	s := &d.summary
	if s.Stop = cmp.Or(s.Stop, llm.StopEnd); s.Stop == llm.StopEnd && d.called {
		s.Stop = llm.StopToolCall
	}
	s.Usage.Output.Set = s.Usage.Output.Set || s.Usage.Input.Set
	frame.Last = true
}

func (d *decoder) part(frame *dialect.Frame, part rawjson.Value) error {
	var (
		text, signature rawjson.String
		call            rawjson.Value
		thought, lost   bool
	)
	for key, value := range part.Members() {
		switch string(key) {
		case "text":
			text = value.Escaped()
		case "thought":
			thought = value.True()
		case "thoughtSignature":
			signature = value.Escaped()
		case "functionCall":
			call = value
		case "partMetadata", "mediaResolution", "videoMetadata":
		default:
			if value.IsSet() {
				d.summary.Warnings.Addf("the reply's part of type %.80q was dropped", key)
				frame.Content, lost = true, true
			}
		}
	}
	switch {
	case call.IsSet():
		return d.call(frame, call, signature)
	case len(text) > 0:
		d.endCall(frame)
	case lost: // and its signature with it, which holds for no other part
		return nil
	}
	if thought && len(text) > 0 {
		d.endText(frame)
		d.blocks.Thought(frame, text)
		return d.seal(frame, sealData(onThought, signature))
	}
	err := d.seal(frame, sealData("", signature))
	d.blocks.Text(frame, text)
	return err
}

// seal closes the open reasoning with data, or else makes a block of it.
func (d *decoder) seal(frame *dialect.Frame, data rawjson.String) error {
	switch {
	case data == nil:
	case d.blocks.Kind() == llm.TextBlock:
		d.held = data
	case d.blocks.Kind() == llm.ReasoningBlock:
		defer d.blocks.End(frame)
		return d.blocks.Sign(frame, data)
	default:
		d.blocks.Redacted(frame, llm.Seal{Issuer: issuer, Data: data})
	}
	return nil
}

func (d *decoder) endText(frame *dialect.Frame) {
	if d.blocks.Kind() != llm.TextBlock {
		return
	}
	if d.blocks.End(frame); d.held != nil {
		d.blocks.Redacted(frame, llm.Seal{Issuer: issuer, Data: d.held})
		d.held = nil
	}
}

// call reads a function call, or a piece of one. Only its first has a name.
func (d *decoder) call(frame *dialect.Frame, call rawjson.Value, signature rawjson.String) error {
	name := call.Get("name").Escaped()
	if len(name) > 0 && (d.partial == nil || !d.partial.resumedBy(call)) {
		d.endCall(frame)
		d.partial = &partialCall{id: bytes.Clone(call.Get("id").Escaped()), name: bytes.Clone(name)}
	}
	if d.partial == nil {
		return nil
	}
	d.endText(frame)
	frame.Content, d.called = true, true
	if err := cmp.Or(d.seal(frame, sealData(onCall, signature)), d.partial.add(call)); err != nil {
		return err
	}
	if !call.Get("willContinue").True() {
		d.endCall(frame)
	}
	return nil
}

// endCall writes the call that has been coming in pieces, if one has.
func (d *decoder) endCall(frame *dialect.Frame) {
	call := d.partial
	if call == nil {
		return
	}
	if len(call.id) == 0 {
		call.id = rawjson.String(dialect.NewID("call_"))
	}
	d.blocks.Call(frame, call.id, call.name)
	d.blocks.Arguments(frame, rawjson.AppendEscaped(nil, call.arguments()))
	d.blocks.End(frame)
	d.partial = nil
}
