package replay

import (
	"cmp"
	"encoding/json"
	"testing"
)

var openAIStops = map[string]stop{
	"stop":           stopEnd,
	"eos":            stopEnd, // Together
	"length":         stopMaxTokens,
	"tool_calls":     stopToolCall,
	"function_call":  stopToolCall,
	"content_filter": stopRefusal,
}

// An openAIDocument is a completion or a chunk.
type openAIDocument struct {
	Choices []struct {
		Index          int
		Message, Delta *openAIMessage
		FinishReason   string `json:"finish_reason"`
	}
	Usage *openAIUsage
	Groq  struct{ Usage *openAIUsage } `json:"x_groq"`
}

type openAIMessage struct {
	Content          openAIContent
	Refusal          string
	Audio            struct{ Transcript string }
	Reasoning        string
	ReasoningContent string          `json:"reasoning_content"`
	FunctionCall     *openAIFunction `json:"function_call"`
	ToolCalls        []struct {
		Index    int
		ID       string
		Function openAIFunction
	} `json:"tool_calls"`
}

type openAIFunction struct{ Name, Arguments string }

// openAIContent is a string, or Mistral's list of text and thinking.
type openAIContent struct{ text, thinking string }

func (c *openAIContent) UnmarshalJSON(data []byte) error {
	if data[0] != '[' {
		return json.Unmarshal(data, &c.text)
	}
	var parts []struct {
		Text     string
		Thinking openAIContent
	}
	err := json.Unmarshal(data, &parts)
	for _, part := range parts {
		c.text += part.Text
		c.thinking += part.Thinking.text
	}
	return err
}

type openAIUsage struct {
	Prompt        int64 `json:"prompt_tokens"`
	Completion    int64 `json:"completion_tokens"`
	Total         int64 `json:"total_tokens"`
	CacheHit      int64 `json:"prompt_cache_hit_tokens"` // DeepSeek
	Reasoning     int64 `json:"reasoning_tokens"`        // Together
	PromptDetails struct {
		Cached     int64 `json:"cached_tokens"`
		CacheWrite int64 `json:"cache_write_tokens"`
	} `json:"prompt_tokens_details"`
	CompletionDetails struct {
		Reasoning int64 `json:"reasoning_tokens"`
	} `json:"completion_tokens_details"`
}

func (u *openAIUsage) counts() usage {
	unlisted := max(0, u.Total-u.Prompt-u.Completion) // xAI and Gemini count reasoning only in the total
	counts := usage{
		Input:      u.Prompt,
		CacheRead:  cmp.Or(u.PromptDetails.Cached, u.CacheHit),
		CacheWrite: u.PromptDetails.CacheWrite,
		Output:     u.Completion + unlisted,
		Reasoning:  cmp.Or(u.CompletionDetails.Reasoning, u.Reasoning, unlisted),
	}
	if counts.CacheRead > counts.Input { // Grok on Azure leaves the cache out of the prompt
		counts.Input += counts.CacheRead
	}
	return counts
}

func readOpenAI(t *testing.T, o *outcome, document []byte) {
	t.Helper()
	d := decode[openAIDocument](t, document)
	if u := cmp.Or(d.Usage, d.Groq.Usage); u != nil {
		o.usage = u.counts()
	}
	for _, choice := range d.Choices {
		if choice.Index != 0 {
			continue
		}
		m := choice.Message // Perplexity sends both, streamed or not
		if o.streamed {
			m = choice.Delta
		}
		if m != nil {
			m.addTo(o)
		}
		if choice.FinishReason != "" && o.stop != stopRefusal {
			o.stop = lookUp(t, openAIStops, choice.FinishReason)
		}
	}
}

func (m *openAIMessage) addTo(o *outcome) {
	o.text += m.Content.text + m.Audio.Transcript + m.Refusal
	o.reasoning += m.Content.thinking + cmp.Or(m.ReasoningContent, m.Reasoning)
	if m.Refusal != "" {
		o.stop = stopRefusal
	}
	add := func(index int, id string, f openAIFunction) {
		if c := o.callAt(index); c != nil && o.streamed {
			c.arguments += f.Arguments
		} else {
			o.calls = append(o.calls, call{index, id, f.Name, f.Arguments})
		}
	}
	for _, c := range m.ToolCalls {
		add(c.Index, c.ID, c.Function)
	}
	if m.FunctionCall != nil {
		add(0, "", *m.FunctionCall)
	}
}
