package mock

import (
	"encoding/json"
	"strings"
)

// converseBlock is a content block, or the start of one, or a delta to one.
type converseBlock struct {
	Text      *string            `json:"text,omitempty"`
	ToolUse   *converseCall      `json:"toolUse,omitempty"`
	Reasoning *converseReasoning `json:"reasoningContent,omitempty"`
}

type converseCall struct {
	ID    string          `json:"toolUseId,omitempty"`
	Name  string          `json:"name,omitempty"`
	Input json.RawMessage `json:"input,omitempty"` // in a delta, a string
}

// converseReasoning nests its text and signature in a block, but not in a delta.
type converseReasoning struct {
	Whole     *converseReasoning `json:"reasoningText,omitempty"`
	Text      *string            `json:"text,omitempty"`
	Signature string             `json:"signature,omitempty"`
	Redacted  string             `json:"redactedContent,omitempty"`
}

type converseUsage struct {
	CacheRead  int `json:"cacheReadInputTokens,omitempty"`
	CacheWrite int `json:"cacheWriteInputTokens,omitempty"`
	Input      int `json:"inputTokens"`
	Output     int `json:"outputTokens"`
	Total      int `json:"totalTokens"`
}

// converseBody is an unstreamed reply, or the payload of an event.
type converseBody struct {
	Output struct {
		Message struct {
			Content []converseBlock `json:"content"`
			Role    string          `json:"role"`
		} `json:"message"`
	} `json:"output,omitzero"`
	Role    string         `json:"role,omitempty"`
	Index   *int           `json:"contentBlockIndex,omitempty"`
	Start   *converseBlock `json:"start,omitempty"`
	Delta   *converseBlock `json:"delta,omitempty"`
	Stop    Stop           `json:"stopReason,omitempty"`
	Usage   *converseUsage `json:"usage,omitempty"`
	Padding string         `json:"p,omitempty"`
}

func (b converseBody) as(name string) []byte {
	b.Padding = "abcdefgh"
	return awsEvent(name, "application/json", marshal(b))
}

func (e converseEndpoint) render(_ *Prompt, reply *Reply, _ int) transcript {
	u, stop := reply.Usage, reply.Stop
	usage := &converseUsage{u.CacheRead, u.CacheWrite, u.Input - u.CacheRead - u.CacheWrite, u.Output, u.Input + u.Output}
	if stop == StopRefusal {
		stop = "content_filtered"
	}
	if !e.stream {
		body := converseBody{Stop: stop, Usage: usage}
		message := &body.Output.Message
		message.Role, message.Content = "assistant", []converseBlock{}
		for _, b := range reply.Blocks {
			message.Content = append(message.Content, newConverseBlock(b))
		}
		return document(body)
	}

	t := transcript{streamType: awsStreamType, opening: 1, fail: func(failure *Error) []byte {
		name := awsExceptionName(failure)
		return awsException(strings.ToLower(name[:1])+name[1:], awsErrorBody(failure))
	}}
	t.add(converseBody{Role: "assistant"}.as("messageStart"))
	for i, b := range reply.Blocks {
		if b.Kind == KindToolCall { // no other block is announced
			t.add(converseBody{Index: &i, Start: &converseBlock{ToolUse: &converseCall{ID: b.ID, Name: b.Name}}}.as("contentBlockStart"))
		}
		for _, delta := range converseDeltas(b) {
			t.addContent(converseBody{Index: &i, Delta: &delta}.as("contentBlockDelta"))
		}
		t.add(converseBody{Index: &i}.as("contentBlockStop"))
	}
	t.add(converseBody{Stop: stop}.as("messageStop"))
	t.add(converseBody{Usage: usage}.as("metadata"))
	return t
}

func newConverseBlock(b Block) converseBlock {
	switch b.Kind {
	case KindThinking:
		return converseBlock{Reasoning: &converseReasoning{Whole: &converseReasoning{Text: &b.Text, Signature: b.Signature}}}
	case KindRedacted:
		return converseBlock{Reasoning: &converseReasoning{Redacted: b.Signature}}
	case KindToolCall:
		return converseBlock{ToolUse: &converseCall{ID: b.ID, Name: b.Name, Input: rawOrEmpty(b.Arguments)}}
	}
	return converseBlock{Text: &b.Text}
}

func converseDeltas(b Block) (deltas []converseBlock) {
	switch b.Kind {
	case KindText:
		for _, word := range words(b.Text) {
			deltas = append(deltas, converseBlock{Text: &word})
		}
	case KindThinking:
		for _, word := range words(b.Text) {
			deltas = append(deltas, converseBlock{Reasoning: &converseReasoning{Text: &word}})
		}
		if b.Signature != "" {
			deltas = append(deltas, converseBlock{Reasoning: &converseReasoning{Signature: b.Signature}})
		}
	case KindToolCall:
		// As from Claude itself, the first delta is empty, and a call without arguments has no other.
		for _, fragment := range append([]string{""}, fragments(b.Arguments)...) {
			deltas = append(deltas, converseBlock{ToolUse: &converseCall{Input: marshal(fragment)}})
		}
	default:
		deltas = append(deltas, newConverseBlock(b))
	}
	return deltas
}
