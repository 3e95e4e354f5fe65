package anthropic

import (
	"bytes"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

var (
	requestFields = []dialect.Field{
		{Name: "model", Kinds: rawjson.Text},
		{Name: "messages", Kinds: rawjson.Array},
		{Name: "stream", Kinds: rawjson.Bool},
		{Name: "max_tokens", Kinds: rawjson.Number, Whole: true},
		{Name: "system", Kinds: rawjson.Text | rawjson.Array},
		{Name: "temperature", Kinds: rawjson.Number},
		{Name: "top_p", Kinds: rawjson.Number},
		{Name: "top_k", Kinds: rawjson.Number, Whole: true},
		{Name: "stop_sequences", Kinds: rawjson.Array},
		{Name: "tools", Kinds: rawjson.Array},
		{Name: "tool_choice", Kinds: rawjson.Object},
		{Name: "thinking", Kinds: rawjson.Object},
		{Name: "output_config", Kinds: rawjson.Object},
		{Name: "metadata", Kinds: rawjson.Object},
	}
	messageFields = []dialect.Field{
		{Name: "role", Kinds: rawjson.Text},
		{Name: "content", Kinds: rawjson.Text | rawjson.Array},
	}
	blockFields = []dialect.Field{{Name: "type", Kinds: rawjson.Text}, {Name: "text", Kinds: rawjson.Text}}
)

// Inspect implements [dialect.Client].
func (Dialect) Inspect(body rawjson.Value) (dialect.Head, error) {
	var c rawjson.Checker
	dialect.CheckFields(&c, body, requestFields)
	head, messages := dialect.InspectCommon(&c, body)
	head.StreamUsage = true
	for tool := range body.Get("tools").Items() {
		c.Must(tool, rawjson.Object)
	}
	for block := range body.Get("system").Items() {
		dialect.CheckFields(&c, block, blockFields)
	}
	for message := range messages.Items() {
		dialect.CheckFields(&c, message, messageFields)
		c.Need(message, "role", rawjson.Text)
		for block := range message.Get("content").Items() {
			dialect.CheckFields(&c, block, blockFields)
			inspectBlock(block, &head)
		}
	}
	return head, c.Err()
}

func inspectBlock(block rawjson.Value, head *dialect.Head) {
	switch string(block.Get("type").Bytes()) {
	case "thinking", "redacted_thinking":
		head.Carriers = head.Carriers || isForeignThinking(block, true)
	case "tool_use":
		head.Carriers = head.Carriers || !isOwnID(block.Get("id").Escaped())
	case "image", "document", "tool_result":
		head.Links = head.Links || hasLink(block)
	}
}

// isOwnID reports whether an id is like those that Anthropic makes, which need no check.
func isOwnID(id rawjson.String) bool {
	_, _, carries := dialect.CutCarrier(id)
	return bytes.HasPrefix(id, []byte("toolu_")) && !carries && dialect.Plain(id)
}

func hasLink(block rawjson.Value) bool {
	source := block.Get("source")
	for inner := range source.Or(block).Get("content").Items() {
		if hasLink(inner) {
			return true
		}
	}
	return source.Get("type").Is("url")
}
