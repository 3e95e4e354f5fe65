package mock

import (
	"math"
	"slices"
	"strings"
	"unicode"
)

// The types of block that may appear in each place. Those of Anthropic's own
// tools are accepted unread.
var (
	systemBlocks = strings.Fields(`text tool_addition tool_removal`)
	resultBlocks = strings.Fields(`text image document search_result tool_reference`)
	roleBlocks   = map[string][]string{
		"system": systemBlocks,
		"user":   strings.Fields(`text image document tool_result search_result container_upload mcp_tool_result`),
		"assistant": strings.Fields(`text document thinking redacted_thinking tool_use server_tool_use compaction fallback
			mcp_tool_use mcp_tool_result mcp_tool_listing advisor_tool_result tool_search_tool_result
			web_search_tool_result web_fetch_tool_result code_execution_tool_result
			bash_code_execution_tool_result text_editor_code_execution_tool_result`),
	}
)

func (c *messagesCheck) system(v value) {
	for _, b := range c.content(v, []string{"text"}) {
		c.prompt.System = append(c.prompt.System, b.Text)
	}
}

func (c *messagesCheck) messages(v value) {
	items := v.list()
	if len(items) == 0 {
		c.refuse(badRequest("messages: at least one message is required"))
		return
	}
	for i, item := range items {
		message := item.object()
		role := message.need("role").among("user", "assistant", "system")
		if role == "system" {
			if i == 0 {
				c.refuse(badRequest("%s: use the top-level `system` parameter for the initial system prompt", message.path))
			}
			message.only("role", "content", "clear_at", "output_config")
			c.prompt.add(role, c.content(message.get("content"), systemBlocks)...)
			continue
		}
		message.only("role", "content")
		blocks := c.content(message.need("content"), roleBlocks[role])
		c.misplaced(role, message.get("content"))
		if len(blocks) == 0 && (role == "user" || i < len(items)-1) {
			c.refuse(badRequest("%s: all messages must have non-empty content except for the optional final assistant message", message.path))
		}
		if len(blocks) > 0 && !slices.ContainsFunc(blocks, hasSubstance) {
			c.refuse(badRequest("%s: text content blocks must contain non-whitespace text", message.path))
		}
		c.prompt.add(role, blocks...)
	}
	c.pairCalls(c.prompt.Turns)
	if last := c.prompt.Turns[len(c.prompt.Turns)-1]; last.Role == "assistant" && !c.countOnly {
		c.prefill(last.Blocks)
	}
}

// misplaced refuses the blocks that a role lost in [Version2026].
func (c *messagesCheck) misplaced(role string, content value) {
	if c.version != Version2026 || content.isText() {
		return
	}
	for _, item := range content.list() {
		block := item.object()
		switch kind := Kind(block.get("type").text()); {
		case role == "assistant" && kind == KindDocument:
			c.removedIn2026(item)
		case role == "user" && kind == KindText:
			c.removedIn2026(block.get("citations"))
		}
	}
}

func hasSubstance(b Block) bool { return b.Kind != KindText || strings.TrimSpace(b.Text) != "" }

// prefill checks an assistant message that the model is asked to continue.
func (c *messagesCheck) prefill(blocks []Block) {
	if len(blocks) == 0 || blocks[len(blocks)-1].Kind != KindText {
		return
	}
	if c.model.since(4, 6) {
		c.refuse(badRequest("This model does not support assistant message prefill. The conversation must end with a user message."))
	}
	if text := blocks[len(blocks)-1].Text; strings.TrimRightFunc(text, unicode.IsSpace) != text {
		c.refuse(badRequest("messages: final assistant content cannot end with trailing whitespace"))
	}
}

// pairCalls requires that the calls of each turn, and nothing else, are
// answered at the very start of the next.
func (c *messagesCheck) pairCalls(turns []Turn) {
	seen := make(map[string]bool)
	var open []string
	requireAnswers := func(turn int) {
		if len(open) > 0 {
			c.refuse(badRequest("messages.%d: `tool_use` ids were found without `tool_result` blocks immediately after: %s.",
				turn, strings.Join(open, ", ")))
		}
	}
	for i, turn := range turns {
		for _, b := range turn.Blocks {
			if b.Kind != KindToolResult {
				requireAnswers(i - 1)
			} else if j := slices.Index(open, b.ID); j >= 0 {
				open = slices.Delete(open, j, j+1)
			} else {
				c.refuse(badRequest("messages.%d: unexpected `tool_use_id` found in `tool_result` blocks: %s. "+
					"Each `tool_result` block must have a corresponding `tool_use` block in the previous message.", i, b.ID))
			}
		}
		requireAnswers(i - 1)
		for _, call := range turn.Of(KindToolCall) {
			if seen[call.ID] {
				c.refuse(badRequest("messages.%d: `tool_use` ids must be unique", i))
			}
			seen[call.ID] = true
			open = append(open, call.ID)
		}
	}
	requireAnswers(len(turns) - 1)
}

// content reads a string or a list of blocks. An empty string has no blocks.
func (c *messagesCheck) content(v value, allowed []string) []Block {
	if v.isText() {
		if text := v.text(); text != "" {
			return []Block{Text(text)}
		}
		return nil
	}
	var blocks []Block
	for _, item := range v.list() {
		o := item.object()
		kind := Kind(o.need("type").among(allowed...))
		if c.refusal != nil {
			break // a result inside a result could nest without end
		}
		c.cacheMarker(o)
		blocks = append(blocks, c.block(kind, o))
	}
	return blocks
}

func (c *messagesCheck) block(kind Kind, o object) Block {
	switch kind {
	case KindText:
		return c.text(o)
	case KindImage:
		o.only("type", "source", "cache_control", "transformations")
		return c.image(o.need("source").object())
	case KindDocument:
		o.only("type", "source", "cache_control", "citations", "context", "title")
		return c.document(o.need("source").object())
	case KindThinking:
		o.only("type", "thinking", "signature")
		return c.signed(kind, o.need("thinking").text(), o.need("signature"))
	case KindRedacted:
		o.only("type", "data")
		return c.signed(kind, "", o.need("data"))
	case KindToolCall:
		o.only("type", "id", "name", "input", "cache_control", "caller", "toolset_name")
		return ToolCall(c.identifier(o.need("id"), math.MaxInt), o.need("name").text(), string(o.need("input").object().raw))
	case KindToolResult:
		return c.toolResult(o)
	}
	return Block{Kind: kind}
}

func (c *messagesCheck) text(o object) Block {
	o.only("type", "text", "cache_control", "citations")
	text := o.need("text").text()
	if text == "" {
		c.refuse(badRequest("%s: text content blocks must be non-empty", o.path))
	}
	return Text(text)
}

func (c *messagesCheck) signed(kind Kind, text string, v value) Block {
	signature := v.text()
	if signature == "" || !c.foreignSignatures && signature != sign(kind, text) {
		c.refuse(badRequest("%s: Invalid signature in `%s` block", v.path, kind))
	}
	return Block{Kind: kind, Text: text, Signature: signature}
}

func (c *messagesCheck) toolResult(o object) Block {
	o.only("type", "tool_use_id", "content", "is_error", "cache_control", "toolset_name")
	result := ToolResult(c.identifier(o.need("tool_use_id"), math.MaxInt), c.content(o.get("content"), resultBlocks)...)
	if result.IsError = o.get("is_error").boolean(); result.IsError && len(result.Content) == 0 {
		c.refuse(badRequest("%s: content cannot be empty if `is_error` is true", o.path))
	}
	return result
}

func (c *messagesCheck) image(source object) Block {
	switch source.need("type").among("base64", "url", "file") {
	case "base64":
		return c.inline(KindImage, source, imageTypes...)
	case "url":
		return c.linked(KindImage, source)
	}
	return Block{Kind: KindImage}
}

func (c *messagesCheck) document(source object) Block {
	switch source.need("type").among("base64", "url", "text", "content", "file") {
	case "base64":
		return c.inline(KindDocument, source, "application/pdf")
	case "url":
		return c.linked(KindDocument, source)
	case "text":
		return Block{Kind: KindDocument, MediaType: source.need("media_type").among("text/plain"), Text: source.need("data").text()}
	}
	return Block{Kind: KindDocument}
}

func (c *messagesCheck) inline(kind Kind, source object, mediaTypes ...string) Block {
	source.only("type", "media_type", "data")
	b := Block{Kind: kind, MediaType: source.need("media_type").among(mediaTypes...), Data: source.need("data").text()}
	if sniff(b.Data) != b.MediaType {
		c.refuse(badRequest("%s.data: the data is not base64 of the provided media type %s", source.path, b.MediaType))
	}
	return b
}

func (c *messagesCheck) linked(kind Kind, source object) Block {
	source.only("type", "url")
	url := source.need("url").text()
	if !strings.HasPrefix(url, "https://") {
		c.refuse(badRequest("%s.url: Only HTTPS URLs are supported.", source.path))
	}
	return Block{Kind: kind, URL: url}
}
