package anthropic

import (
	"bytes"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

type streamEncoder struct {
	index  int              // of the open block
	riders []*llm.Reasoning // for the id of the next tool call
	held   int              // bytes of seals, which bounds riders
}

// NewStreamEncoder implements [dialect.Client].
func (Dialect) NewStreamEncoder(dialect.Head) dialect.StreamEncoder { return new(streamEncoder) }

func openEvent(w *rawjson.Writer, name string) *rawjson.Writer {
	return w.Append("event: ").Append(name).Append("\ndata: {\"type\":\"").Append(name).Append(`"`)
}

func closeEvent(w *rawjson.Writer) { w.Append("}\n\n") }

func (*streamEncoder) Begin(w *rawjson.Writer, summary *llm.Summary) {
	writeEnvelope(openEvent(w, "message_start").Key("message"), summary)
	writeUsage(w.Literal(`"content":[],"stop_reason":null,"stop_sequence":null`), summary.Usage)
	closeEvent(w.EndObject())
}

func (e *streamEncoder) Event(w *rawjson.Writer, event *llm.Event) {
	switch {
	case ridesInID(event.Seal):
		e.hold(event)
	case event.Step == llm.Start:
		e.start(w, event)
	case event.Step == llm.End:
		if event.Block == llm.ReasoningBlock && !event.Seal.Redacted {
			e.delta(w, `"type":"signature_delta","signature":`, clientSignature(event.Seal))
		}
		closeEvent(openEvent(w, "content_block_stop").Key("index").Int(e.index))
		e.index++
	case event.Block == llm.TextBlock:
		e.delta(w, `"type":"text_delta","text":`, event.Delta)
	case event.Block == llm.ReasoningBlock:
		e.delta(w, `"type":"thinking_delta","thinking":`, event.Delta)
	default:
		e.delta(w, `"type":"input_json_delta","partial_json":`, event.Delta)
	}
}

func (e *streamEncoder) hold(event *llm.Event) {
	const costOfOne = 128
	if event.Step != llm.End {
		return
	}
	if e.held += costOfOne + len(event.Seal.Data); e.held <= dialect.MaxHeld {
		rider := &llm.Reasoning{Seal: event.Seal}
		rider.Seal.Data = bytes.Clone(rider.Seal.Data)
		e.riders = append(e.riders, rider)
	}
}

func (e *streamEncoder) start(w *rawjson.Writer, event *llm.Event) {
	openEvent(w, "content_block_start").Key("index").Int(e.index).Key("content_block").Object()
	switch {
	case event.Block == llm.TextBlock:
		w.Literal(`"type":"text","text":""`)
	case event.Block == llm.ToolCallBlock:
		writeToolUse(w, &llm.ToolCall{ID: event.ID, Name: event.Name}, e.riders)
		e.riders = nil
	case event.Seal.Redacted:
		writeReasoning(w, nil, clientSignature(event.Seal), true)
	default:
		writeReasoning(w, nil, nil, false)
	}
	closeEvent(w.EndObject())
}

func (e *streamEncoder) delta(w *rawjson.Writer, opening string, text rawjson.String) {
	openEvent(w, "content_block_delta").Key("index").Int(e.index).Key("delta").Object().Literal(opening).String(text)
	closeEvent(w.EndObject())
}

// Finish repeats every count, since most providers give none until the end.
func (*streamEncoder) Finish(w *rawjson.Writer, summary *llm.Summary) {
	writeStop(openEvent(w, "message_delta").Key("delta").Object(), summary)
	writeUsage(w.EndObject(), summary.Usage)
	closeEvent(w)
	closeEvent(openEvent(w, "message_stop"))
}
