package anthropic

import (
	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

// addMarks adds the cache marks that auto asks for, as far as the client's leave room.
func addMarks(edits *rawjson.Edits, body rawjson.Value, auto dialect.AutoCache) {
	var (
		census   dialect.MarkCensus
		lastTool rawjson.Value
	)
	for tool := range body.Get("tools").Items() {
		if countMarks(tool, &census.Count); !tool.Get("defer_loading").True() { // which takes no mark
			lastTool = tool
		}
	}
	system := body.Get("system")
	lastSystem, texts := system, []llm.Block{&llm.Text{Text: system.Escaped()}}
	for block := range system.Items() {
		census.HourInSystem = countMarks(block, &census.Count) || census.HourInSystem
		lastSystem, texts = block, append(texts, &llm.Text{Text: block.Get("text").Escaped()})
	}
	census.HourInMessages = countMarks(body, &census.Count)
	for message := range body.Get("messages").Items() {
		census.HourInMessages = countMarks(message, &census.Count) || census.HourInMessages
	}
	census.LastTool = !lastTool.IsSet() || lastTool.Get("cache_control").IsSet()
	census.LastSystem = dialect.Blank(texts[len(texts)-1]) || lastSystem.Get("cache_control").IsSet()

	onTool, onSystem := auto.Add(census, texts)
	if onTool.Set {
		edits.Set(lastTool, "cache_control", writeCacheControl(new(rawjson.Writer), onTool).Buf)
	}
	switch w := new(rawjson.Writer); {
	case !onSystem.Set:
	case system.Kind() == rawjson.Text:
		w.Array().Object().Literal(`"type":"text"`).Key("text").Raw(system.Raw())
		edits.Replace(system, writeCacheControl(w.Key("cache_control"), onSystem).EndObject().EndArray().Buf)
	default:
		edits.Set(lastSystem, "cache_control", writeCacheControl(w, onSystem).Buf)
	}
}

// countMarks counts the marks on an object and in its content, and reports
// whether any lasts an hour.
func countMarks(object rawjson.Value, count *int) (hour bool) {
	if control := object.Get("cache_control"); control.IsSet() {
		*count++
		hour = control.Get("ttl").Is(dialect.HourTTL)
	}
	for inner := range object.Get("content").Or(object.Get("source").Get("content")).Items() {
		hour = countMarks(inner, count) || hour
	}
	return hour
}
