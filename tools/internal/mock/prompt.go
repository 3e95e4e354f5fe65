package mock

import (
	"crypto/sha3"
	"encoding/base64"
	"slices"
)

// A Prompt is what a request asks for, in the same terms for every dialect, so
// that a test states once what a provider should have been told.
type Prompt struct {
	Model  string
	Stream bool
	System []string // the texts that precede the conversation
	// Turns alternate: neighbouring messages of one role are joined, and tool
	// results belong to the user.
	Turns []Turn

	Tools []Tool
	// ToolChoice is "", "auto", "none", "required", or "tool" for ForcedTool.
	ToolChoice  string
	ForcedTool  string
	SerialTools bool // parallel calls are turned off

	MaxTokens   int
	Temperature *float64
	Stop        []string
	Schema      string // the JSON schema that the reply must follow

	Thinking       string // Anthropic's thinking type, or the like of it
	ThinkingBudget int
	Effort         string
	IncludeUsage   bool // OpenAI's stream option
}

// A Turn is what one side says before the other speaks.
type Turn struct {
	Role   string // "user", "assistant" or "system"
	Blocks []Block
}

// A Tool is a tool that the request declares.
type Tool struct {
	Name        string
	Description string
	Schema      string // JSON, byte for byte as it was sent
	Custom      bool   // it takes free text, and has no schema
	Namespace   string // in Responses
}

// Kind is the type of a Block. A type that is not listed keeps its wire name.
type Kind string

// The kinds of block.
const (
	KindText       Kind = "text"
	KindImage      Kind = "image"
	KindDocument   Kind = "document"
	KindThinking   Kind = "thinking"
	KindRedacted   Kind = "redacted_thinking"
	KindToolCall   Kind = "tool_use"
	KindToolResult Kind = "tool_result"
)

// A Block is a piece of a prompt or a reply. Its Kind says which fields are set.
type Block struct {
	Kind Kind

	Text      string // of text, thinking, or a plain-text document
	Signature string // of thinking, or of any part for Gemini; the data of redacted thinking

	MediaType string // of an image or a document
	Data      string // its content in base64, unless it has a URL
	URL       string

	ID        string // of a tool call, or of the call that a result answers
	Name      string
	Arguments string // JSON; empty in a reply for a call that has none

	Content []Block // of a tool result
	IsError bool
}

// Text returns a block of text.
func Text(text string) Block { return Block{Kind: KindText, Text: text} }

// Thinking returns reasoning with the signature that the mock accepts for it.
// In the OpenAI dialect it is sent as compatible vendors do: as unsigned
// reasoning_content. Gemini and Responses sign it in their own ways.
func Thinking(text string) Block {
	return Block{Kind: KindThinking, Text: text, Signature: sign(KindThinking, text)}
}

// Redacted returns encrypted reasoning. OpenAI chat and Gemini leave it out.
func Redacted() Block { return Block{Kind: KindRedacted, Signature: sign(KindRedacted, "")} }

// ToolCall returns a call. In a reply, an empty id is replaced by a new one,
// except by Gemini.
func ToolCall(id, name, arguments string) Block {
	return Block{Kind: KindToolCall, ID: id, Name: name, Arguments: arguments}
}

// ToolResult returns the answer to the call with the given id.
func ToolResult(id string, content ...Block) Block {
	return Block{Kind: KindToolResult, ID: id, Content: content}
}

// sign binds a signature to its text without keeping state. The result is as
// long as a real signature and as awkward: base64 with padding.
func sign(kind Kind, text string) string {
	return base64.StdEncoding.EncodeToString(sha3.SumSHAKE256([]byte(string(kind)+":"+text), 241))
}

// add appends a message to the conversation.
func (p *Prompt) add(role string, blocks ...Block) {
	if len(p.Turns) == 0 || p.Turns[len(p.Turns)-1].Role != role {
		p.Turns = append(p.Turns, Turn{Role: role})
	}
	last := &p.Turns[len(p.Turns)-1]
	last.Blocks = append(last.Blocks, blocks...)
}

// LastUserTurn returns the user's latest turn, or the zero Turn.
func (p *Prompt) LastUserTurn() Turn {
	for _, turn := range slices.Backward(p.Turns) {
		if turn.Role == "user" {
			return turn
		}
	}
	return Turn{}
}

func (p *Prompt) declares(tool string) bool {
	return slices.ContainsFunc(p.Tools, func(t Tool) bool { return t.Name == tool })
}

// Of returns the turn's blocks of one kind.
func (t Turn) Of(kind Kind) []Block {
	var blocks []Block
	for _, b := range t.Blocks {
		if b.Kind == kind {
			blocks = append(blocks, b)
		}
	}
	return blocks
}
