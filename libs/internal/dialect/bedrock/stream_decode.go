package bedrock

import (
	"encoding/base64"
	"errors"
	"unicode/utf8"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
	"github.com/sluicegw/sluice/libs/internal/sse"
)

type decoder struct {
	traits  *traits
	summary llm.Summary
	blocks  dialect.Sequence
	index   int    // of the latest block
	hidden  []byte // the open block's redacted reasoning
	called  bool
}

func newDecoder(target dialect.Target) *decoder {
	t := traitsOf(target)
	return &decoder{traits: t, blocks: dialect.Sequence{Issuer: t.issuer()}}
}

// NewStreamDecoder implements [dialect.Provider].
func (Dialect) NewStreamDecoder(target dialect.Target) dialect.StreamDecoder {
	return newDecoder(target)
}

func (d *decoder) Summary() *llm.Summary { return &d.summary }

// End is true after messageStop, though the usage that follows it is then missing.
func (d *decoder) End(frame *dialect.Frame) bool {
	if frame.Last = d.summary.Stop != ""; frame.Last {
		d.endBlock(frame)
	}
	return frame.Last
}

func (d *decoder) Decode(frame *dialect.Frame, message sse.Message, doc *rawjson.Doc) error {
	if len(message.Data) == 0 {
		return nil
	}
	event, err := doc.Parse(message.Data, rawjson.Lenient)
	if err != nil {
		return err
	}
	switch string(message.Event) {
	case "contentBlockDelta":
		if index, ok := event.Get("contentBlockIndex").Int(); ok && index != d.index {
			d.endBlock(frame)
			d.index = index
		}
		return d.delta(frame, event.Get("delta"))
	case "contentBlockStart": // which text and reasoning do not have
		d.endBlock(frame)
		d.index, _ = event.Get("contentBlockIndex").Int()
		for key, value := range event.Get("start").Members() {
			if string(key) == "toolUse" {
				d.startCall(frame, value)
			} else {
				d.drop(frame, key, value)
			}
		}
	case "contentBlockStop":
		d.endBlock(frame)
	case "messageStop":
		d.endBlock(frame)
		return d.stop(event)
	case "metadata":
		if decodeMetadata(event, &d.summary); d.summary.Usage.Output.Set {
			d.End(frame)
		}
	case "error":
		return dialect.DecodeError(0, event)
	}
	return nil
}

func (d *decoder) delta(frame *dialect.Frame, delta rawjson.Value) error {
	for key, value := range delta.Members() {
		switch string(key) {
		case "text":
			d.blocks.Text(frame, value.Escaped())
		case "toolUse":
			d.blocks.Arguments(frame, value.Get("input").Escaped())
		case "reasoningContent":
			return d.reasoning(frame, value)
		case "citation":
			d.summary.Warnings.Add(droppedCitations)
		default:
			d.drop(frame, key, value)
		}
	}
	return nil
}

func (d *decoder) drop(frame *dialect.Frame, kind []byte, value rawjson.Value) {
	if !value.Empty() {
		d.summary.Warnings.Addf("the reply's block of type %.80q was dropped", kind)
		frame.Content = true
	}
}

func (d *decoder) startCall(frame *dialect.Frame, call rawjson.Value) {
	if kind := call.Get("type"); kind.Is("server_tool_use") { // Bedrock runs it, not the client
		d.drop(frame, kind.Bytes(), call)
		return
	}
	d.blocks.Call(frame, call.Get("toolUseId").Escaped(), call.Get("name").Escaped())
	d.called = true
}

var errLongRedaction = errors.New("it has redacted reasoning that does not end")

func (d *decoder) reasoning(frame *dialect.Frame, content rawjson.Value) error {
	if piece := content.Get("redactedContent").Bytes(); len(piece) > 0 {
		decoded, err := base64.StdEncoding.AppendDecode(nil, piece)
		if err != nil {
			d.blocks.Redacted(frame, llm.Seal{Issuer: d.traits.localIssuer(), Data: rawjson.AppendEscaped(nil, piece)})
			return nil //nolint:nilerr // it is opaque, and can still go back as it came
		}
		if frame.Content, d.hidden = true, append(d.hidden, decoded...); len(d.hidden) > dialect.MaxHeld {
			return errLongRedaction
		}
	}
	d.blocks.Thought(frame, content.Get("text").Escaped())
	return d.blocks.Sign(frame, content.Get("signature").Escaped())
}

func (d *decoder) endBlock(frame *dialect.Frame) {
	if d.blocks.End(frame); len(d.hidden) == 0 {
		return
	}
	// Claude's bytes are the text that Anthropic's own API sends, and takes back.
	if d.traits.claude.Claude && utf8.Valid(d.hidden) {
		d.blocks.Redacted(frame, llm.Seal{Issuer: dialect.IssuerAnthropic, Data: rawjson.AppendEscaped(nil, d.hidden)})
	} else {
		d.blocks.Redacted(frame, llm.Seal{Issuer: d.traits.localIssuer(), Data: base64.StdEncoding.AppendEncode(nil, d.hidden)})
	}
	d.hidden = nil
}
