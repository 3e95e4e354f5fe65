package anthropic

import (
	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

// EncodeReply implements [dialect.Client].
func (Dialect) EncodeReply(w *rawjson.Writer, reply *llm.Reply, _ dialect.Head) {
	writeEnvelope(w, &reply.Summary)
	w.Key("content").Array()
	var riders []*llm.Reasoning
	for _, block := range reply.Blocks {
		switch b := block.(type) {
		case *llm.Text:
			w.Object().Literal(`"type":"text"`).Key("text").String(b.Text).EndObject()
		case *llm.Reasoning:
			if ridesInID(b.Seal) {
				riders = append(riders, b)
				continue
			}
			writeReasoning(w.Object(), b.Text, clientSignature(b.Seal), b.Seal.Redacted)
			w.EndObject()
		case *llm.ToolCall:
			writeToolUse(w.Object(), b, riders)
			w.EndObject()
			riders = nil
		}
	}
	w.EndArray()
	writeStop(w, &reply.Summary)
	writeUsage(w, reply.Usage)
	w.EndObject()
}

// writeEnvelope opens a message.
func writeEnvelope(w *rawjson.Writer, summary *llm.Summary) {
	id := summary.ID
	if id == "" {
		id = dialect.NewID("msg_")
	}
	w.Object().Key("id").Text(id).Literal(`"type":"message","role":"assistant"`).Key("model").Text(summary.Model)
}

func writeToolUse(w *rawjson.Writer, call *llm.ToolCall, riders []*llm.Reasoning) {
	w.Literal(`"type":"tool_use"`).Key("id").String(dialect.CarryingID(clientCallID(call.ID), riders)).Key("name").String(call.Name)
	dialect.WriteArguments(w.Key("input"), call.Arguments)
}

func writeStop(w *rawjson.Writer, summary *llm.Summary) {
	reason := string(summary.Stop) // the neutral name, unless this API has another
	switch summary.Stop {
	case llm.StopEnd, "":
		reason = "end_turn"
	case llm.StopToolCall:
		reason = "tool_use"
	case llm.StopContextWindow:
		reason = "model_context_window_exceeded"
	case llm.StopPause:
		reason = "pause_turn"
	}
	w.Key("stop_reason").Text(reason).Key("stop_sequence").TextOrNull(summary.StopSequence)
}

func writeUsage(w *rawjson.Writer, u llm.Usage) {
	w.Key("usage").Object().
		Key("input_tokens").Int(max(u.Input.Value-u.CacheRead.Value-u.CacheWrite.Value, 0)).
		Key("cache_creation_input_tokens").Int(u.CacheWrite.Value).
		Key("cache_read_input_tokens").Int(u.CacheRead.Value).
		Key("output_tokens").Int(u.Output.Value)
	if hour := u.CacheWriteHour; hour.Set {
		w.Key("cache_creation").Object().Key("ephemeral_5m_input_tokens").Int(max(u.CacheWrite.Value-hour.Value, 0)).
			Key("ephemeral_1h_input_tokens").Int(hour.Value).EndObject()
	}
	if u.Reasoning.Set {
		w.Key("output_tokens_details").Object().Key("thinking_tokens").Int(u.Reasoning.Value).EndObject()
	}
	w.EndObject()
}
