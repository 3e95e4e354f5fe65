package mock

import (
	"cmp"
	"net/http"
	"slices"
	"strings"
)

// itemIDPrefixes are how the ids of items start, for the types that are read.
var itemIDPrefixes = map[string]string{"message": "msg", "function_call": "fc", "custom_tool_call": "ctc", "reasoning": "rs"}

func (c *responsesCheck) conversation(v value) {
	if v.isText() {
		v.raw = marshal([]map[string]string{{"role": "user", "content": v.text()}})
	}
	items := v.list()
	if len(items) == 0 && c.previous == "" {
		c.refuse(badParam(v.path, "missing_required_parameter", `One of "input" or "previous_response_id" must be provided.`))
	}
	for i, item := range items {
		c.input = append(c.input, item.raw)
		c.item(item.object(), items[i+1:])
	}
	if len(c.unanswered) > 0 {
		c.refuse(badParam(v.path, "", "No tool output found for function call %s.", c.unanswered[0]))
	}
}

// item accepts the calls of OpenAI's own tools unread.
func (c *responsesCheck) item(item object, rest []value) {
	kind := cmp.Or(item.get("type").text(), "message")
	if id, prefix := item.get("id"), itemIDPrefixes[kind]; id.present() && !strings.HasPrefix(c.short(id, 64), prefix) {
		c.refuse(badParam(id.path, "invalid_value", "Invalid '%s': '%s'. Expected an ID that begins with '%s'.", id.path, id.text(), prefix))
	}
	switch kind {
	case "message":
		c.message(item)
	case "function_call":
		c.call(item, "arguments")
	case "custom_tool_call":
		c.call(item, "input")
	case "function_call_output", "custom_tool_call_output":
		c.callOutput(item)
	case "reasoning":
		c.reasoning(item, rest)
	case "additional_tools", "tool_search_output":
		c.toolList(item.need("tools"), "")
	case "item_reference":
		c.requireStored(item.need("id").text())
	default:
		c.prompt.add("assistant", Block{Kind: Kind(kind)})
	}
}

func (c *responsesCheck) message(item object) {
	item.only("type", "id", "role", "content", "status", "phase")
	p := &c.prompt
	role := item.need("role").among("user", "assistant", "system", "developer")
	blocks := c.parts(item.need("content"), role)
	switch {
	case role == "user" || role == "assistant":
		p.add(role, blocks...)
	case len(p.Turns) > 0:
		p.add("system", blocks...)
	default:
		for _, b := range blocks {
			p.System = append(p.System, b.Text)
		}
	}
}

func (c *responsesCheck) call(item object, arguments string) {
	item.only("type", "id", "call_id", "name", arguments, "namespace", "caller", "status")
	id := c.short(item.need("call_id"), 64)
	c.unanswered = append(c.unanswered, id)
	c.prompt.add("assistant", ToolCall(id, c.name(item.need("name")), item.need(arguments).text()))
}

func (c *responsesCheck) callOutput(item object) {
	item.only("type", "id", "call_id", "output", "name", "namespace", "caller", "status")
	id := item.need("call_id").text()
	if i := slices.Index(c.unanswered, id); i >= 0 {
		c.unanswered = slices.Delete(c.unanswered, i, i+1)
	} else {
		c.refuse(badParam("input", "", "No tool call found for function call output with call_id %s.", id))
	}
	c.prompt.add("user", ToolResult(id, c.parts(item.need("output"), "tool")...))
}

// reasoning must be the account's own, whether it is encrypted or stored.
func (c *responsesCheck) reasoning(item object, rest []value) {
	item.only("type", "id", "summary", "content", "encrypted_content", "status")
	id, b := item.get("id").text(), Block{Kind: KindThinking, Signature: item.get("encrypted_content").text()}
	for _, summary := range item.need("summary").list() {
		part := summary.structure("type text")
		part.need("type").among("summary_text")
		b.Text += part.need("text").text()
	}
	if content := item.get("content"); len(content.list()) > 0 && gptReasons.MatchString(c.prompt.Model) {
		c.items(content, 0)
	}
	if b.Signature == "" {
		c.requireStored(item.need("id").text())
	} else if of, ok := c.endpoint.decrypt(b.Signature); !c.foreignSignatures && (!ok || id != "" && id != of) {
		c.refuse(badParam("", "invalid_encrypted_content", "The encrypted content for item %s could not be verified.", id))
	}

	// Stored reasoning is tied to the very item that it led to.
	var next object
	if len(rest) > 0 {
		next = rest[0].object()
	}
	if id != "" && c.stores && (c.foreignSignatures || c.endpoint.store.hasItem(id)) && !next.get("id").present() {
		c.refuse(badParam("input", "", "Item '%s' of type 'reasoning' was provided without its required following item.", id))
	}
	c.prompt.add("assistant", b)
}

func (c *responsesCheck) requireStored(id string) {
	if !c.foreignSignatures && !c.endpoint.store.hasItem(id) {
		c.refuse(&Error{Status: http.StatusNotFound, Param: "input",
			Message: "Item with id '" + id + "' not found. Items are not persisted when `store` is set to false."})
	}
}

// parts reads a string or a list of parts. An empty string has no blocks.
func (c *responsesCheck) parts(v value, role string) []Block {
	if v.isText() {
		return c.content(v, role)
	}
	allowed := []string{"input_text", "input_image", "input_file"}
	if role == "assistant" {
		allowed = []string{"output_text", "refusal"}
	}
	var blocks []Block
	for _, item := range v.list() {
		part := item.object()
		blocks = append(blocks, c.typedPart(part.need("type").among(allowed...), part))
	}
	return blocks
}

func (c *responsesCheck) typedPart(kind string, part object) Block {
	switch kind {
	case "refusal":
		return Text(part.need(kind).text())
	case "input_image":
		part.only("type", "image_url", "file_id", "detail", "prompt_cache_breakpoint")
		if part.get("file_id").present() {
			return Block{Kind: KindImage}
		}
		return c.image(part, "image_url")
	case "input_file":
		part.only("type", "file_id", "file_data", "file_url", "filename", "detail", "prompt_cache_breakpoint")
		return c.inputFile(part)
	}
	part.only("type", "text", "annotations", "logprobs", "prompt_cache_breakpoint")
	return Text(part.need("text").text())
}

// inputFile takes more types of file than chat does.
func (c *responsesCheck) inputFile(file object) Block {
	if file.get("file_id").present() || file.get("file_url").present() {
		return Block{Kind: KindDocument, URL: file.get("file_url").text()}
	}
	file.need("filename")
	mediaType, data := splitDataURL(file.need("file_data").text())
	if sniff(data) == "" || mediaKind(mediaType) != KindDocument {
		c.refuse(badParam("input", "unsupported_file", "The file type you uploaded is not supported. Please try again with a pdf"))
	}
	return Block{Kind: KindDocument, MediaType: mediaType, Data: data}
}
