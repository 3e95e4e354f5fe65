package openai

import (
	"bytes"
	"slices"

	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

// A thinkSplitter takes a leading <think> section out of text that arrives in pieces.
type thinkSplitter struct {
	state thinkState
	held  []byte // decoded text that may be the start of a tag
}

type thinkState uint8

const (
	beforeThink thinkState = iota
	inThink
	afterThink // and before the first word
	inAnswer
)

var thinkOpen, thinkClose = []byte("<think>"), []byte("</think>")

// split moves what is reasoning from out's text to its reasoning. Last says
// that no more text will come.
func (s *thinkSplitter) split(out *output, last bool) {
	if s.state == inAnswer {
		return
	}
	const space, maxLead = " \t\r\n", 64
	rest := slices.Concat(s.held, out.text.Decode())
	s.held, out.text = nil, nil
	if s.state == beforeThink {
		word := bytes.TrimLeft(rest, space)
		switch after, found := bytes.CutPrefix(word, thinkOpen); {
		case found:
			s.state, rest = inThink, after
		case !last && len(rest) < maxLead && bytes.HasPrefix(thinkOpen, word):
			s.held = rest
			return
		default:
			s.state = inAnswer
		}
	}
	if s.state == inThink {
		thought, after, closed := bytes.Cut(rest, thinkClose)
		if at := bytes.LastIndexByte(thought, '<'); !closed && !last && at >= 0 && bytes.HasPrefix(thinkClose, thought[at:]) {
			thought, s.held = thought[:at], thought[at:]
		}
		out.reasoning, out.reasoningField = rawjson.AppendEscaped(out.reasoning, thought), inReasoningContent
		if rest = after; closed {
			s.state = afterThink
		}
	}
	if s.state == afterThink {
		if rest = bytes.TrimLeft(rest, space); len(rest) > 0 {
			s.state = inAnswer
		}
	}
	out.text = rawjson.AppendEscaped(nil, rest)
}
