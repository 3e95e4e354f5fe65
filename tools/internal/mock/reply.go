package mock

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
)

// A Reply is what a Provider answers, in whichever dialect it was asked.
// A stream sends text and thinking word by word, and arguments in fragments.
type Reply struct {
	Blocks []Block // text, thinking, redacted thinking and tool calls
	// Stop defaults to StopToolUse if a block is a call, and else to StopEnd.
	Stop Stop
	// Usage is estimated if it is zero. Its Input answers count_tokens.
	Usage Usage
	// Pace is the pause between the events of a stream.
	Pace  time.Duration
	Fault Fault
}

// Say returns a reply of the given blocks.
func Say(blocks ...Block) Reply { return Reply{Blocks: blocks} }

// Stop is why a reply ends, in Anthropic's words.
type Stop string

// The reasons to stop.
const (
	StopEnd       Stop = "end_turn"
	StopMaxTokens Stop = "max_tokens"
	StopSequence  Stop = "stop_sequence" // the first that the request named
	StopToolUse   Stop = "tool_use"
	StopRefusal   Stop = "refusal"
)

// Usage counts tokens. Each dialect reports them by its own convention. Gemini
// has no CacheWrite, and Bedrock no Reasoning.
type Usage struct {
	Input      int // includes CacheRead and CacheWrite
	CacheRead  int
	CacheWrite int
	Output     int // includes Reasoning
	Reasoning  int
}

// Improvise answers as an obliging model would. It thinks if asked to, calls a
// tool if it must, and otherwise repeats the start of what it was last told.
func Improvise(r *Request) Reply {
	prompt := &r.Prompt
	var blocks []Block
	if prompt.Thinking == "enabled" || prompt.Thinking == "adaptive" {
		blocks = append(blocks, Thinking("A short answer will do."))
	}
	if prompt.ToolChoice == "tool" || prompt.ToolChoice == "required" {
		return Say(append(blocks, ToolCall("", cmp.Or(prompt.ForcedTool, prompt.Tools[0].Name), ""))...)
	}
	heard := "nothing"
	for _, b := range prompt.LastUserTurn().Blocks {
		if len(b.Content) > 0 {
			b = b.Content[0]
		}
		heard = cmp.Or(b.Text, heard)
	}
	return Say(append(blocks, Text(fmt.Sprintf("The mock heard: %.200s", heard)))...)
}

// callIDPrefixes lacks Gemini, whose calls need no id.
var callIDPrefixes = map[Dialect]string{OpenAI: "call", Responses: "call", Anthropic: "toolu", Bedrock: "tooluse"}

// complete fills in the defaults, without touching the script's own blocks.
func (r *Reply) complete(request *Request, serial int) {
	r.Blocks = slices.Clone(r.Blocks)
	size := 0
	for i := range r.Blocks {
		b := &r.Blocks[i]
		size += len(b.Text) + len(b.Name) + len(b.Arguments)
		if b.Kind == KindToolCall {
			if prefix, ok := callIDPrefixes[request.Dialect]; ok {
				b.ID = cmp.Or(b.ID, fmt.Sprintf("%s_mock%dx%d", prefix, serial, i))
			}
			r.Stop = cmp.Or(r.Stop, StopToolUse)
		}
	}
	r.Stop = cmp.Or(r.Stop, StopEnd)
	r.Usage = cmp.Or(r.Usage, Usage{Input: tokens(len(request.Body)), Output: tokens(size)})
}

// tokens estimates how many tokens a text of that many bytes has.
func tokens(size int) int { return (size + 3) / 4 }

// words splits text for a stream. The pieces add up to text, and none is empty.
func words(text string) []string {
	return slices.DeleteFunc(strings.SplitAfter(text, " "), func(s string) bool { return s == "" })
}

// fragments splits JSON for a stream, with no regard for its tokens.
func fragments(arguments string) []string {
	var pieces []string
	for runes := range slices.Chunk([]rune(arguments), 5) {
		pieces = append(pieces, string(runes))
	}
	return pieces
}
