package replay

import (
	"cmp"
	"encoding/json"
	"testing"
)

var anthropicStops = map[string]stop{
	"end_turn":      stopEnd,
	"stop_sequence": stopSequence,
	"tool_use":      stopToolCall,
	"max_tokens":    stopMaxTokens,
	"refusal":       stopRefusal,
}

// An anthropicDocument is a message or an event.
type anthropicDocument struct {
	Content    []anthropicBlock
	StopReason string `json:"stop_reason"`
	Usage      anthropicUsage

	Message struct{ Usage anthropicUsage }
	Index   int
	Start   anthropicBlock `json:"content_block"`
	Delta   struct {
		anthropicBlock
		PartialJSON string `json:"partial_json"`
		StopReason  string `json:"stop_reason"`
	}
}

type anthropicBlock struct {
	Type, Text, Thinking, Signature, ID, Name string
	Input                                     json.RawMessage
}

// In anthropicUsage, a count that is nil leaves the earlier one standing.
type anthropicUsage struct {
	Input      *int64 `json:"input_tokens"`
	CacheRead  *int64 `json:"cache_read_input_tokens"`
	CacheWrite *int64 `json:"cache_creation_input_tokens"`
	Output     *int64 `json:"output_tokens"`
	Details    struct {
		Thinking *int64 `json:"thinking_tokens"`
	} `json:"output_tokens_details"`
}

func readAnthropic(t *testing.T, o *outcome, document []byte) {
	t.Helper()
	d := decode[anthropicDocument](t, document)
	for i, block := range d.Content {
		block.addTo(o, i)
	}
	d.Start.Input = nil // a placeholder: the deltas bring the arguments
	d.Start.addTo(o, d.Index)
	d.Delta.addTo(o, d.Index)
	if c := o.callAt(d.Index); c != nil {
		c.arguments += d.Delta.PartialJSON
	}
	if reason := cmp.Or(d.StopReason, d.Delta.StopReason); reason != "" {
		o.stop = lookUp(t, anthropicStops, reason)
	}
	d.Message.Usage.update(&o.usage)
	d.Usage.update(&o.usage)
}

// addTo ignores the blocks of tools that the provider runs itself.
func (b anthropicBlock) addTo(o *outcome, index int) {
	o.text += b.Text
	o.reasoning += b.Thinking
	o.signed = o.signed || b.Signature != "" || b.Type == "redacted_thinking"
	if b.Type == "tool_use" {
		o.calls = append(o.calls, call{index, b.ID, b.Name, string(b.Input)})
	}
}

func (a anthropicUsage) update(u *usage) {
	uncached := u.Input - u.CacheRead - u.CacheWrite
	u.CacheRead = *cmp.Or(a.CacheRead, &u.CacheRead)
	u.CacheWrite = *cmp.Or(a.CacheWrite, &u.CacheWrite)
	u.Input = *cmp.Or(a.Input, &uncached) + u.CacheRead + u.CacheWrite
	u.Output = *cmp.Or(a.Output, &u.Output)
	u.Reasoning = *cmp.Or(a.Details.Thinking, &u.Reasoning)
}
