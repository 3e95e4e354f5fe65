package openai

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
	ending  ending
	blocks  sequencer
	think   *thinkSplitter // nil unless the provider writes tags
	// One bit for each choice that has begun, and that has finished.
	begun, finished uint64
	answered        bool // there has been content

	// usual is the last chunk that held nothing but text, or nothing but the
	// reasoning in usualField. Most chunks differ from it only there.
	usual      rawjson.Template
	usualField string
}

// NewStreamDecoder implements [dialect.Provider].
func (d Dialect) NewStreamDecoder(target dialect.Target) dialect.StreamDecoder {
	decoder := &streamDecoder{blocks: sequencer{target: target}}
	if d.quirks().ThinkTags {
		decoder.think = new(thinkSplitter)
	}
	return decoder
}

func (d *streamDecoder) Summary() *llm.Summary { return &d.summary }

func (d *streamDecoder) Decode(frame *dialect.Frame, message sse.Message, doc *rawjson.Doc) error {
	data := bytes.TrimSpace(message.Data)
	switch {
	case len(data) == 0 || string(message.Event) == "ping":
		return nil
	case string(data) == "[DONE]":
		if d.finished == 0 && (!d.answered || d.blocks.midCall()) {
			return errors.New("it ended with no finish reason, before any answer was whole")
		}
		d.complete(frame)
		return nil
	}
	if text, _ := d.usual.Match(data, doc); len(text) > 0 && len(message.Event) == 0 {
		out := output{text: text}
		if d.usualField != "" {
			out = output{reasoning: text, reasoningField: d.usualField}
		}
		frame.Content = true
		return d.blocks.add(frame, &out)
	}
	chunk, err := doc.Parse(data, rawjson.Lenient)
	if err != nil {
		return err
	}
	envelope := readEnvelope(chunk)
	envelope.summarize(&d.summary)
	if envelope.failure.IsSet() || string(message.Event) == "error" {
		return dialect.DecodeError(0, chunk)
	}
	frame.UsageOnly = envelope.usage.IsSet() && envelope.choices.Empty()
	var (
		c       choice
		out     output
		choices int
	)
	for value := range envelope.choices.Items() {
		c, choices = readChoice(value), choices+1
		out = readOutput(c.delta)
		if err := d.choice(frame, &c, &out); err != nil {
			return err
		}
	}
	if choices == 1 && c.index == 0 && !envelope.usage.IsSet() && (d.think == nil || d.think.state == inAnswer) {
		d.learn(chunk, c.delta, &out)
	}
	return nil
}

// learn makes a chunk the usual one, if all that it adds is one string of its delta.
func (d *streamDecoder) learn(chunk, delta rawjson.Value, out *output) {
	const maxSize = 2 << 10
	text, field, value := out.text, "", delta.Get("content")
	if len(text) == 0 {
		text, field, value = out.reasoning, out.reasoningField, delta.Get(out.reasoningField)
	} else if len(out.reasoning) > 0 {
		return
	}
	more := out.refused || out.details.IsSet() || out.calls.IsSet() || out.legacy.IsSet() || out.dropped != ""
	if !more && len(text) > 0 && bytes.Equal(text, value.Escaped()) && len(chunk.Raw()) <= maxSize {
		d.usual.Learn(value, chunk.Get("obfuscation")) // OpenAI's random padding
		d.usualField = field
	}
}

func (d *streamDecoder) choice(frame *dialect.Frame, c *choice, out *output) error {
	bit := uint64(1) << (uint(c.index) % 64)
	d.begun |= bit
	if err := c.err(); err != nil {
		return err
	}
	if !c.finish.Empty() {
		d.finished |= bit
	}
	frame.Content = frame.Content || len(out.text) > 0 || len(out.reasoning) > 0 ||
		out.details.IsSet() || out.calls.IsSet() || out.legacy.IsSet() || out.dropped != ""
	d.answered = d.answered || frame.Content
	if c.index != 0 {
		return nil // only a client of this dialect can ask for more than one
	}
	if out.dropped != "" {
		d.summary.Warnings.Add(out.dropped)
	}
	d.ending.note(c)
	d.ending.refused = d.ending.refused || out.refused
	if d.think != nil {
		d.think.split(out, !c.finish.Empty() || out.calls.IsSet())
	}
	return d.blocks.add(frame, out)
}

// End accepts a stream with no [DONE], which some vendors never send.
func (d *streamDecoder) End(frame *dialect.Frame) bool {
	if d.finished == 0 || d.finished != d.begun {
		return false
	}
	d.complete(frame)
	return true
}

func (d *streamDecoder) complete(frame *dialect.Frame) {
	if d.think != nil {
		var rest output
		d.think.split(&rest, true)
		_ = d.blocks.add(frame, &rest) // a few bytes, which are the last
	}
	d.blocks.finish(frame)
	d.ending.called = len(d.blocks.calls) > 0
	d.ending.summarize(&d.summary)
	frame.Last = true
}
