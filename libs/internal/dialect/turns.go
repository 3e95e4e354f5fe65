package dialect

import (
	"bytes"
	"fmt"
	"slices"
	"unicode"

	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

// A Conversation is a request's messages as APIs with one system prompt and
// alternating roles want them. Its slices are its own, but its blocks are
// shared with the request: replace them, and do not change them.
type Conversation struct {
	System []llm.Block // all are [*llm.Text]
	Turns  []Turn
}

// A Turn is one message of a [Conversation]. It is never empty.
type Turn struct {
	Assistant bool
	Results   int // how many of the blocks, at the front, are tool results
	Blocks    []llm.Block
}

// History says what a provider takes back from earlier turns.
type History struct {
	Reasoning   func(*llm.Reasoning) bool
	BillingLine bool
}

// Arrange separates the system prompt from the turns, merges neighbours of one
// role, and leaves out blank text and what history does not take. The result
// has no turns only if notes has a refusal.
func Arrange(request *llm.Request, history History, notes *Notes) Conversation {
	var (
		c        Conversation
		last     rawjson.Value
		userLast bool
	)
	tail := len(request.Messages) // where the system messages at the end begin
	for tail > 0 && request.Messages[tail-1].Role == llm.System {
		tail--
	}
	for i, message := range request.Messages {
		if i == tail && c.Prefilled() {
			notes.Add("a system message at the end was sent as the user's: the answer before it would have been continued")
			c.endWithUser(request.Messages[i:], history, notes)
			break
		}
		if last = last.Or(message.Origin); message.Role == llm.System {
			c.addSystem(message.Blocks, history, notes)
			continue
		}
		last, userLast = message.Origin, message.Role == llm.User
		for _, block := range message.Blocks {
			if reasoning, ok := block.(*llm.Reasoning); ok && !history.Reasoning(reasoning) {
				notes.Add(ForeignReasoning)
			} else if !Blank(block) {
				c.add(!userLast, block)
			}
		}
	}
	for i := range c.Turns {
		c.Turns[i].putResultsFirst()
	}
	switch {
	case userLast && (len(c.Turns) == 0 || c.Prefilled()):
		notes.Refuse(last, "an empty last message")
	case len(c.Turns) == 0 && len(c.System) == 0:
		notes.Refuse(last, "an empty conversation")
	case len(c.Turns) == 0:
		notes.Add("the system prompt was sent as a user message: this provider needs one")
		return Conversation{Turns: []Turn{{Blocks: c.System}}}
	}
	return c
}

// endWithUser adds a turn that says what the system messages do.
func (c *Conversation) endWithUser(messages []llm.Message, history History, notes *Notes) {
	var tail Conversation
	for _, message := range messages {
		tail.addSystem(message.Blocks, history, notes)
	}
	for _, block := range tail.System {
		c.add(false, block)
	}
}

// Blank reports whether a block is text with nothing to read, which providers refuse.
func Blank(block llm.Block) bool {
	text, ok := block.(*llm.Text)
	return ok && text.Text.Blank()
}

func (c *Conversation) add(assistant bool, block llm.Block) {
	if len(c.Turns) == 0 || c.Prefilled() != assistant {
		c.Turns = append(c.Turns, Turn{Assistant: assistant})
	}
	t := &c.Turns[len(c.Turns)-1]
	if t.Blocks = append(t.Blocks, block); isResult(block) {
		t.Results++
	}
}

func isResult(block llm.Block) bool {
	_, ok := block.(*llm.ToolResult)
	return ok
}

func (t *Turn) putResultsFirst() {
	if t.Results == 0 || t.Results == len(t.Blocks) {
		return
	}
	results, rest := make([]llm.Block, 0, t.Results), t.Blocks[:0]
	for _, block := range t.Blocks {
		if isResult(block) {
			results = append(results, block)
		} else {
			rest = append(rest, block)
		}
	}
	t.Blocks = slices.Concat(results, rest)
}

func (c *Conversation) addSystem(blocks []llm.Block, history History, notes *Notes) {
	for _, block := range blocks {
		text, ok := block.(*llm.Text)
		if !ok {
			notes.Refuse(block.Meta().Origin, "a system prompt that is not text")
			continue
		}
		if !history.BillingLine {
			text = &llm.Text{BlockMeta: text.BlockMeta, Text: WithoutBillingLine(text.Text)}
		}
		if !text.Text.Blank() {
			c.System = append(c.System, text)
		}
	}
}

// WithoutBillingLine returns system text less the first line that Claude Code
// changes on every request. Only Anthropic reads that, and anywhere else it
// defeats the prompt cache.
func WithoutBillingLine(text rawjson.String) rawjson.String {
	if !bytes.HasPrefix(text, []byte("x-anthropic-billing-header:")) {
		return text
	}
	_, rest, _ := bytes.Cut(text.Decode(), []byte{'\n'})
	return rawjson.AppendEscaped(nil, rest)
}

// Prefilled reports whether the assistant has the last word.
func (c *Conversation) Prefilled() bool {
	return len(c.Turns) > 0 && c.Turns[len(c.Turns)-1].Assistant
}

// TrimPrefill takes off the white space that a prefill may not end in.
func (c *Conversation) TrimPrefill() {
	if !c.Prefilled() {
		return
	}
	blocks := c.Turns[len(c.Turns)-1].Blocks
	if text, ok := blocks[len(blocks)-1].(*llm.Text); ok {
		trimmed := bytes.TrimRightFunc(text.Text.Decode(), unicode.IsSpace)
		blocks[len(blocks)-1] = &llm.Text{BlockMeta: text.BlockMeta, Text: rawjson.AppendEscaped(nil, trimmed)}
	}
}

// Filler returns a turn that says nothing, for where a provider insists on one.
func Filler(assistant bool) Turn {
	return Turn{Assistant: assistant, Blocks: []llm.Block{&llm.Text{Text: rawjson.String(".")}}}
}

// OpenWithUser makes the first turn the user's.
func (c *Conversation) OpenWithUser(notes *Notes) {
	if len(c.Turns) > 0 && c.Turns[0].Assistant {
		notes.Add(`a user message of "." was put first: this model needs the user to begin`)
		c.Turns = slices.Insert(c.Turns, 0, Filler(false))
	}
}

// FoldSystem moves the system prompt into the first turn, for a model that has none.
func (c *Conversation) FoldSystem(notes *Notes) {
	if len(c.System) == 0 {
		return
	}
	notes.Add("the system prompt was sent as a user message: this model takes none")
	if len(c.Turns) == 0 || c.Turns[0].Assistant {
		c.Turns = slices.Insert(c.Turns, 0, Turn{})
	}
	first := &c.Turns[0]
	first.Blocks, c.System = slices.Insert(first.Blocks, first.Results, c.System...), nil
}

// AskForJSON asks in words for a format that the API cannot enforce.
func (c *Conversation) AskForJSON(format llm.Format, notes *Notes) {
	notes.Add("response_format is not enforced by this model: the system prompt asks for it instead")
	c.System = append(c.System, &llm.Text{Text: JSONInstruction(format.Schema)})
}

// JSONInstruction asks for a JSON object that matches schema, if that is set.
func JSONInstruction(schema rawjson.Value) rawjson.String {
	text := rawjson.String("Reply with one JSON object and nothing else: no prose and no code fence.")
	if schema.IsSet() {
		text = rawjson.AppendEscaped(append(text, " It must match this JSON schema: "...), schema.Raw())
	}
	return text
}

// MoveFiles takes the files that a tool result cannot hold out of each, and puts
// them after the results of their turn.
func (c *Conversation) MoveFiles(holds func(*llm.Media) bool, notes *Notes) {
	for i := range c.Turns {
		t := &c.Turns[i]
		var moved []llm.Block
		for n, block := range t.Blocks[:t.Results] {
			result := *block.(*llm.ToolResult)
			var kept, files []llm.Block
			for _, part := range result.Content {
				if file, ok := part.(*llm.Media); ok && !holds(file) {
					files = append(files, file)
				} else {
					kept = append(kept, part)
				}
			}
			if len(files) == 0 {
				continue
			}
			notes.Add("files in tool results were moved to a user message: this model takes no such file there")
			label := fmt.Sprintf("attachment %d", n+1)
			kept = append(kept, &llm.Text{Text: rawjson.String("See " + label + " below.")})
			result.Content, t.Blocks[n] = kept, &result
			moved = append(append(moved, &llm.Text{Text: rawjson.String("This is " + label + ":")}), files...)
		}
		t.Blocks = slices.Insert(t.Blocks, t.Results, moved...)
	}
}
