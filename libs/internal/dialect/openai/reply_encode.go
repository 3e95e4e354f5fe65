package openai

import (
	"time"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

// EncodeReply implements [dialect.Client].
func (Dialect) EncodeReply(w *rawjson.Writer, reply *llm.Reply, head dialect.Head) {
	var (
		texts, thoughts []rawjson.String
		sealed          []*llm.Reasoning
		carried         int // how many of sealed
		calls           []llm.ToolCall
	)
	for _, block := range reply.Blocks {
		switch b := block.(type) {
		case *llm.Text:
			texts = append(texts, b.Text)
		case *llm.Reasoning:
			if len(b.Text) > 0 {
				thoughts = append(thoughts, b.Text)
			}
			if NeedsCarrier(b.Seal) {
				sealed = append(sealed, b)
			}
		case *llm.ToolCall:
			call := *b
			call.ID, carried = ClientCallID(b.ID, sealed[carried:]), len(sealed)
			calls = append(calls, call)
		}
	}

	writeEnvelope(w, "chat.completion", &reply.Summary)
	w.Key("choices").Array().Object().Literal(`"index":0`).Key("message").Object().Literal(`"role":"assistant"`)
	if len(texts) == 0 && len(calls) > 0 {
		w.Literal(`"content":null`)
	} else {
		w.Key("content").String(texts...)
	}
	w.Literal(`"refusal":null`)
	if len(thoughts) > 0 {
		w.Key(inReasoningContent).String(thoughts...)
	}
	if len(sealed) > 0 {
		w.Key("reasoning_details").Array()
		for i, block := range sealed {
			writeDetail(w, block, i)
		}
		w.EndArray()
	}
	if len(calls) > 0 && head.LegacyFunctions {
		writeFunction(w.Key("function_call"), calls[0].Name, calls[0].Arguments)
	} else if len(calls) > 0 {
		w.Key("tool_calls").Array()
		for _, call := range calls {
			if isCustom(&head, call.Name) {
				writeCustomCall(w.Object(), &call)
			} else {
				openToolCall(w, call.ID, call.Name, call.Arguments)
			}
			w.EndObject()
		}
		w.EndArray()
	}
	w.EndObject().Literal(`"logprobs":null`).Key("finish_reason").Text(finishReason(reply.Stop, head)).EndObject().EndArray()
	writeUsage(w, reply.Usage)
	w.EndObject()
}

// ClientCallID returns the id that a client is given for a call.
func ClientCallID(id rawjson.String, reasoning []*llm.Reasoning) rawjson.String {
	if len(id) == 0 {
		id = rawjson.String(dialect.NewID("call_"))
	}
	return dialect.CarryingID(id, reasoning)
}

func isCustom(head *dialect.Head, name rawjson.String) bool {
	return len(head.Forms) > 0 && head.Forms[name.String()].Kind == llm.CustomTool
}

// writeCustomCall writes the members of a call to a custom tool.
func writeCustomCall(w *rawjson.Writer, call *llm.ToolCall) {
	w.Key("id").String(call.ID).Literal(`"type":"custom"`).Key("custom").Object().
		Key("name").String(call.Name).Key("input").String(dialect.UnwrapInput(call.Arguments)).EndObject()
}

// writeEnvelope opens a reply or a chunk.
func writeEnvelope(w *rawjson.Writer, object string, summary *llm.Summary) {
	id := summary.ID
	if id == "" {
		id = dialect.NewID("chatcmpl-")
	}
	w.Object().Key("id").Text(id).Key("object").Text(object).
		Key("created").Int(int(time.Now().Unix())).Key("model").Text(summary.Model)
}

func finishReason(stop llm.StopReason, head dialect.Head) string {
	switch {
	case stop == llm.StopToolCall && head.LegacyFunctions:
		return "function_call"
	case stop == llm.StopToolCall:
		return "tool_calls"
	case stop == llm.StopMaxTokens || stop == llm.StopContextWindow:
		return "length"
	case stop == llm.StopRefusal:
		return "content_filter"
	default:
		return "stop"
	}
}

func writeUsage(w *rawjson.Writer, u llm.Usage) {
	w.Key("usage").Object().
		Key("prompt_tokens").Int(u.Input.Value).
		Key("completion_tokens").Int(u.Output.Value).
		Key("total_tokens").Int(u.Input.Value + u.Output.Value)
	if u.CacheRead.Set || u.CacheWrite.Set {
		w.Key("prompt_tokens_details").Object().
			Key("cached_tokens").Int(u.CacheRead.Value).
			Key("cache_write_tokens").Int(u.CacheWrite.Value).EndObject()
	}
	if u.Reasoning.Set {
		w.Key("completion_tokens_details").Object().Key("reasoning_tokens").Int(u.Reasoning.Value).EndObject()
	}
	w.EndObject()
}
