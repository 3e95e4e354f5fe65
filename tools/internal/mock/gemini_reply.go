package mock

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
)

// geminiBody is an unstreamed reply, or one chunk of a stream.
type geminiBody struct {
	Candidates []geminiCandidate `json:"candidates"`
	Usage      geminiUsage       `json:"usageMetadata"`
	Model      string            `json:"modelVersion"`
	ID         string            `json:"responseId"`
}

type geminiCandidate struct {
	Content struct {
		Parts []geminiPart `json:"parts,omitempty"`
		Role  string       `json:"role"`
	} `json:"content"`
	FinishReason string `json:"finishReason,omitempty"`
	Index        int    `json:"index"`
}

type geminiPart struct {
	Text      *string     `json:"text,omitempty"`
	Thought   bool        `json:"thought,omitempty"`
	Call      *geminiCall `json:"functionCall,omitempty"`
	Signature string      `json:"thoughtSignature,omitempty"`
}

type geminiCall struct {
	Name string          `json:"name"`
	Args json.RawMessage `json:"args"`
	ID   string          `json:"id,omitempty"`
}

type geminiUsage struct {
	Prompt     int `json:"promptTokenCount"`
	Candidates int `json:"candidatesTokenCount,omitempty"`
	Total      int `json:"totalTokenCount"`
	Cached     int `json:"cachedContentTokenCount,omitempty"`
	Thoughts   int `json:"thoughtsTokenCount,omitempty"`
}

// geminiFinishes has no word for a call. A Stop that is not listed is sent as it is.
var geminiFinishes = map[Stop]string{
	StopEnd: "STOP", StopSequence: "STOP", StopToolUse: "STOP", StopMaxTokens: "MAX_TOKENS", StopRefusal: "SAFETY",
}

func (e geminiEndpoint) render(_ *Prompt, reply *Reply, serial int) transcript {
	u := reply.Usage
	body := func(finish string, parts ...geminiPart) geminiBody {
		candidate := geminiCandidate{FinishReason: finish}
		candidate.Content.Role, candidate.Content.Parts = "model", parts
		usage := geminiUsage{Prompt: u.Input, Total: u.Input}
		if finish != "" {
			usage = geminiUsage{u.Input, u.Output - u.Reasoning, u.Input + u.Output, u.CacheRead, u.Reasoning}
		}
		return geminiBody{[]geminiCandidate{candidate}, usage, e.model, fmt.Sprintf("mock%d", serial)}
	}
	finish := cmp.Or(geminiFinishes[reply.Stop], string(reply.Stop))
	parts, unplaced := e.parts(reply.Blocks)
	if !e.stream {
		if n := len(parts); n > 0 && unplaced != "" {
			parts[n-1].Signature = unplaced
		}
		return document(body(finish, parts...))
	}

	chunk := func(v []byte) []byte { return fmt.Appendf(nil, "data: %s\r\n\r\n", v) }
	t := eventStream(0, func(failure *Error) []byte { return chunk(e.errorBody(failure)) })
	for _, part := range parts {
		t.addContent(chunk(marshal(body("", part))))
	}
	t.add(chunk(marshal(body(finish, geminiPart{Text: new(""), Signature: unplaced}))))
	return t
}

// parts returns a reply's parts, and its signature if it had no call to put it on.
// Calls are whole even in a stream.
func (e geminiEndpoint) parts(blocks []Block) (parts []geminiPart, unplaced string) {
	signs := geminiVersion(e.model) >= 30 || slices.ContainsFunc(blocks, isThinking)
	for _, b := range blocks {
		if b.Kind == KindToolCall {
			part := geminiPart{Call: &geminiCall{Name: b.Name, Args: rawOrEmpty(b.Arguments), ID: b.ID}}
			if signs {
				part.Signature, signs = ThoughtSignature(b), false
			}
			parts = append(parts, part)
			continue
		}
		texts := words(b.Text)
		if !e.stream && len(texts) > 0 {
			texts = []string{b.Text}
		}
		for _, text := range texts {
			parts = append(parts, geminiPart{Text: &text, Thought: b.Kind == KindThinking})
		}
	}
	if signs {
		unplaced = ThoughtSignature(Text(""))
	}
	return parts, unplaced
}
