package anthropic

import (
	"fmt"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

func (d *requestDecoder) message(message rawjson.Value) {
	m := llm.Message{Origin: message}
	switch role := message.Get("role"); string(role.Bytes()) {
	case "user":
	case "assistant":
		m.Role = llm.Assistant
	case "system":
		m.Role = llm.System
	default:
		d.Failf(role, "must be user, assistant or system")
	}
	if m.Role != llm.System {
		d.Need(message, "content", rawjson.Text|rawjson.Array)
	}
	m.Blocks = d.content(message.Get("content"))
	d.dropRest("messages[]", message, "role", "content")
	d.Messages = append(d.Messages, m)
}

func (d *requestDecoder) content(content rawjson.Value) []llm.Block {
	if d.Want(content, rawjson.Text|rawjson.Array).Kind() == rawjson.Text {
		return []llm.Block{&llm.Text{BlockMeta: llm.BlockMeta{Origin: content}, Text: content.Escaped()}}
	}
	var blocks []llm.Block
	for item := range content.Items() {
		before := len(blocks)
		blocks = d.appendBlock(blocks, d.Must(item, rawjson.Object))
		for _, block := range blocks[before:] {
			if meta := block.Meta(); !meta.Origin.IsSet() {
				meta.Origin = item
			}
		}
		if mark := dialect.DecodeCacheMark(&d.Checker, item.Get("cache_control")); mark.Set && len(blocks) > 0 {
			blocks[len(blocks)-1].Meta().Cache = mark
		}
	}
	return blocks
}

// appendBlock adds what one block of this dialect comes to.
func (d *requestDecoder) appendBlock(blocks []llm.Block, block rawjson.Value) []llm.Block {
	text := func(key string) rawjson.String { return d.Need(block, key, rawjson.Text).Escaped() }
	switch kind := d.Need(block, "type", rawjson.Text).Bytes(); string(kind) {
	case "text":
		dialect.Drop(&d.Warnings, "citations", block.Get("citations"))
		return append(blocks, &llm.Text{Text: text("text")})
	case "image":
		return append(blocks, d.media(llm.Image, block))
	case "document":
		return d.appendDocument(blocks, block)
	case "search_result":
		d.Warnings.Add("search results were sent as text, and will not be cited")
		return append(appendLabels(blocks, block, "title", "source"), d.content(block.Get("content"))...)
	case "tool_reference": // every tool is sent in full, so naming it is enough
		return append(blocks, &llm.Text{Text: text("tool_name")})
	case "thinking":
		return append(blocks, &llm.Reasoning{Text: text("thinking"), Seal: openSignature(d.String(block.Get("signature")), false)})
	case "redacted_thinking":
		return append(blocks, &llm.Reasoning{Seal: openSignature(text("data"), true)})
	case "tool_use":
		if _, carrier, found := dialect.CutCarrier(text("id")); found {
			for _, reasoning := range dialect.OpenCarrier(carrier) {
				blocks = append(blocks, reasoning)
			}
		}
		return append(blocks, &llm.ToolCall{
			ID:        providerCallID(text("id")),
			Name:      text("name"),
			Arguments: d.Need(block, "input", rawjson.Object).Raw(),
		})
	case "tool_result":
		failed, _ := d.Bool(block.Get("is_error"))
		return append(blocks, &llm.ToolResult{
			CallID:  providerCallID(text("tool_use_id")),
			Content: d.content(block.Get("content")),
			Failed:  failed,
		})
	default:
		return append(blocks, &llm.Unknown{What: fmt.Sprintf("a block of type %.80q", kind)})
	}
}

// appendLabels adds, as text, the fields that tell the model about a block.
func appendLabels(blocks []llm.Block, block rawjson.Value, keys ...string) []llm.Block {
	for _, key := range keys {
		if label := block.Get(key).Escaped(); len(label) > 0 {
			blocks = append(blocks, &llm.Text{Text: fmt.Appendf(nil, "%s: %s", key, []byte(label))})
		}
	}
	return blocks
}

func (d *requestDecoder) appendDocument(blocks []llm.Block, block rawjson.Value) []llm.Block {
	dialect.Drop(&d.Warnings, "citations", block.Get("citations").Get("enabled"))
	switch source := block.Get("source"); string(source.Get("type").Bytes()) {
	case "text":
		return append(appendLabels(blocks, block, "title", "context"), &llm.Text{Text: d.Need(source, "data", rawjson.Text).Escaped()})
	case "content":
		return append(appendLabels(blocks, block, "title", "context"), d.content(source.Get("content"))...)
	default:
		return append(appendLabels(blocks, block, "context"), d.media(llm.Document, block))
	}
}

func (d *requestDecoder) media(kind llm.MediaKind, block rawjson.Value) llm.Block {
	source := d.Need(block, "source", rawjson.Object)
	media := &llm.Media{Kind: kind, Name: d.String(block.Get("title"))}
	switch how := d.Need(source, "type", rawjson.Text); string(how.Bytes()) {
	case "base64":
		media.Type = d.Need(source, "media_type", rawjson.Text).Text()
		media.Base64 = d.Need(source, "data", rawjson.Text).Escaped()
	case "url":
		media.URL = d.Need(source, "url", rawjson.Text).Escaped()
	case "file":
		return &llm.Unknown{What: "a file that is stored with Anthropic (file_id)"}
	default:
		d.Failf(how, "must be base64, url or file")
	}
	return media
}
