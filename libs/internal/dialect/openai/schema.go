package openai

import (
	"slices"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

// Enforceable reports whether OpenAI would agree to enforce a schema, and warns if not.
func Enforceable(schema rawjson.Value, notes *dialect.Notes) bool {
	ok := closed(schema)
	if !ok {
		notes.Add("a schema is not enforced: that needs every property required, and additionalProperties false")
	}
	return ok
}

// WriteSchema writes the members that describe a format with a schema.
func WriteSchema(w *rawjson.Writer, format llm.Format, notes *dialect.Notes) {
	name := rawjson.String("response")
	if len(format.Name) > 0 {
		name = dialect.Alias(format.Name, MaxToolName)
	}
	w.Key("name").String(name).Key("schema").Raw(format.Schema.Raw())
	if !format.Loose && Enforceable(format.Schema, notes) {
		w.Literal(`"strict":true`)
	}
}

// closed reports whether every object in a schema requires all its properties
// and allows no other.
func closed(schema rawjson.Value) bool {
	if isObjectSchema(schema) && (!requiresAll(schema) || string(schema.Get("additionalProperties").Raw()) != "false") {
		return false
	}
	for inner := range dialect.Subschemas(schema) {
		if !closed(inner) {
			return false
		}
	}
	return true
}

func isObjectSchema(schema rawjson.Value) bool {
	return dialect.Allows(schema.Get("type"), "object") || schema.Get("properties").IsSet()
}

// WriteParameters writes a tool's schema. OpenAI refuses some that are valid: the
// top must be one object with properties, and an array needs items.
func (m Model) WriteParameters(w *rawjson.Writer, schema rawjson.Value, notes *dialect.Notes) {
	if !m.openAI || schema.Get("type").IsSet() && schema.Get("properties").IsSet() && !dialect.HasBranches(schema) && !lacksItems(schema, nil) {
		w.Raw(schema.Raw())
		return
	}
	var object rawjson.Writer
	dialect.WriteParameters(&object, schema, notes)
	mended := rawjson.Rewrite(object.Buf, func(edits *rawjson.Edits, top rawjson.Value) {
		if lacksItems(top, edits); !top.Get("properties").IsSet() {
			edits.Set(top, "properties", []byte("{}"))
		}
	})
	if mended == nil {
		mended = object.Buf
	}
	w.Raw(mended)
}

// lacksItems reports whether any array has none. Edits, unless nil, mends them all.
func lacksItems(schema rawjson.Value, edits *rawjson.Edits) bool {
	found := dialect.Allows(schema.Get("type"), "array") && !schema.Get("items").IsSet()
	if found && edits != nil {
		edits.Set(schema, "items", []byte("{}"))
	}
	for inner := range dialect.Subschemas(schema) {
		found = lacksItems(inner, edits) || found
	}
	return found
}

// requiresAll reports whether a schema requires exactly the properties that it has.
func requiresAll(schema rawjson.Value) bool {
	var properties, required []string
	for name := range schema.Get("properties").Members() {
		properties = append(properties, string(name))
	}
	for name := range schema.Get("required").Items() {
		required = append(required, name.Text())
	}
	slices.Sort(properties)
	slices.Sort(required)
	return slices.Equal(properties, required)
}
