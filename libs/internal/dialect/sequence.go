package dialect

import (
	"errors"

	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

// A Sequence turns the pieces of a provider's stream into blocks that never
// overlap. Text and reasoning start only once they hold something.
type Sequence struct {
	// Issuer seals the reasoning.
	Issuer string

	kind      llm.BlockKind
	signature rawjson.String
}

// Kind returns the kind of the open block, or 0 between blocks.
func (s *Sequence) Kind() llm.BlockKind { return s.kind }

// Text adds text, and ends any other block.
func (s *Sequence) Text(frame *Frame, text rawjson.String) { s.write(frame, llm.TextBlock, text) }

// Thought adds reasoning, and ends any other block.
func (s *Sequence) Thought(frame *Frame, text rawjson.String) {
	s.write(frame, llm.ReasoningBlock, text)
}

var errLongSignature = errors.New("it has a signature that does not end")

// Sign adds to the signature of reasoning, and ends any other block.
func (s *Sequence) Sign(frame *Frame, signature rawjson.String) error {
	if len(signature) == 0 {
		return nil
	}
	s.enter(frame, llm.ReasoningBlock, llm.Event{})
	if s.signature = append(s.signature, signature...); len(s.signature) > MaxHeld {
		return errLongSignature
	}
	return nil
}

// Redacted adds a whole block of reasoning that is only a seal.
func (s *Sequence) Redacted(frame *Frame, seal llm.Seal) {
	s.End(frame)
	seal.Redacted, frame.Content = true, true
	frame.Events = append(frame.Events,
		llm.Event{Step: llm.Start, Block: llm.ReasoningBlock, Seal: seal},
		llm.Event{Step: llm.End, Block: llm.ReasoningBlock, Seal: seal})
}

// Call starts a tool call.
func (s *Sequence) Call(frame *Frame, id, name rawjson.String) {
	s.End(frame)
	s.enter(frame, llm.ToolCallBlock, llm.Event{ID: id, Name: name})
}

// Arguments adds to the open tool call. With none open they are of a call that
// the provider runs itself, and are left out.
func (s *Sequence) Arguments(frame *Frame, arguments rawjson.String) {
	if s.kind == llm.ToolCallBlock {
		s.write(frame, llm.ToolCallBlock, arguments)
	}
}

// End ends the open block, if there is one.
func (s *Sequence) End(frame *Frame) {
	if s.kind == 0 {
		return
	}
	end := llm.Event{Step: llm.End, Block: s.kind}
	if s.kind == llm.ReasoningBlock {
		end.Seal = llm.Seal{Issuer: s.Issuer, Data: s.signature}
	}
	frame.Events, s.kind, s.signature = append(frame.Events, end), 0, nil
}

func (s *Sequence) write(frame *Frame, kind llm.BlockKind, delta rawjson.String) {
	if len(delta) > 0 {
		s.enter(frame, kind, llm.Event{})
		frame.Events = append(frame.Events, llm.Event{Step: llm.Delta, Block: kind, Delta: delta})
	}
}

func (s *Sequence) enter(frame *Frame, kind llm.BlockKind, start llm.Event) {
	if frame.Content = true; s.kind != kind {
		s.End(frame)
		start.Step, start.Block = llm.Start, kind
		frame.Events, s.kind = append(frame.Events, start), kind
	}
}

// Gather undoes [llm.Reply.Events].
func Gather(events []llm.Event) []llm.Block {
	var (
		blocks []llm.Block
		start  llm.Event
		text   rawjson.String
	)
	for _, event := range events {
		switch {
		case event.Step == llm.Start:
			start, text = event, nil
		case event.Step == llm.Delta:
			text = append(text, event.Delta...)
		case event.Block == llm.TextBlock:
			blocks = append(blocks, &llm.Text{Text: text})
		case event.Block == llm.ReasoningBlock:
			blocks = append(blocks, &llm.Reasoning{Text: text, Seal: event.Seal})
		default:
			blocks = append(blocks, &llm.ToolCall{ID: start.ID, Name: start.Name, Arguments: text.Decode()})
		}
	}
	return blocks
}
