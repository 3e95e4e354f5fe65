package mock

import (
	"cmp"
	"slices"
	"strings"
)

// partData are the fields of a part of which exactly one is set.
const partData = `text inlineData fileData functionCall functionResponse executableCode codeExecutionResult toolCall toolResponse`

func (c *geminiCheck) contents(v value) {
	var turns []Turn // one for each content: Gemini does not join them
	for _, item := range v.repeated() {
		content := item.proto("role parts")
		turn := Turn{Role: "user", Blocks: c.parts(content)}
		if content.get("role").among("user", "model") == "model" {
			turn.Role = "assistant"
		}
		turns = append(turns, turn)
		c.prompt.add(turn.Role, turn.Blocks...)
	}
	if len(turns) == 0 {
		c.refuse(badRequest("* GenerateContentRequest.contents: contents is not specified"))
	}
	var previous Turn
	for _, turn := range append(turns, Turn{}) {
		c.follows(previous, turn)
		previous = turn
	}
	if c.version >= 30 {
		c.signedSteps(turns)
	}
}

// follows requires that calls come after the user, and that the very next content answers them all.
func (c *geminiCheck) follows(previous, turn Turn) {
	calls, results := previous.Of(KindToolCall), turn.Of(KindToolResult)
	switch {
	case len(turn.Of(KindToolCall)) > 0 && (previous.Role != "user" || turn.Role != "assistant"):
		c.refuse(badRequest("Please ensure that function call turn comes immediately after a user turn or after a function response turn."))
	case len(results) > 0 && (len(calls) == 0 || turn.Role != "user"):
		c.refuse(badRequest("Please ensure that function response turn comes immediately after a function call turn."))
	case len(results) != len(calls):
		c.refuse(badRequest("Please ensure that the number of function response parts is equal to " +
			"the number of function call parts of the function call turn."))
	}
	for _, result := range results {
		i := slices.IndexFunc(calls, func(call Block) bool {
			return call.Name == result.Name && (call.ID == result.ID || call.ID == "" || result.ID == "")
		})
		if i < 0 {
			c.refuse(badRequest("The function response `%s` does not match the name and id of a function call.", result.Name))
			return
		}
		calls = slices.Delete(calls, i, i+1)
	}
}

// signedSteps requires a signature on the first call of each step since the user last spoke.
func (c *geminiCheck) signedSteps(turns []Turn) {
	for i, turn := range slices.Backward(turns) {
		if turn.Role == "user" && len(turn.Of(KindToolResult)) == 0 {
			return
		}
		if calls := turn.Of(KindToolCall); len(calls) > 0 && calls[0].Signature == "" {
			c.refuse(badRequest("Function call `%s` in the %d. content block is missing a `thought_signature`.", calls[0].Name, i))
		}
	}
}

func (c *geminiCheck) parts(content object) []Block {
	var blocks []Block
	for _, item := range content.get("parts").repeated() {
		part := item.proto(partData + " thought thoughtSignature videoMetadata mediaResolution")
		b := c.part(part)
		b.Signature = part.get("thoughtSignature").text()
		if b.Signature != "" && !c.foreignSignatures && !knownSignature(b.Signature) {
			c.refuse(badRequest("%s: Corrupted thought signature.", part.path))
		}
		if (b.Kind == KindText || b.Kind == KindThinking) && b.Text+b.Signature == "" {
			c.refuse(badRequest("%s: Unable to submit request because it must have a text parameter.", part.path))
		}
		blocks = append(blocks, b)
	}
	if len(blocks) == 0 {
		c.refuse(badRequest("* GenerateContentRequest.%s.parts: contents.parts must not be empty.", content.path))
	}
	return blocks
}

func (c *geminiCheck) part(part object) Block {
	set := slices.DeleteFunc(strings.Fields(partData), func(name string) bool { return !part.get(name).present() })
	if len(set) != 1 {
		c.refuse(badRequest("* GenerateContentRequest.%s.data: required oneof field 'data' must have one initialized field", part.path))
		return Block{}
	}
	data := part.get(set[0])
	switch set[0] {
	case "text":
		if part.get("thought").boolean() {
			return Block{Kind: KindThinking, Text: data.text()}
		}
		return Text(data.text())
	case "inlineData":
		return c.inlineData(data.proto("mimeType data displayName"))
	case "fileData":
		file := data.proto("mimeType fileUri displayName")
		if c.vertex {
			file.need("mimeType")
		}
		return Block{Kind: mediaKind(file.get("mimeType").text()), URL: file.need("fileUri").text()}
	case "functionCall":
		call := data.proto("id name args")
		return ToolCall(call.get("id").text(), c.named(call), cmp.Or(string(call.get("args").object().raw), "{}"))
	case "functionResponse":
		return c.functionResponse(data.proto("id name response parts willContinue scheduling"))
	}
	return Block{Kind: Kind(set[0])}
}

func (c *geminiCheck) named(o object) string {
	name := o.get("name").text()
	if name == "" {
		c.refuse(badRequest("* GenerateContentRequest.%s.name: Name cannot be empty.", o.path))
	}
	return name
}

func (c *geminiCheck) inlineData(blob object) Block {
	mediaType, data := blob.need("mimeType").text(), blob.need("data").text()
	if len(protoBytes(data)) == 0 {
		c.refuse(c.wording.mistyped(blob.get("data").path, "TYPE_BYTES"))
	}
	if !strings.Contains(mediaType, "/") || mediaType == "application/octet-stream" {
		c.refuse(badRequest("Unsupported MIME type: %s", mediaType))
	}
	return Block{Kind: mediaKind(mediaType), MediaType: mediaType, Data: data}
}

// mediaKind takes a file of unknown type for an image.
func mediaKind(mediaType string) Kind {
	switch family, _, _ := strings.Cut(mediaType, "/"); family {
	case "", "image":
		return KindImage
	case "audio", "video":
		return Kind(family)
	}
	return KindDocument
}

// functionResponse unwraps a text that is the only member of the response,
// which has to be an object.
func (c *geminiCheck) functionResponse(o object) Block {
	response := o.need("response").object()
	text := string(response.raw)
	if members := response.values(); len(members) == 1 && members[0].isText() {
		text = members[0].text()
	}
	result := Block{Kind: KindToolResult, ID: o.get("id").text(), Name: c.named(o), IsError: response.get("error").present()}
	if text != "" {
		result.Content = []Block{Text(text)}
	}
	for _, part := range o.get("parts").repeated() {
		if c.before(30) {
			c.refuse(badRequest("Multimodal function responses are not supported for this model."))
		}
		result.Content = append(result.Content, c.part(part.proto("inlineData fileData")))
	}
	return result
}
