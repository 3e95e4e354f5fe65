package openai

import (
	"bytes"
	"fmt"
	"slices"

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
	kept   int // bytes ever copied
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

const (
	maxCalls   = 1024
	maxWaiting = 4 * maxCalls // blocks, which cost far more than their bytes
)

func (s *sequencer) add(frame *dialect.Frame, out *output) error {
	if len(out.reasoning) > 0 || out.details.IsSet() {
		b := s.last(llm.ReasoningBlock)
		if len(out.reasoning) > 0 {
			if b.sealer.signed { // a signature covers only the text before it
				b = s.push(llm.ReasoningBlock)
			}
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
		s.addCall(frame, llm.Maybe(call.Get("index").Int()), call.Get("id").Escaped(), call.Get("function").Or(call.Get("custom")))
	}
	if out.legacy.IsSet() {
		s.addCall(frame, llm.Opt[int]{}, nil, out.legacy)
	}
	if s.kept > dialect.MaxHeld || len(s.calls) > maxCalls || len(s.queue) > maxWaiting {
		return fmt.Errorf("it has more than %d tool calls, or %d bytes or %d blocks out of order", maxCalls, dialect.MaxHeld, maxWaiting)
	}
	return nil
}

// last returns the newest block if it has the given kind, or else a new one.
func (s *sequencer) last(kind llm.BlockKind) *block {
	if n := len(s.queue); n > 0 && s.queue[n-1].kind == kind {
		return s.queue[n-1]
	}
	return s.push(kind)
}

func (s *sequencer) push(kind llm.BlockKind) *block {
	b := &block{kind: kind}
	s.queue = append(s.queue, b)
	return b
}

// find returns the unfinished call with the index and the id, or else the newest
// with the index. An index that is not given matches any.
func (s *sequencer) find(index llm.Opt[int], id rawjson.String) (newest *block) {
	for _, call := range slices.Backward(s.calls) {
		switch {
		case index.Set && call.index != index.Value:
		case len(id) == 0 || !call.ended && bytes.Equal(id, call.id):
			return call
		case newest == nil:
			newest = call
		}
	}
	return newest
}

// endsAt reports whether a delta with b's index starts another call, since some
// servers give every call the same one. That takes a name, and a new id or else
// the end of b's arguments.
func (b *block) endsAt(id, name rawjson.String, arguments rawjson.Value) bool {
	switch {
	case len(name) == 0:
		return false
	case len(id) > 0:
		return len(b.id) > 0 && !bytes.Equal(id, b.id)
	default:
		return b.whole() && (!arguments.Empty() || !bytes.Equal(name, b.name))
	}
}

// whole reports whether a tool call has all that it needs.
func (b *block) whole() bool { return b.arguments.whole && len(b.name) > 0 }

func (s *sequencer) addCall(frame *dialect.Frame, index llm.Opt[int], id rawjson.String, function rawjson.Value) {
	if len(s.calls) > maxCalls || blankCall(id, function) {
		return
	}
	name, arguments := function.Get("name").Escaped(), function.Get("arguments")
	call := s.find(index, id)
	if call == nil || call.endsAt(id, name, arguments) {
		call = s.push(llm.ToolCallBlock)
		call.index = index.Value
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
	delta := arguments.Escaped()
	if arguments.Kind() == rawjson.Object {
		delta = rawjson.AppendEscaped(nil, arguments.Raw())
	}
	if !call.ended && !call.arguments.whole { // what follows is white space, or the whole call again
		call.arguments.scan(delta)
		s.write(frame, call, delta)
	}
}

// write sends a delta at once if its block is open, and otherwise keeps it.
func (s *sequencer) write(frame *dialect.Frame, b *block, delta rawjson.String) {
	for s.queue[0] != b && (s.queue[0].kind != llm.ToolCallBlock || s.queue[0].whole()) {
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

// midCall reports whether the arguments of any call are incomplete.
func (s *sequencer) midCall() bool {
	return slices.ContainsFunc(s.calls, func(call *block) bool { return call.arguments.depth != 0 })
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
