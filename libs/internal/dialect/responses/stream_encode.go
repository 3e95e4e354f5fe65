package responses

import (
	"bytes"
	"net/http"
	"strings"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/dialect/openai"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

// NewStreamEncoder implements [dialect.Client].
func (Dialect) NewStreamEncoder(head dialect.Head) dialect.StreamEncoder { return newEncoder(head) }

// emit writes an event, whose own members come from body.
func (e *encoder) emit(w *rawjson.Writer, name string, body func()) {
	if e.silent {
		return
	}
	w.Append("event: response.").Append(name).Append("\ndata: {\"type\":\"response.").Append(name).Append(`"`).Key("sequence_number").Int(e.sequence)
	body()
	w.Append("}\n\n")
	e.sequence++
}

// emitInItem writes an event about the inside of the open item.
func (e *encoder) emitInItem(w *rawjson.Writer, name string, body func()) {
	e.emit(w, name, func() {
		w.Key("item_id").Text(e.item.id).Key("output_index").Int(e.count)
		switch e.item.block {
		case llm.TextBlock:
			w.Literal(`"content_index":0`)
		case llm.ReasoningBlock:
			w.Literal(`"summary_index":0`)
		}
		body()
	})
}

func (e *encoder) Begin(w *rawjson.Writer, summary *llm.Summary) {
	e.model = summary.Model
	for _, name := range [...]string{"created", inProgress} {
		e.emit(w, name, func() {
			e.openResponse(w.Key("response"), inProgress).Literal(`"error":null,"incomplete_details":null,"usage":null`).EndObject()
		})
	}
}

func (e *encoder) Event(w *rawjson.Writer, event *llm.Event) {
	switch {
	case event.Step == llm.Delta:
		e.delta(w, event.Delta)
	case event.Step == llm.End:
		e.item.seal = event.Seal
		e.item.seal.Data = bytes.Clone(event.Seal.Data)
	case event.Block != llm.TextBlock || e.item.block != llm.TextBlock: // citations cut one message into many blocks
		e.closeItem(w, completed)
		e.openItem(w, event)
	}
}

func (e *encoder) openItem(w *rawjson.Writer, event *llm.Event) {
	i := item{block: event.Block}
	switch event.Block {
	case llm.TextBlock:
		i.id = inventID("msg")
	case llm.ReasoningBlock:
		i.id = inventID("rs")
	default:
		i.form, i.name = e.head.Forms[event.Name.String()], bytes.Clone(event.Name)
		if i.form.Name != "" {
			i.name = rawjson.Escape(i.form.Name)
		}
		i.id = inventID([...]string{llm.FunctionTool: "fc", llm.CustomTool: "ctc", llm.SearchTool: "tsc"}[i.form.Kind])
		if i.runsCodexCode() {
			e.uncarried = nil
		}
		i.callID, e.uncarried = bytes.Clone(openai.ClientCallID(event.ID, e.uncarried)), nil
	}
	e.item = i
	e.emit(w, "output_item.added", func() { e.item.write(w.Key("output_index").Int(e.count).Key("item"), inProgress) })
	if i.block == llm.TextBlock {
		e.emitInItem(w, "content_part.added", func() { e.item.writePart(w.Key("part")) })
	}
}

// runsCodexCode reports a call of the tool with which Codex runs code. That fails
// if its id is over 256 bytes, and Codex sends the reasoning items back anyway.
func (i *item) runsCodexCode() bool { return i.form.Kind == llm.CustomTool && string(i.name) == "exec" }

func (e *encoder) delta(w *rawjson.Writer, delta rawjson.String) {
	i := &e.item
	body := func() { w.Key("delta").String(delta) }
	switch {
	case i.block == llm.TextBlock:
		e.emitInItem(w, "output_text.delta", func() { w.Key("delta").String(delta).Literal(`"logprobs":[]`) })
	case i.block == llm.ReasoningBlock:
		if len(i.text) == 0 {
			e.emitInItem(w, "reasoning_summary_part.added", func() { i.writePart(w.Key("part")) })
		}
		e.emitInItem(w, "reasoning_summary_text.delta", body)
	case i.form.Kind == llm.FunctionTool: // the others' arguments are no use until they are whole
		e.emitInItem(w, "function_call_arguments.delta", body)
	}
	i.text = append(i.text, delta...)
}

func (e *encoder) closeItem(w *rawjson.Writer, status string) {
	i := &e.item
	part := func() { i.writePart(w.Key("part")) }
	switch {
	case i.block == 0:
		return
	case i.block == llm.TextBlock:
		e.emitInItem(w, "output_text.done", func() { w.Key("text").String(i.text).Literal(`"logprobs":[]`) })
		e.emitInItem(w, "content_part.done", part)
	case i.block == llm.ToolCallBlock:
		e.closeCall(w)
	case len(i.text) > 0:
		e.emitInItem(w, "reasoning_summary_text.done", func() { w.Key("text").String(i.text) })
		e.emitInItem(w, "reasoning_summary_part.done", part)
	}
	e.carry(i)
	start := len(e.output.Buf)
	i.write(&e.output, status)
	e.emit(w, "output_item.done", func() {
		w.Key("output_index").Int(e.count).Key("item").Raw(bytes.TrimPrefix(e.output.Buf[start:], []byte{','}))
	})
	e.item, e.count = item{}, e.count+1
}

func (e *encoder) closeCall(w *rawjson.Writer) {
	switch i := &e.item; i.form.Kind {
	case llm.FunctionTool:
		if len(i.text) == 0 {
			e.delta(w, rawjson.String("{}"))
		}
		e.emitInItem(w, "function_call_arguments.done", func() { w.Key("name").String(i.name).Key("arguments").String(i.text) })
	case llm.CustomTool:
		i.text = dialect.UnwrapInput(i.text.Decode())
		e.emitInItem(w, "custom_tool_call_input.delta", func() { w.Key("delta").String(i.text) })
		e.emitInItem(w, "custom_tool_call_input.done", func() { w.Key("input").String(i.text) })
	}
}

// carry keeps for the next call's id what the client may not send back itself.
// Many drop reasoning items, and Vercel's AI SDK sends only the id of a message
// that it takes to be stored.
func (e *encoder) carry(i *item) {
	switch {
	case i.block == llm.ReasoningBlock && openai.NeedsCarrier(i.seal):
		e.uncarried = append(e.uncarried, &llm.Reasoning{Text: i.text, Seal: i.seal})
	case i.block == llm.TextBlock && e.head.Stored && strings.Contains(e.head.UserAgent, "ai-sdk/"):
		e.uncarried = append(e.uncarried, &llm.Reasoning{Text: i.text, Seal: llm.Seal{Issuer: textIssuer, Data: rawjson.String(i.id)}})
	}
}

func (e *encoder) Finish(w *rawjson.Writer, summary *llm.Summary) {
	status := statusOf(summary.Stop)
	e.closeItem(w, status)
	e.emit(w, status, func() { e.writeFinal(w.Key("response"), summary) })
}

// Fail implements [dialect.Failer]. The open item is not ended, or an agent
// would act on half of a call.
func (e *encoder) Fail(w *rawjson.Writer, err *llm.Error) {
	code := "server_error"
	switch {
	case err.Code == llm.CodeContextOverflow: // which makes Codex compact its history
		code = err.Code
	case err.Status == http.StatusTooManyRequests:
		code = "rate_limit_exceeded"
	case err.Status < http.StatusInternalServerError:
		code = "invalid_prompt"
	}
	e.emit(w, "failed", func() {
		e.openResponse(w.Key("response"), "failed").Literal(`"incomplete_details":null,"usage":null`).
			Key("error").Object().Key("code").Text(code).Key("message").Text(err.Message).EndObject().EndObject()
	})
}
