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
	var inner []rawjson.Value
	for key, value := range schema.Members() {
		switch string(key) {
		case "items":
			inner = append(inner, value)
		case "anyOf", "allOf", "oneOf":
			inner = slices.AppendSeq(inner, value.Items())
		case "properties", "$defs", "definitions":
			for _, member := range value.Members() {
				inner = append(inner, member)
			}
		}
	}
	return !slices.ContainsFunc(inner, func(v rawjson.Value) bool { return !closed(v) })
}

func isObjectSchema(schema rawjson.Value) bool {
	for kind := range schema.Get("type").Items() {
		if kind.Is("object") {
			return true
		}
	}
	return schema.Get("type").Is("object") || schema.Get("properties").IsSet()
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
