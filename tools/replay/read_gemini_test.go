package replay

import (
	"encoding/json"
	"testing"
)

var geminiStops = map[string]stop{
	"STOP":                 stopEnd,
	"UNEXPECTED_TOOL_CALL": stopEnd, // the call is whole, and a client can answer that it has no such tool
	"MAX_TOKENS":           stopMaxTokens,
	"SAFETY":               stopRefusal,
}

// A geminiDocument is a reply or a chunk.
type geminiDocument struct {
	Candidates []struct {
		Index        int
		FinishReason string
		Content      struct {
			Parts []struct {
				Text, ThoughtSignature string
				Thought                bool
				FunctionCall           *struct {
					ID, Name string
					Args     json.RawMessage
				}
			}
		}
	}
	UsageMetadata struct {
		TotalTokenCount, CandidatesTokenCount, ThoughtsTokenCount, CachedContentTokenCount int64
	}
}

// readGemini ignores the parts of tools that Google runs itself.
func readGemini(t *testing.T, o *outcome, document []byte) {
	t.Helper()
	d := decode[geminiDocument](t, document)
	if u := d.UsageMetadata; u.TotalTokenCount > 0 {
		// The input is the rest: the prompt, and what Google's own tools have added to it.
		output := u.CandidatesTokenCount + u.ThoughtsTokenCount
		o.usage = usage{Input: u.TotalTokenCount - output, CacheRead: u.CachedContentTokenCount, Output: output, Reasoning: u.ThoughtsTokenCount}
	}
	for _, candidate := range d.Candidates {
		if candidate.Index != 0 {
			continue
		}
		for _, part := range candidate.Content.Parts {
			switch c := part.FunctionCall; {
			case c != nil:
				o.signed = o.signed || part.ThoughtSignature != ""
				o.calls = append(o.calls, call{id: c.ID, name: c.Name, arguments: string(c.Args)})
			case part.Thought:
				o.reasoning += part.Text
			default:
				o.text += part.Text
			}
		}
		if candidate.FinishReason != "" {
			o.stop = lookUp(t, geminiStops, candidate.FinishReason)
		}
	}
}
