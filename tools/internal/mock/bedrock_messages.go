package mock

import (
	"encoding/base64"
	"regexp"
	"slices"
	"strings"
)

var (
	documentName  = regexp.MustCompile(`^[a-zA-Z0-9()\[\]-]+( [a-zA-Z0-9()\[\]-]+)*$`)
	documentTypes = map[string]string{"pdf": "application/pdf", "txt": "text/plain", "md": "text/markdown", "csv": "text/csv", "html": "text/html"}
)

func (c *converseCheck) conversation(v value) {
	p := &c.prompt
	var turns []Turn // one for each message: results may not be spread over several
	for _, item := range v.list() {
		message := item.structure("role content")
		turn := Turn{Role: message.need("role").among("user", "assistant", "system")}
		for _, block := range message.need("content").list() {
			turn.Blocks = append(turn.Blocks, c.contentBlock(block)...)
		}
		c.message(message.path, turn)
		turns = append(turns, turn)
		p.add(turn.Role, turn.Blocks...)
	}
	if len(turns) == 0 || turns[0].Role != "user" {
		c.refuse(badRequest("A conversation must start with a user message. Try again with a conversation that starts with a user message."))
		return
	}
	c.pairCalls(turns)
	if last := turns[len(turns)-1]; last.Role == "assistant" && c.isClaude {
		c.prefill(last.Blocks)
	}
}

func (c *converseCheck) message(path string, turn Turn) {
	has := func(kinds ...Kind) bool {
		return slices.ContainsFunc(turn.Blocks, func(b Block) bool { return slices.Contains(kinds, b.Kind) })
	}
	switch {
	case len(turn.Blocks) == 0:
		c.refuse(badRequest("The content field in the Message object at %s is empty.", path))
	case !slices.ContainsFunc(turn.Blocks, hasSubstance):
		c.refuse(badRequest("%s: text content blocks must contain non-whitespace text", path))
	case has(KindToolCall, KindToolResult) && len(c.prompt.Tools) == 0:
		c.refuse(badRequest("The toolConfig field must be defined when using toolUse and toolResult content blocks."))
	case turn.Role == "user" && has(KindToolCall, KindThinking, KindRedacted):
		c.refuse(badRequest("%s: User messages cannot contain tool uses or reasoning content.", path))
	case turn.Role == "assistant" && has(KindToolResult, KindImage, KindDocument):
		c.refuse(badRequest("%s: Assistant messages cannot contain tool results, images or documents.", path))
	case has(KindDocument) && !has(KindText):
		c.refuse(badRequest("%s: A text block must be included when using documents.", path))
	}
}

// contentBlock returns no block for a cache point.
func (c *converseCheck) contentBlock(item value) []Block {
	kind, v := item.union(`text image document video audio toolUse toolResult guardContent cachePoint
		reasoningContent citationsContent searchResult toolAddition toolRemoval`)
	switch kind {
	case "cachePoint":
		c.cachePoint(v)
		return nil
	case "toolUse":
		call := v.structure("toolUseId name input type")
		return []Block{ToolCall(c.callID(call), c.matching(call.need("name"), converseName), string(call.need("input").object().raw))}
	case "toolResult":
		return []Block{c.result(v.structure("toolUseId content status type"))}
	case "reasoningContent":
		return []Block{c.reasoning(v)}
	case "text":
		return []Block{Text(c.filled(v))}
	}
	return []Block{c.attachment(kind, v)}
}

func (c *converseCheck) callID(o object) string {
	if c.isClaude {
		c.matching(o.need("toolUseId"), identifier)
	}
	return c.matching(o.need("toolUseId"), converseID)
}

func (c *converseCheck) result(o object) Block {
	result := Block{Kind: KindToolResult, ID: c.callID(o), IsError: o.get("status").among("success", "error") == "error"}
	for _, item := range o.need("content").list() {
		switch kind, v := item.union("json text image document video searchResult"); kind {
		case "json":
			result.Content = append(result.Content, Text(string(v.object().raw)))
		case "text":
			result.Content = append(result.Content, Text(v.text()))
		default:
			result.Content = append(result.Content, c.attachment(kind, v))
		}
	}
	if result.IsError && len(result.Content) == 0 {
		c.refuse(badRequest("The content field at %s cannot be empty when status value is error.", o.path))
	}
	return result
}

func (c *converseCheck) reasoning(v value) Block {
	kind, v := v.union("reasoningText redactedContent")
	if kind == "redactedContent" {
		return c.signed(KindRedacted, "", v)
	}
	o := v.structure("text signature")
	text, signature := o.need("text").text(), o.get("signature")
	if c.isClaude || signature.present() {
		return c.signed(KindThinking, text, signature)
	}
	return Block{Kind: KindThinking, Text: text}
}

func (c *converseCheck) attachment(kind string, v value) Block {
	switch kind {
	case "image":
		image := v.structure("format source")
		b := c.source(KindImage, image.need("source"), "bytes s3Location")
		b.MediaType = "image/" + image.need("format").among("png", "jpeg", "gif", "webp")
		if b.Data != "" && sniff(b.Data) != b.MediaType {
			c.refuse(badRequest("The image at %s does not match its format, %s.", v.path, b.MediaType))
		}
		return b
	case "document":
		return c.file(v.structure("format name source context citations"))
	case "audio", "video":
		if c.isClaude {
			c.refuse(badRequest("This model doesn't support the %s content block that you provided.", kind))
		}
		return c.source(Kind(kind), v.structure("format source").need("source"), "bytes s3Location")
	}
	return Block{Kind: Kind(kind)}
}

func (c *converseCheck) file(document object) Block {
	name := c.matching(document.need("name"), documentName)
	if slices.Contains(c.documents, name) {
		c.refuse(badRequest("Messages can't contain duplicate document names. Rename the document and retry your request."))
	}
	c.documents = append(c.documents, name)
	b := c.source(KindDocument, document.need("source"), "bytes s3Location text content")
	b.MediaType = documentTypes[document.get("format").among(strings.Fields("pdf csv doc docx xls xlsx html txt md")...)]
	return b
}

func (c *converseCheck) source(kind Kind, source value, forms string) Block {
	b := Block{Kind: kind}
	switch form, v := source.union(forms); form {
	case "bytes":
		b.Data = v.text()
		if data, err := base64.StdEncoding.DecodeString(b.Data); err != nil || len(data) == 0 {
			c.refuse(c.wording.mistyped(v.path, "base64"))
		}
	case "s3Location":
		if b.URL = v.structure("uri bucketOwner").need("uri").text(); c.isClaude || !strings.HasPrefix(b.URL, "s3://") {
			c.refuse(badRequest("This model doesn't support the s3Uri field at %s.", v.path))
		}
	case "text":
		b.Text = v.text()
	}
	return b
}
