package anthropic

import (
	"errors"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

const droppedCitations = "the reply's citations were dropped"

// DecodeReply implements [dialect.Provider].
func (Dialect) DecodeReply(body rawjson.Value, _ dialect.Target) (*llm.Reply, error) {
	if body.Get("type").Is("error") || body.Get("error").IsSet() {
		return nil, dialect.DecodeError(0, body)
	}
	content := body.Get("content")
	if content.Kind() != rawjson.Array && !body.Get("type").Is("message") {
		return nil, errors.New("it has no content")
	}
	reply := new(llm.Reply)
	decodeMessage(body, reply)
	return reply, nil
}

func decodeMessage(message rawjson.Value, reply *llm.Reply) {
	reply.ID, reply.Model, reply.Stop = message.Get("id").Text(), message.Get("model").Text(), llm.StopEnd
	decodeStop(message, &reply.Summary)
	decodeUsage(message.Get("usage"), &reply.Summary)
	for item := range message.Get("content").Items() {
		if block := decodeBlock(item, &reply.Warnings); block != nil {
			reply.Blocks = append(reply.Blocks, block)
		}
	}
}

// decodeBlock returns nil for a block that has no neutral form.
func decodeBlock(block rawjson.Value, warnings *llm.Warnings) llm.Block {
	switch kind := block.Get("type").Bytes(); string(kind) {
	case "text":
		if !block.Get("citations").Empty() {
			warnings.Add(droppedCitations)
		}
		return &llm.Text{Text: block.Get("text").Escaped()}
	case "thinking", "redacted_thinking":
		return &llm.Reasoning{
			Text: block.Get("thinking").Escaped(),
			Seal: llm.Seal{Issuer: dialect.IssuerAnthropic, Data: signatureOf(block), Redacted: string(kind) != "thinking"},
		}
	case "tool_use":
		call := &llm.ToolCall{ID: block.Get("id").Escaped(), Name: block.Get("name").Escaped()}
		if input := block.Get("input"); !input.Empty() {
			call.Arguments = input.Raw()
		}
		return call
	default:
		warnings.Addf("the reply's block of type %.80q was dropped", kind)
		return nil
	}
}

var stopReasons = map[string]llm.StopReason{
	"end_turn":                      llm.StopEnd,
	"stop_sequence":                 llm.StopSequence,
	"tool_use":                      llm.StopToolCall,
	"max_tokens":                    llm.StopMaxTokens,
	"model_context_window_exceeded": llm.StopContextWindow,
	"refusal":                       llm.StopRefusal,
	"pause_turn":                    llm.StopPause,
	"compaction":                    llm.StopPause,
}

func decodeStop(message rawjson.Value, into *llm.Summary) {
	if reason, ok := stopReasons[string(message.Get("stop_reason").Bytes())]; ok {
		into.Stop, into.StopSequence = reason, message.Get("stop_sequence").Text()
	}
}

// decodeUsage updates the counts that usage has. They are running totals.
func decodeUsage(usage rawjson.Value, into *llm.Summary) {
	u := &into.Usage
	uncached := llm.Maybe(u.Input.Value-u.CacheRead.Value-u.CacheWrite.Value, u.Input.Set)
	// Some compatible servers repeat as 0, at the end, what they counted at the start.
	update := func(count *llm.Opt[int], value rawjson.Value) {
		if next := llm.Count(value); next.Value > 0 || !count.Set {
			*count = next
		}
	}
	for key, value := range usage.Members() {
		switch string(key) {
		case "input_tokens":
			update(&uncached, value)
		case "cache_read_input_tokens":
			update(&u.CacheRead, value)
		case "cache_creation_input_tokens":
			update(&u.CacheWrite, value)
		case "cache_creation":
			update(&u.CacheWriteHour, value.Get("ephemeral_1h_input_tokens"))
		case "service_tier":
			if !value.Empty() && into.Tier != fast {
				into.Tier = value.Text()
			}
		case "speed":
			if value.Is(fast) {
				into.Tier = fast
			}
		case "iterations":
			into.Asides = decodeAsides(value)
		case "output_tokens":
			update(&u.Output, value)
		case "output_tokens_details":
			update(&u.Reasoning, value.Get("thinking_tokens"))
		}
	}
	if uncached.Set {
		u.Input = llm.Some(uncached.Value + u.CacheRead.Value + u.CacheWrite.Value)
	}
}

// fast is a speed that has a price of its own, and so counts as a tier.
const fast = "fast"

// decodeAsides returns the steps of a reply that its totals leave out.
func decodeAsides(iterations rawjson.Value) (asides []llm.Aside) {
	for step := range iterations.Items() {
		if kind := step.Get("type"); kind.Is("advisor_message") || kind.Is("compaction") {
			var counted llm.Summary
			decodeUsage(step, &counted)
			asides = append(asides, llm.Aside{Model: step.Get("model").Text(), Usage: counted.Usage})
		}
	}
	return asides
}
