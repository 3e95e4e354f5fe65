package mock

import (
	"encoding/json"
	"fmt"
)

type messageBody struct {
	ID      string         `json:"id"`
	Type    string         `json:"type"`
	Role    string         `json:"role"`
	Model   string         `json:"model"`
	Content []messageBlock `json:"content"`
	messageEnd
	Usage messageUsage `json:"usage"`
}

type messageEnd struct {
	StopReason   *Stop   `json:"stop_reason"`
	StopSequence *string `json:"stop_sequence"`
}

// messageBlock is a content block, or a delta to one.
type messageBlock struct {
	Type        string          `json:"type"`
	Text        *string         `json:"text,omitempty"`
	Thinking    *string         `json:"thinking,omitempty"`
	Signature   *string         `json:"signature,omitempty"`
	Data        string          `json:"data,omitempty"`
	ID          string          `json:"id,omitempty"`
	Name        string          `json:"name,omitempty"`
	Input       json.RawMessage `json:"input,omitempty"`
	PartialJSON *string         `json:"partial_json,omitempty"`
}

type messageUsage struct {
	Input         int `json:"input_tokens"`
	CacheWrite    int `json:"cache_creation_input_tokens"`
	CacheRead     int `json:"cache_read_input_tokens"`
	Output        int `json:"output_tokens"`
	OutputDetails struct {
		Thinking int `json:"thinking_tokens"`
	} `json:"output_tokens_details,omitzero"`
}

type messageEvent struct {
	Type    string        `json:"type"`
	Message *messageBody  `json:"message,omitempty"`
	Index   *int          `json:"index,omitempty"`
	Block   *messageBlock `json:"content_block,omitempty"`
	Delta   any           `json:"delta,omitempty"` // a messageBlock or a messageEnd
	Usage   *messageUsage `json:"usage,omitempty"`
}

func (e messageEvent) encode() []byte { return event(e.Type, marshal(e)) }

func (e messagesEndpoint) render(prompt *Prompt, reply *Reply, serial int) transcript {
	if e.countOnly {
		return document(struct {
			InputTokens int `json:"input_tokens"`
		}{reply.Usage.Input})
	}
	message := messageBody{
		ID: fmt.Sprintf("msg_mock%d", serial), Type: "message", Role: "assistant",
		Model: prompt.Model, Content: []messageBlock{},
	}
	end, usage := messageEnd{StopReason: &reply.Stop}, newMessageUsage(reply.Usage)
	if reply.Stop == StopSequence && len(prompt.Stop) > 0 {
		end.StopSequence = &prompt.Stop[0]
	}
	if !prompt.Stream {
		for _, b := range reply.Blocks {
			message.Content = append(message.Content, newMessageBlock(b))
		}
		message.messageEnd, message.Usage = end, usage
		return document(message)
	}

	// Counts are running totals: whoever adds this output to the last one is wrong.
	soFar := reply.Usage
	soFar.Output, soFar.Reasoning = min(soFar.Output, 1), 0
	message.Usage = newMessageUsage(soFar)
	t := eventStream(2, func(failure *Error) []byte { return event("error", e.errorBody(failure)) })
	t.add(messageEvent{Type: "message_start", Message: &message}.encode())
	t.add(messageEvent{Type: "ping"}.encode())
	for i, b := range reply.Blocks {
		start, deltas := splitBlock(b)
		t.add(messageEvent{Type: "content_block_start", Index: &i, Block: &start}.encode())
		for _, delta := range deltas {
			t.addContent(messageEvent{Type: "content_block_delta", Index: &i, Delta: delta}.encode())
		}
		t.addContent(messageEvent{Type: "content_block_stop", Index: &i}.encode())
	}
	t.add(messageEvent{Type: "message_delta", Delta: end, Usage: &usage}.encode())
	t.add(messageEvent{Type: "message_stop"}.encode())
	return t
}

func newMessageUsage(u Usage) messageUsage {
	usage := messageUsage{Input: u.Input - u.CacheRead - u.CacheWrite, CacheWrite: u.CacheWrite, CacheRead: u.CacheRead, Output: u.Output}
	usage.OutputDetails.Thinking = u.Reasoning
	return usage
}

func newMessageBlock(b Block) messageBlock {
	block := messageBlock{Type: string(b.Kind)}
	switch b.Kind {
	case KindText:
		block.Text = &b.Text
	case KindThinking:
		block.Thinking, block.Signature = &b.Text, &b.Signature
	case KindRedacted:
		block.Data = b.Signature
	case KindToolCall:
		block.ID, block.Name, block.Input = b.ID, b.Name, rawOrEmpty(b.Arguments)
	}
	return block
}

// splitBlock returns a block as a stream opens it, and the deltas that fill it.
func splitBlock(b Block) (start messageBlock, deltas []messageBlock) {
	switch b.Kind {
	case KindText:
		for _, word := range words(b.Text) {
			deltas = append(deltas, messageBlock{Type: "text_delta", Text: &word})
		}
	case KindThinking:
		for _, word := range words(b.Text) {
			deltas = append(deltas, messageBlock{Type: "thinking_delta", Thinking: &word})
		}
		deltas = append(deltas, messageBlock{Type: "signature_delta", Signature: &b.Signature})
	case KindToolCall:
		// The first delta is empty, and a call without arguments has no other.
		for _, fragment := range append([]string{""}, fragments(b.Arguments)...) {
			deltas = append(deltas, messageBlock{Type: "input_json_delta", PartialJSON: &fragment})
		}
	default:
		return newMessageBlock(b), nil
	}
	return newMessageBlock(Block{Kind: b.Kind, ID: b.ID, Name: b.Name}), deltas
}
