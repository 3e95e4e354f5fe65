package dialect

import (
	"slices"

	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

// A custom tool takes free text, which only OpenAI's models can write. For any
// other it is a function with one string argument.
const customArgument = "input"

var customSchema, _ = rawjson.Parse([]byte(`{"type":"object","properties":{"input":{"type":"string",`+
	`"description":"The tool's whole input, as plain text."}},"required":["input"],"additionalProperties":false}`), rawjson.Lenient)

// DecodeCustomTool reads the declaration of a custom tool.
func DecodeCustomTool(c *rawjson.Checker, custom rawjson.Value, warnings *llm.Warnings) llm.Tool {
	name := c.Need(custom, "name", rawjson.Text)
	tool := llm.Tool{
		Name: name.Escaped(), Description: c.String(custom.Get("description")), Schema: customSchema,
		Form: llm.ToolForm{Kind: llm.CustomTool, Name: name.Text()},
	}
	format := c.Want(custom.Get("format"), rawjson.Object)
	if grammar := format.Get("grammar").Or(format); grammar.Get("definition").IsSet() {
		warnings.Add("a custom tool's grammar is not enforced: it went into the tool's description")
		tool.Description = slices.Concat(tool.Description, rawjson.String(`\n\nThe input must follow this `),
			c.String(grammar.Get("syntax")), rawjson.String(` grammar:\n`), c.String(grammar.Get("definition")))
	}
	return tool
}

// WrapInput returns the arguments that stand for a custom tool's input.
func WrapInput(input rawjson.String) []byte {
	var w rawjson.Writer
	return w.Object().Key(customArgument).String(input).EndObject().Buf
}

// UnwrapInput undoes [WrapInput]. A model that did not keep to the schema has
// its only string taken, or else all that it wrote.
func UnwrapInput(arguments []byte) rawjson.String {
	object, _ := rawjson.Parse(arguments, rawjson.Lenient)
	input, members := object.Get(customArgument), 0
	var last rawjson.Value
	for _, last = range object.Members() {
		members++
	}
	if members == 1 {
		input = last
	}
	if input.Kind() != rawjson.Text {
		return rawjson.AppendEscaped(nil, arguments)
	}
	return input.Escaped()
}

// Forms returns the value of [Head.Forms] for a request.
func Forms(request *llm.Request) (forms map[string]llm.ToolForm) {
	for _, tool := range request.Tools {
		if tool.Form == (llm.ToolForm{}) {
			continue
		}
		if forms == nil {
			forms = make(map[string]llm.ToolForm)
		}
		forms[tool.Name.String()] = tool.Form
	}
	return forms
}
