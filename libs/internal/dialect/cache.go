package dialect

import (
	"slices"

	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

// maxMarks is how many cache marks a provider takes in one request.
const maxMarks = 4

// HourTTL is the longer of the two lifetimes that a cache mark can have.
const HourTTL = "1h"

// A MarkCensus describes the cache marks that a client placed.
type MarkCensus struct {
	Count int
	// LastTool and LastSystem say that there is no such place, or that it is marked.
	LastTool, LastSystem bool
	// HourInSystem and HourInMessages say where a mark lasts for an hour.
	HourInSystem, HourInMessages bool
}

// Add returns the marks to put on the last tool and the last system block. The
// system's comes first, as it covers the tools too. A mark ahead of one that
// lasts an hour has to last as long, and that costs nothing more.
func (a AutoCache) Add(census MarkCensus, system []llm.Block) (onTool, onSystem llm.CacheMark) {
	mark := func(hour bool) llm.CacheMark {
		if census.Count++; hour {
			return llm.CacheMark{Set: true, TTL: rawjson.String(HourTTL)}
		}
		return llm.CacheMark{Set: true}
	}
	if a.System && !census.LastSystem && census.Count < maxMarks && reaches(system, a.MinSystemTokens) {
		onSystem = mark(census.HourInMessages)
	}
	if a.Tools && !census.LastTool && census.Count < maxMarks {
		onTool = mark(census.HourInSystem || census.HourInMessages)
	}
	return onTool, onSystem
}

func reaches(system []llm.Block, tokens int) bool {
	const mostBytesPerToken = 8 // so a long prompt need not be read
	size := 0
	for _, block := range system {
		size += len(block.(*llm.Text).Text)
	}
	return size/mostBytesPerToken >= tokens ||
		llm.EstimateTokens(&llm.Request{Messages: []llm.Message{{Blocks: system}}}) >= tokens
}

// Marks are the cache marks to send, by the address of the Cache field of the
// tool, block or request that each goes on.
type Marks map[*llm.CacheMark]llm.CacheMark

// On returns the mark of a block.
func (m Marks) On(block llm.Block) llm.CacheMark { return m[&block.Meta().Cache] }

// PlaceMarks returns the client's marks, as far as a provider takes them, and
// those that auto adds. Call it once the conversation has its final form.
func PlaceMarks(request *llm.Request, c Conversation, auto AutoCache, notes *Notes) Marks {
	var (
		marks  = make(Marks)
		places []*llm.CacheMark // in the order of the prompt
	)
	note := func(place *llm.CacheMark, mark llm.CacheMark) (hour bool) {
		if mark.Set {
			marks[place], places = mark, append(places, place)
		}
		return string(mark.TTL) == HourTTL
	}
	noteBlocks := func(blocks []llm.Block) (hour bool) {
		for _, block := range blocks {
			hour = note(&block.Meta().Cache, markOf(block)) || hour
		}
		return hour
	}

	var lastTool, lastSystem *llm.CacheMark
	for i := range request.Tools {
		lastTool = &request.Tools[i].Cache
		note(lastTool, *lastTool)
	}
	census := MarkCensus{HourInSystem: noteBlocks(c.System)}
	for _, turn := range c.Turns {
		census.HourInMessages = noteBlocks(turn.Blocks) || census.HourInMessages
	}
	census.HourInMessages = note(&request.Cache, request.Cache) || census.HourInMessages
	marks.fit(places, notes)

	if len(c.System) > 0 {
		lastSystem = &c.System[len(c.System)-1].Meta().Cache
	}
	census.Count = len(marks)
	census.LastTool, census.LastSystem = lastTool == nil || lastTool.Set, lastSystem == nil || lastSystem.Set
	onTool, onSystem := auto.Add(census, c.System)
	note(lastTool, onTool)
	note(lastSystem, onSystem)
	return marks
}

// markOf lifts a mark inside a tool result to the result, where it belongs.
func markOf(block llm.Block) llm.CacheMark {
	switch b := block.(type) {
	case *llm.Reasoning:
		return llm.CacheMark{}
	case *llm.ToolResult:
		for _, inner := range slices.Backward(b.Content) {
			if mark := inner.Meta().Cache; mark.Set && !b.Cache.Set {
				return mark
			}
		}
	}
	return block.Meta().Cache
}

// fit keeps the first mark, which other conversations share, and the last ones,
// which cover most. It lengthens those that come before a longer one.
func (m Marks) fit(places []*llm.CacheMark, notes *Notes) {
	hour := false
	for i, place := range slices.Backward(places) {
		switch {
		case i > 0 && i <= len(places)-maxMarks:
			notes.Addf("only the first and the last three of %d cache marks were kept: this provider takes four", len(places))
			delete(m, place)
		case string(m[place].TTL) == HourTTL:
			hour = true
		case hour:
			notes.Add("a cache mark was lengthened to 1h: it comes before one that lasts so long")
			m[place] = llm.CacheMark{Set: true, TTL: rawjson.String(HourTTL)}
		}
	}
}
