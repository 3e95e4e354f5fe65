package replay

import (
	"encoding/json"
	"testing"
)

var bedrockStops = map[string]stop{
	"end_turn":             stopEnd,
	"stop_sequence":        stopSequence,
	"tool_use":             stopToolCall,
	"max_tokens":           stopMaxTokens,
	"guardrail_intervened": stopRefusal,
}

// A bedrockDocument is a reply, or the payload of an event.
type bedrockDocument struct {
	Output struct {
		Message struct{ Content []bedrockBlock }
	}
	ContentBlockIndex int
	Start, Delta      bedrockBlock
	StopReason        string
	Usage             *struct{ InputTokens, OutputTokens, CacheReadInputTokens, CacheWriteInputTokens int64 }
}

type bedrockBlock struct {
	Text             string
	CitationsContent struct{ Content []struct{ Text string } }
	ReasoningContent struct {
		bedrockReasoning
		ReasoningText   bedrockReasoning
		RedactedContent string
	}
	ToolUse struct {
		ToolUseID, Name, Type string
		Input                 json.RawMessage // in a delta, a string
	}
}

type bedrockReasoning struct{ Text, Signature string }

func readBedrock(t *testing.T, o *outcome, document []byte) {
	t.Helper()
	d := decode[bedrockDocument](t, document)
	for i, block := range d.Output.Message.Content {
		block.addTo(o, i)
	}
	d.Start.addTo(o, d.ContentBlockIndex)
	d.Delta.addTo(o, d.ContentBlockIndex)
	if c, fragment := o.callAt(d.ContentBlockIndex), d.Delta.ToolUse.Input; c != nil && fragment != nil {
		c.arguments += decode[string](t, fragment)
	}
	if d.StopReason != "" {
		o.stop = lookUp(t, bedrockStops, d.StopReason)
	}
	if u := d.Usage; u != nil {
		read, written := u.CacheReadInputTokens, u.CacheWriteInputTokens
		o.usage = usage{Input: u.InputTokens + read + written, CacheRead: read, CacheWrite: written, Output: u.OutputTokens}
	}
}

// addTo ignores the blocks of tools that Bedrock runs itself.
func (b bedrockBlock) addTo(o *outcome, index int) {
	o.text += b.Text
	for _, cited := range b.CitationsContent.Content {
		o.text += cited.Text
	}
	r := b.ReasoningContent
	o.reasoning += r.Text + r.ReasoningText.Text
	o.signed = o.signed || r.Signature+r.ReasoningText.Signature+r.RedactedContent != ""
	if use := b.ToolUse; use.Name != "" && use.Type != "server_tool_use" {
		o.calls = append(o.calls, call{index, use.ToolUseID, use.Name, string(use.Input)})
	}
}
