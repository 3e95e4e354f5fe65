package claude

import (
	"bytes"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

// OutputSchema returns the schema of a reply in the form that can be enforced.
func OutputSchema(schema rawjson.Value, notes *dialect.Notes) []byte {
	text, changed := enforceable(schema)
	if changed {
		notes.Add("the schema was adapted: this provider allows no additional properties, and no bounds on numbers or lengths")
	}
	return text
}

// Strict reports whether a tool asks for its schema to be enforced, and it can
// be. Schemas says whether the model enforces any.
func Strict(tool *llm.Tool, schemas bool, notes *dialect.Notes) bool {
	if !tool.Strict {
		return false
	}
	if _, changed := enforceable(tool.Schema); schemas && !changed && tool.Schema.Get("type").IsSet() {
		return true
	}
	notes.Add("strict was dropped from a tool: this model cannot enforce its schema")
	return false
}

// enforceable returns a schema in the subset that Claude can be held to, and
// whether that took any change.
func enforceable(schema rawjson.Value) (text []byte, changed bool) {
	own, err := rawjson.Parse(schema.Raw(), rawjson.Lenient) // edits apply to a whole document
	if err != nil {
		return schema.Raw(), false
	}
	var edits rawjson.Edits
	narrow(&edits, own)
	text = bytes.Join(edits.Apply(own), nil)
	return text, !bytes.Equal(text, schema.Raw())
}

func narrow(edits *rawjson.Edits, schema rawjson.Value) {
	if schema.Kind() != rawjson.Object {
		return
	}
	bounds := make(map[rawjson.Value]bool)
	for key, value := range schema.Members() {
		switch string(key) {
		case "minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum", "multipleOf",
			"minLength", "maxLength", "maxItems", "uniqueItems", "minProperties", "maxProperties":
			bounds[value] = true
		case "minItems":
			n, _ := value.Int()
			bounds[value] = n > 1
		case "items":
			narrow(edits, value)
		case "anyOf", "allOf", "oneOf":
			for item := range value.Items() {
				narrow(edits, item)
			}
		case "properties", "$defs", "definitions":
			for _, member := range value.Members() {
				narrow(edits, member)
			}
		}
	}
	edits.Remove(schema, func(v rawjson.Value) bool { return bounds[v] })
	if schema.Get("properties").IsSet() || schema.Get("type").Is("object") {
		edits.Set(schema, "additionalProperties", []byte("false"))
	}
}
