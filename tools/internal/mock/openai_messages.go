package mock

import (
	"math"
	"slices"
	"strings"
)

// messages reads the conversation. Unlike the top level, a message may have
// members that OpenAI does not know.
func (c *chatCheck) messages(v value) {
	p := &c.prompt
	for _, item := range c.items(v, math.MaxInt) {
		message := item.object()
		role := message.need("role").among("system", "developer", "user", "assistant", "tool", "function")
		if role != "tool" {
			c.requireAnswers(message.path)
		}
		switch role {
		case "system", "developer":
			blocks := c.content(message.need("content"), role)
			if len(p.Turns) > 0 {
				p.add("system", blocks...)
				continue
			}
			for _, b := range blocks {
				p.System = append(p.System, b.Text)
			}
		case "user":
			p.add(role, c.content(message.need("content"), role)...)
		case "assistant":
			p.add(role, c.assistant(message)...)
		case "tool":
			p.add("user", c.toolResult(message))
		case "function":
			p.add("user", ToolResult(message.need("name").text(), c.content(message.get("content"), role)...))
		}
	}
	c.requireAnswers(v.path)
}

func (c *chatCheck) assistant(message object) []Block {
	var blocks []Block
	if reasoning := message.get("reasoning_content").text(); reasoning != "" {
		blocks = append(blocks, Block{Kind: KindThinking, Text: reasoning})
	}
	standIns := []string{"tool_calls", "function_call", "audio", "refusal"}
	if !slices.ContainsFunc(standIns, func(name string) bool { return message.get(name).present() }) {
		message.need("content")
	}
	blocks = append(blocks, c.content(message.get("content"), "assistant")...)
	for _, item := range c.items(message.get("tool_calls"), 128) {
		call := item.object()
		id := c.short(call.need("id"), 40)
		kind, arguments := call.need("type").among("function", "custom"), "arguments"
		if kind == "custom" {
			arguments = "input"
		}
		body := call.need(kind).object()
		blocks = append(blocks, ToolCall(id, c.name(body.need("name")), body.need(arguments).text()))
		c.unanswered = append(c.unanswered, id)
	}
	return blocks
}

func (c *chatCheck) toolResult(message object) Block {
	id := message.need("tool_call_id").text()
	if i := slices.Index(c.unanswered, id); i >= 0 {
		c.unanswered = slices.Delete(c.unanswered, i, i+1)
	} else {
		c.refuse(badParam(message.path, "",
			"Invalid parameter: messages with role 'tool' must be a response to a preceding message with 'tool_calls'."))
	}
	return ToolResult(id, c.content(message.need("content"), "tool")...)
}

// requireAnswers refuses to go past path while a call has no result.
func (c *chatCheck) requireAnswers(path string) {
	if len(c.unanswered) > 0 {
		c.refuse(badParam(path, "",
			"An assistant message with 'tool_calls' must be followed by tool messages responding to each 'tool_call_id'. "+
				"The following tool_call_ids did not have response messages: %s", strings.Join(c.unanswered, ", ")))
	}
}

// content reads a string or a list of parts. An empty string has no blocks.
func (c *chatCheck) content(v value, role string) []Block {
	if v.isText() {
		if text := v.text(); text != "" {
			return []Block{Text(text)}
		}
		return nil
	}
	var blocks []Block
	for _, item := range c.items(v, math.MaxInt) {
		blocks = append(blocks, c.part(item.object(), role))
	}
	return blocks
}

func (c *chatCheck) part(part object, role string) Block {
	kind := part.need("type").among("text", "image_url", "input_audio", "file", "refusal")
	if kind == "text" || kind == "refusal" && role == "assistant" {
		return Text(part.need(kind).text())
	}
	if role != "user" {
		c.refuse(badParam(part.path, "invalid_value",
			"Invalid '%s'. Parts of type '%s' are not allowed in a message with role '%s'.", part.path, kind, role))
	}
	body := part.need(kind).object()
	switch kind {
	case "image_url":
		return c.image(body, "url")
	case "file":
		return c.file(body)
	}
	return Block{Kind: Kind(kind)}
}

func (c *chatCheck) image(image object, link string) Block {
	image.get("detail").among("auto", "low", "high", "original")
	url := image.need(link).text()
	if strings.HasPrefix(url, "https://") || strings.HasPrefix(url, "http://") {
		return Block{Kind: KindImage, URL: url}
	}
	mediaType, data := splitDataURL(url)
	if !strings.HasPrefix(mediaType, "image/") || !slices.Contains(imageTypes, sniff(data)) {
		c.refuse(badParam(image.path, "invalid_image_format",
			"You uploaded an unsupported image. Please make sure your image is a png, jpeg, gif or webp."))
	}
	return Block{Kind: KindImage, MediaType: mediaType, Data: data}
}

func (c *chatCheck) file(file object) Block {
	file.only("file_id", "file_data", "filename")
	if file.get("file_id").present() {
		return Block{Kind: KindDocument}
	}
	content := file.need("file_data")
	file.need("filename")
	mediaType, data := splitDataURL(content.text())
	if mediaType != "application/pdf" || sniff(data) == "" {
		c.refuse(badParam(content.path, "invalid_value",
			"Invalid file data: '%s'. Expected a base64-encoded data URL with an application/pdf MIME type.", content.path))
	}
	return Block{Kind: KindDocument, MediaType: mediaType, Data: data}
}

// splitDataURL returns empty strings unless url is a data URL in base64.
func splitDataURL(url string) (mediaType, data string) {
	rest, isData := strings.CutPrefix(url, "data:")
	mediaType, data, isBase64 := strings.Cut(rest, ";base64,")
	if !isData || !isBase64 {
		return "", ""
	}
	return mediaType, data
}
