package mock

import (
	"cmp"
	"fmt"
	"time"
)

// chatCompletion is an unstreamed reply, or one chunk of a stream.
type chatCompletion struct {
	ID      string       `json:"id"`
	Object  string       `json:"object"`
	Created int64        `json:"created"`
	Model   string       `json:"model"`
	Choices []chatChoice `json:"choices"`
	Usage   *chatUsage   `json:"usage"`
}

type chatChoice struct {
	Index        int          `json:"index"`
	Message      *chatMessage `json:"message,omitempty"`
	Delta        *chatDelta   `json:"delta,omitempty"`
	FinishReason *string      `json:"finish_reason"`
}

type chatMessage struct {
	Role      string     `json:"role"`
	Content   *string    `json:"content"`
	Refusal   *string    `json:"refusal"`
	Reasoning string     `json:"reasoning_content,omitempty"`
	ToolCalls []chatCall `json:"tool_calls,omitempty"`
}

type chatDelta struct {
	Role      string     `json:"role,omitempty"`
	Content   *string    `json:"content,omitempty"`
	Reasoning string     `json:"reasoning_content,omitempty"`
	ToolCalls []chatCall `json:"tool_calls,omitempty"`
}

type chatCall struct {
	Index    *int         `json:"index,omitempty"`
	ID       string       `json:"id,omitempty"`
	Type     string       `json:"type,omitempty"`
	Function chatFunction `json:"function"`
}

type chatFunction struct {
	Name      string `json:"name,omitempty"`
	Arguments string `json:"arguments"`
}

type chatUsage struct {
	Prompt        int `json:"prompt_tokens"`
	Completion    int `json:"completion_tokens"`
	Total         int `json:"total_tokens"`
	PromptDetails struct {
		Cached     int `json:"cached_tokens"`
		CacheWrite int `json:"cache_write_tokens,omitempty"`
	} `json:"prompt_tokens_details"`
	CompletionDetails struct {
		Reasoning int `json:"reasoning_tokens"`
	} `json:"completion_tokens_details"`
}

var finishReasons = map[Stop]string{
	StopEnd:       "stop",
	StopSequence:  "stop",
	StopMaxTokens: "length",
	StopToolUse:   "tool_calls",
	StopRefusal:   "content_filter",
}

func (e chatEndpoint) render(prompt *Prompt, reply *Reply, serial int) transcript {
	head := chatCompletion{ID: fmt.Sprintf("chatcmpl-mock%d", serial), Created: time.Now().Unix(), Model: prompt.Model}
	finish := cmp.Or(finishReasons[reply.Stop], string(reply.Stop))
	if !prompt.Stream {
		head.Object = "chat.completion"
		head.Choices = []chatChoice{{Message: newChatMessage(reply.Blocks), FinishReason: &finish}}
		head.Usage = newChatUsage(reply.Usage)
		return document(head)
	}

	head.Object = "chat.completion.chunk"
	s := chatStream{transcript: eventStream(1, func(failure *Error) []byte { return event("", e.errorBody(failure)) }), head: head}
	s.add(s.chunk(chatDelta{Role: "assistant", Content: new("")}, nil))
	for _, b := range reply.Blocks {
		s.block(b)
	}
	s.add(s.chunk(chatDelta{}, &finish))
	if prompt.IncludeUsage {
		head.Choices, head.Usage = []chatChoice{}, newChatUsage(reply.Usage)
		s.add(event("", marshal(head)))
	}
	s.add(event("", []byte("[DONE]")))
	return s.transcript
}

func newChatMessage(blocks []Block) *chatMessage {
	message := &chatMessage{Role: "assistant"}
	text := ""
	for _, b := range blocks {
		switch b.Kind {
		case KindText:
			text += b.Text
		case KindThinking:
			message.Reasoning += b.Text
		case KindToolCall:
			function := chatFunction{Name: b.Name, Arguments: cmp.Or(b.Arguments, "{}")}
			message.ToolCalls = append(message.ToolCalls, chatCall{ID: b.ID, Type: "function", Function: function})
		}
	}
	if text != "" || len(message.ToolCalls) == 0 {
		message.Content = &text
	}
	return message
}

func newChatUsage(u Usage) *chatUsage {
	usage := &chatUsage{Prompt: u.Input, Completion: u.Output, Total: u.Input + u.Output}
	usage.PromptDetails.Cached = u.CacheRead
	usage.PromptDetails.CacheWrite = u.CacheWrite
	usage.CompletionDetails.Reasoning = u.Reasoning
	return usage
}

// A chatStream builds the transcript of a streamed completion.
type chatStream struct {
	transcript
	head  chatCompletion
	calls int
}

func (s *chatStream) chunk(delta chatDelta, finish *string) []byte {
	chunk := s.head
	chunk.Choices = []chatChoice{{Delta: &delta, FinishReason: finish}}
	return event("", marshal(chunk))
}

func (s *chatStream) delta(delta chatDelta) { s.addContent(s.chunk(delta, nil)) }

func (s *chatStream) block(b Block) {
	switch b.Kind {
	case KindText:
		for _, word := range words(b.Text) {
			s.delta(chatDelta{Content: &word})
		}
	case KindThinking:
		for _, word := range words(b.Text) {
			s.delta(chatDelta{Reasoning: word})
		}
	case KindToolCall:
		index := new(s.calls)
		s.calls++
		s.delta(chatDelta{ToolCalls: []chatCall{{Index: index, ID: b.ID, Type: "function", Function: chatFunction{Name: b.Name}}}})
		for _, fragment := range fragments(cmp.Or(b.Arguments, "{}")) {
			s.delta(chatDelta{ToolCalls: []chatCall{{Index: index, Function: chatFunction{Arguments: fragment}}}})
		}
	}
}
