package openai

import (
	"bytes"
	"fmt"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

// A sequencer turns deltas into blocks that do not overlap. Chunks mark neither
// the start nor the end of anything, and may interleave parallel tool calls, so
// a call stays open until its arguments are whole and what follows it waits.
type sequencer struct {
	target dialect.Target
	queue  []*block // the open block, then those that wait
	calls  []*block
	kept   int // bytes ever copied, which bounds all of the above
}

type block struct {
	kind           llm.BlockKind
	started, ended bool
	waiting        rawjson.String // deltas that are not sent yet

	sealer sealer // of reasoning

	index     int // of a tool call, as are the rest
	id, name  rawjson.String
	arguments nesting
}

const maxCalls = 1024

func (s *sequencer) add(frame *dialect.Frame, out *output) error {
	if len(out.reasoning) > 0 || out.details.IsSet() {
		b := s.last(llm.ReasoningBlock)
		if len(out.reasoning) > 0 {
			b.sealer.field = out.reasoningField
		}
		b.sealer.note(out.details)
		s.kept += len(out.details.Raw())
		s.write(frame, b, out.reasoning)
	}
	if len(out.text) > 0 {
		s.write(frame, s.last(llm.TextBlock), out.text)
	}
	for call := range out.calls.Items() {
		s.addCall(frame, call.Get("index"), call.Get("id").Escaped(), call.Get("function"))
	}
	if out.legacy.IsSet() {
		s.addCall(frame, rawjson.Value{}, nil, out.legacy)
	}
	if s.kept > dialect.MaxHeld || len(s.calls) > maxCalls {
		return fmt.Errorf("it has more than %d tool calls, or %d bytes out of order", maxCalls, dialect.MaxHeld)
	}
	return nil
}

// last returns the newest block if it has the given kind, or else a new one.
func (s *sequencer) last(kind llm.BlockKind) *block {
	if n := len(s.queue); n > 0 && s.queue[n-1].kind == kind && kind != llm.ToolCallBlock {
		return s.queue[n-1]
	}
	b := &block{kind: kind}
	s.queue = append(s.queue, b)
	return b
}

func (s *sequencer) addCall(frame *dialect.Frame, indexValue rawjson.Value, id rawjson.String, function rawjson.Value) {
	if len(s.calls) > maxCalls {
		return
	}
	index, indexed := indexValue.Int()
	name := function.Get("name").Escaped()
	var call *block
	for _, c := range s.calls {
		if c.index == index || !indexed && (len(id) == 0 || bytes.Equal(id, c.id)) {
			call = c
		}
	}
	// Some servers give every call the same index. Its id, or failing that the
	// end of the last call's arguments, shows that a name starts a new one.
	if call == nil || len(name) > 0 && (len(id) > 0 && len(call.id) > 0 && !bytes.Equal(id, call.id) ||
		len(id) == 0 && call.arguments.whole && !function.Get("arguments").Empty()) {
		call = s.last(llm.ToolCallBlock)
		call.index = index
		s.calls = append(s.calls, call)
	}
	if len(call.id) == 0 {
		call.id = bytes.Clone(id)
		s.kept += len(id)
	}
	if !call.started && !bytes.Equal(name, call.name) { // it may come in pieces, or again and again
		call.name = append(call.name, name...)
		s.kept += len(name)
	}
	arguments := function.Get("arguments")
	delta := arguments.Escaped()
	if arguments.Kind() == rawjson.Object {
		delta = rawjson.AppendEscaped(nil, arguments.Raw())
	}
	if !call.ended { // only white space can follow whole arguments
		call.arguments.scan(delta)
		s.write(frame, call, delta)
	}
}

// write sends a delta at once if its block is open, and otherwise keeps it.
func (s *sequencer) write(frame *dialect.Frame, b *block, delta rawjson.String) {
	for s.queue[0] != b && (s.queue[0].kind != llm.ToolCallBlock || s.queue[0].arguments.whole) {
		s.end(frame)
	}
	switch {
	case len(delta) == 0:
	case s.queue[0] != b || b.kind == llm.ToolCallBlock && len(b.name) == 0:
		b.waiting = append(b.waiting, delta...)
		s.kept += len(delta)
	default:
		b.open(frame)
		frame.Events = append(frame.Events, llm.Event{Step: llm.Delta, Block: b.kind, Delta: delta})
	}
}

// open starts a block if need be, and sends what it has waiting.
func (b *block) open(frame *dialect.Frame) {
	if !b.started {
		b.started = true
		frame.Events = append(frame.Events, llm.Event{Step: llm.Start, Block: b.kind, ID: b.id, Name: b.name})
	}
	if len(b.waiting) > 0 {
		frame.Events = append(frame.Events, llm.Event{Step: llm.Delta, Block: b.kind, Delta: b.waiting})
		b.waiting = nil
	}
}

// end closes the first block of the queue.
func (s *sequencer) end(frame *dialect.Frame) {
	b := s.queue[0]
	s.queue, b.ended = s.queue[1:], true
	b.open(frame)
	event := llm.Event{Step: llm.End, Block: b.kind}
	if b.kind == llm.ReasoningBlock {
		event.Seal = b.sealer.seal(issuer(s.target))
	}
	frame.Events = append(frame.Events, event)
}

func (s *sequencer) finish(frame *dialect.Frame) {
	for len(s.queue) > 0 {
		s.end(frame)
	}
}

// nesting follows JSON text that arrives in pieces, to see its last bracket close.
type nesting struct {
	depth             int
	inString, escaped bool
	whole             bool
}

func (n *nesting) scan(piece rawjson.String) {
	for len(piece) > 0 {
		r, size := piece.FirstRune()
		piece = piece[size:]
		switch {
		case n.escaped:
			n.escaped = false
		case r == '"':
			n.inString = !n.inString
		case n.inString:
			n.escaped = r == '\\'
		case r == '{' || r == '[':
			n.depth, n.whole = n.depth+1, false
		case r == '}' || r == ']':
			n.depth--
			n.whole = n.depth == 0
		}
	}
}
