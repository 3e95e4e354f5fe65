package bedrock

import (
	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
)

// placeMarks settles where cache points go. Converse cannot be asked to choose a
// place, so the request's own mark goes on its last block.
func (e *requestEncoder) placeMarks(c dialect.Conversation, auto dialect.AutoCache) {
	auto.System, auto.Tools = auto.System && e.traits.caches, auto.Tools && e.traits.cachesTools
	e.marks = dialect.PlaceMarks(e.request, c, auto, e.notes)
	if mark := e.marks[&e.request.Cache]; mark.Set && len(c.Turns) > 0 {
		blocks := c.Turns[len(c.Turns)-1].Blocks
		if last := blocks[len(blocks)-1]; !e.marks.On(last).Set {
			e.marks[&last.Meta().Cache] = mark
		}
	}
}

// cachesAfter reports whether a cache point may follow a block.
func (t *traits) cachesAfter(block llm.Block) bool {
	switch b := block.(type) {
	case *llm.Text:
		return t.caches
	case *llm.Media:
		kind, format := fileFormat(b)
		return t.caches && (kind == llm.Image || format == "pdf" && t.claude.Claude)
	case *llm.Reasoning:
		return false
	default:
		return t.cachesTools
	}
}

func (e *requestEncoder) cachePoint(mark llm.CacheMark, allowed bool) {
	switch hour := string(mark.TTL) == dialect.HourTTL; {
	case !mark.Set:
	case !allowed:
		e.notes.Add("cache_control was dropped: this model takes no cache point there")
	case hour && e.traits.cachesAnHour:
		e.w.Literal(`{"cachePoint":{"type":"default","ttl":"1h"}}`)
	default:
		e.notes.Lacks("a cache mark's ttl", hour)
		e.w.Literal(`{"cachePoint":{"type":"default"}}`)
	}
}
