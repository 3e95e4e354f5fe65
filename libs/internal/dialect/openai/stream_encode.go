package openai

import (
	"bytes"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

type streamEncoder struct {
	head     dialect.Head
	envelope []byte // what every chunk starts with

	calls        int // that have ended, and so the index of the open one
	hasArguments bool
	custom       *llm.ToolCall // the open call, if it is held until its input can be unwrapped

	thought   rawjson.String   // the text of the open reasoning block
	uncarried []*llm.Reasoning // sealed since the last tool call
	details   int
	kept      int // bytes of reasoning, which bounds the fields above
}

// NewStreamEncoder implements [dialect.Client].
func (Dialect) NewStreamEncoder(head dialect.Head) dialect.StreamEncoder {
	return &streamEncoder{head: head}
}

func (e *streamEncoder) Begin(w *rawjson.Writer, summary *llm.Summary) {
	var envelope rawjson.Writer
	writeEnvelope(envelope.Append("data: "), "chat.completion.chunk", summary)
	e.envelope = envelope.Buf
	endChunk(e.chunk(w).Literal(`"role":"assistant","content":""`), "")
}

// chunk opens a chunk as far as the inside of its delta.
func (e *streamEncoder) chunk(w *rawjson.Writer) *rawjson.Writer {
	return w.Raw(e.envelope).Literal(`"choices":[{"index":0,"delta":{`)
}

func endChunk(w *rawjson.Writer, finish string) {
	w.EndObject().Key("finish_reason").TextOrNull(finish).Append("}]}\n\n")
}

func (e *streamEncoder) Event(w *rawjson.Writer, event *llm.Event) {
	switch {
	case e.custom != nil || event.Block == llm.ToolCallBlock && event.Step == llm.Start && isCustom(&e.head, event.Name):
		e.customCall(w, event)
	case event.Block == llm.ToolCallBlock:
		e.toolCall(w, event)
	case event.Block == llm.ReasoningBlock:
		e.reasoning(w, event)
	case event.Step == llm.Delta:
		endChunk(e.chunk(w).Key("content").String(event.Delta), "")
	}
}

func (e *streamEncoder) reasoning(w *rawjson.Writer, event *llm.Event) {
	e.kept += len(event.Delta) + len(event.Seal.Data)
	switch event.Step {
	case llm.Start:
		e.thought = nil
	case llm.Delta:
		if e.kept <= dialect.MaxHeld {
			e.thought = append(e.thought, event.Delta...)
		}
		endChunk(e.chunk(w).Key(inReasoningContent).String(event.Delta), "")
	case llm.End:
		if !NeedsCarrier(event.Seal) || e.kept > dialect.MaxHeld {
			return
		}
		block := &llm.Reasoning{Text: e.thought, Seal: event.Seal}
		block.Seal.Data = bytes.Clone(block.Seal.Data)
		writeDetail(e.chunk(w).Key("reasoning_details").Array(), block, e.details)
		endChunk(w.EndArray(), "")
		e.uncarried, e.details = append(e.uncarried, block), e.details+1
	}
}

func (e *streamEncoder) toolCall(w *rawjson.Writer, event *llm.Event) {
	switch event.Step {
	case llm.Start:
		e.callChunk(w, ClientCallID(event.ID, e.uncarried), event.Name, nil)
		e.uncarried, e.hasArguments = nil, false
	case llm.Delta:
		e.callChunk(w, nil, nil, event.Delta)
		e.hasArguments = true
	case llm.End:
		if !e.hasArguments {
			e.callChunk(w, nil, nil, rawjson.String("{}"))
		}
		e.calls++
	}
}

func (e *streamEncoder) customCall(w *rawjson.Writer, event *llm.Event) {
	switch event.Step {
	case llm.Start:
		e.custom = &llm.ToolCall{ID: bytes.Clone(ClientCallID(event.ID, e.uncarried)), Name: bytes.Clone(event.Name)}
		e.uncarried = nil
	case llm.Delta:
		e.custom.Arguments = append(e.custom.Arguments, event.Delta...)
	case llm.End:
		e.custom.Arguments = rawjson.String(e.custom.Arguments).Decode()
		writeCustomCall(e.chunk(w).Key("tool_calls").Array().Object().Key("index").Int(e.calls), e.custom)
		endChunk(w.EndObject().EndArray(), "")
		e.custom, e.calls = nil, e.calls+1
	}
}

// callChunk writes the start of a call if id is given, and otherwise arguments.
func (e *streamEncoder) callChunk(w *rawjson.Writer, id, name, arguments rawjson.String) {
	function := func() {
		if w.Object(); id != nil {
			w.Key("name").String(name)
		}
		w.Key("arguments").String(arguments).EndObject()
	}
	switch {
	case !e.head.LegacyFunctions:
		e.chunk(w).Key("tool_calls").Array().Object().Key("index").Int(e.calls)
		if id != nil {
			w.Key("id").String(id).Literal(`"type":"function"`)
		}
		w.Key("function")
		function()
		endChunk(w.EndObject().EndArray(), "")
	case e.calls == 0:
		e.chunk(w).Key("function_call")
		function()
		endChunk(w, "")
	}
}

func (e *streamEncoder) Finish(w *rawjson.Writer, summary *llm.Summary) {
	endChunk(e.chunk(w), finishReason(summary.Stop, e.head))
	if e.head.StreamUsage {
		writeUsage(w.Raw(e.envelope).Literal(`"choices":[]`), summary.Usage)
		w.Append("}\n\n")
	}
	w.Append("data: [DONE]\n\n")
}
