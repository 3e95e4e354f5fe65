package openai

import (
	"bytes"
	"cmp"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

// messages writes the conversation a turn at a time, since tool results must
// follow their calls directly, whatever the client put between them.
func (e *requestEncoder) messages() {
	e.w.Key("messages").Array()
	for rest := e.request.Messages; len(rest) > 0; {
		assistant, n := rest[0].Role == llm.Assistant, 1
		for n < len(rest) && (rest[n].Role == llm.Assistant) == assistant {
			n++
		}
		if assistant {
			e.assistantTurn(rest[:n])
		} else {
			e.userTurn(rest[:n])
		}
		rest = rest[n:]
	}
	e.w.EndArray()
	if all := e.request.Messages; len(all) > 0 && all[len(all)-1].Role == llm.Assistant {
		e.notes.Add("the last message is the assistant's: this provider may answer it instead of continuing it")
	}
}

func (e *requestEncoder) userTurn(turn []llm.Message) {
	var attached []llm.Block // what tool messages cannot hold, for the next user message
	for _, message := range turn {
		for _, block := range message.Blocks {
			if result, ok := block.(*llm.ToolResult); ok {
				attached = append(attached, e.toolMessage(result)...)
			}
		}
	}
	for _, message := range turn {
		if message.Role == llm.System {
			e.systemMessage(message.Blocks)
			continue
		}
		blocks, hadResult := attached, false
		for _, block := range message.Blocks {
			if _, ok := block.(*llm.ToolResult); ok {
				hadResult = true
			} else {
				blocks = append(blocks, block)
			}
		}
		if attached = nil; len(blocks) > 0 || !hadResult {
			e.userMessage(blocks)
		}
	}
}

// billingLine starts a system block that Claude Code changes on every request.
// Only Anthropic reads it, and anywhere else it defeats the prompt cache.
var billingLine = []byte("x-anthropic-billing-header:")

func (e *requestEncoder) systemMessage(blocks []llm.Block) {
	var texts []rawjson.String
	for _, block := range blocks {
		e.dropCache(block.Meta().Cache)
		switch b, ok := block.(*llm.Text); {
		case !ok:
			e.refuse(block.Meta().Origin, "a system prompt that is not text")
		case bytes.HasPrefix(b.Text, billingLine):
			if _, rest, _ := bytes.Cut(b.Text.Decode(), []byte{'\n'}); len(rest) > 0 {
				texts = append(texts, rawjson.AppendEscaped(nil, rest))
			}
		case len(b.Text) > 0:
			texts = append(texts, b.Text)
		}
	}
	if len(texts) > 0 {
		e.w.Object().Literal(`"role":"system"`).Key("content").Join(texts, "\n\n").EndObject()
	}
}

// toolMessage writes a result's text, and returns the rest of its content.
func (e *requestEncoder) toolMessage(result *llm.ToolResult) (attached []llm.Block) {
	var texts []rawjson.String
	for _, block := range result.Content {
		if text, ok := block.(*llm.Text); ok {
			texts = append(texts, text.Text)
			e.dropCache(text.Cache)
		} else {
			attached = append(attached, block)
		}
	}
	id := e.callID(result.CallID)
	if len(attached) > 0 {
		if len(texts) == 0 {
			texts = append(texts, rawjson.String("The result is attached to the next message."))
		}
		label := &llm.Text{Text: append(append(rawjson.String("From tool call "), id...), ':')}
		attached = append([]llm.Block{label}, attached...)
		e.notes.Add("files in tool results were moved to a user message: tool messages hold only text")
	}
	if result.Failed {
		e.notes.Add("is_error was dropped from a tool result: the model sees only its text")
	}
	e.dropCache(result.Cache)
	e.w.Object().Literal(`"role":"tool"`).Key("tool_call_id").String(id).Key("content").Join(texts, "\n").EndObject()
	return attached
}

// callID leaves an id as it is if it can: some models parse their own.
func (e *requestEncoder) callID(id rawjson.String) rawjson.String {
	if len(id) == 0 || len(id) > maxCallID {
		return dialect.Alias(id, maxCallID)
	}
	return id
}

func (e *requestEncoder) userMessage(blocks []llm.Block) {
	w := e.w.Object().Literal(`"role":"user"`).Key("content")
	defer w.EndObject()
	if len(blocks) == 0 {
		w.Text("")
		return
	}
	if text, ok := blocks[0].(*llm.Text); ok && len(blocks) == 1 {
		w.String(text.Text)
		e.dropCache(text.Cache)
		return
	}
	w.Array()
	for _, block := range blocks {
		e.dropCache(block.Meta().Cache)
		switch b := block.(type) {
		case *llm.Text:
			w.Object().Literal(`"type":"text"`).Key("text").String(b.Text).EndObject()
		case *llm.Media:
			e.media(b)
		default:
			e.refuse(block.Meta().Origin, dialect.Describe(block)+" in a user message")
		}
	}
	w.EndArray()
}

func (e *requestEncoder) media(media *llm.Media) {
	url := []rawjson.String{media.URL}
	if len(media.URL) == 0 {
		url = []rawjson.String{rawjson.Escape("data:" + media.Type + ";base64,"), media.Base64}
	}
	switch {
	case media.Kind == llm.Image:
		e.w.Object().Literal(`"type":"image_url"`).Key("image_url").Object().Key("url").String(url...).EndObject().EndObject()
	case media.Kind == llm.Document && len(media.URL) == 0:
		e.w.Object().Literal(`"type":"file"`).Key("file").Object().
			Key("filename").Text(cmp.Or(media.Name.String(), "document.pdf")).
			Key("file_data").String(url...).EndObject().EndObject()
	case media.Kind == llm.Document:
		e.refuse(media.Origin, "a document given by URL, instead of as base64,")
	default:
		e.refuse(media.Origin, dialect.Describe(media))
	}
}

func (e *requestEncoder) assistantTurn(turn []llm.Message) {
	var (
		texts     []rawjson.String
		reasoning []*llm.Reasoning
		calls     []*llm.ToolCall
	)
	for _, message := range turn {
		for _, block := range message.Blocks {
			e.dropCache(block.Meta().Cache)
			switch b := block.(type) {
			case *llm.Text:
				texts = append(texts, b.Text)
			case *llm.ToolCall:
				calls = append(calls, b)
			case *llm.Reasoning:
				reasoning = e.appendReasoning(reasoning, b)
			default:
				e.refuse(block.Meta().Origin, dialect.Describe(block)+" in an assistant message")
			}
		}
	}
	w := e.w.Object().Literal(`"role":"assistant"`)
	switch {
	case len(reasoning) > 0 && string(reasoning[0].Seal.Data) == inContent:
		writeThinkingParts(w.Key("content"), reasoning, texts)
		reasoning = nil
	case len(texts) == 0 && len(calls) > 0:
		w.Literal(`"content":null`)
	default:
		w.Key("content").String(texts...)
	}
	if len(reasoning) > 0 {
		writeReasoning(w, reasoning)
	}
	if len(calls) > 0 {
		w.Key("tool_calls").Array()
		for _, call := range calls {
			writeToolCall(w, e.callID(call.ID), e.notes.ToolName(call.Name, maxToolName), call.Arguments)
		}
		w.EndArray()
	}
	w.EndObject()
}

func (e *requestEncoder) appendReasoning(kept []*llm.Reasoning, block *llm.Reasoning) []*llm.Reasoning {
	switch {
	case block.Seal.Issuer == issuer(e.target):
		return append(kept, block)
	case e.traits.wantsReasoning && len(block.Text) > 0:
		return append(kept, &llm.Reasoning{Text: block.Text})
	default:
		e.notes.Add(foreignReasoning)
		return kept
	}
}

func writeThinkingParts(w *rawjson.Writer, reasoning []*llm.Reasoning, texts []rawjson.String) {
	w.Array()
	for _, block := range reasoning {
		w.Object().Literal(`"type":"thinking"`).Key("thinking").Array().
			Object().Literal(`"type":"text"`).Key("text").String(block.Text).EndObject().
			EndArray().EndObject()
	}
	if len(texts) > 0 {
		w.Object().Literal(`"type":"text"`).Key("text").String(texts...).EndObject()
	}
	w.EndArray()
}

func writeToolCall(w *rawjson.Writer, id, name rawjson.String, arguments []byte) {
	w.Object().Key("id").String(id).Literal(`"type":"function"`)
	writeFunction(w.Key("function"), name, arguments)
	w.EndObject()
}

func writeFunction(w *rawjson.Writer, name rawjson.String, arguments []byte) {
	if len(arguments) == 0 {
		arguments = []byte("{}")
	}
	w.Object().Key("name").String(name).Key("arguments").Bytes(arguments).EndObject()
}
