package claude

import (
	"bytes"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

// What the enforced schemas of one request may have between them.
const (
	maxStrictTools = 20
	maxOptional    = 24 // properties that are not required
	maxUnions      = 16
)

// A Grammar decides which schemas of a request the model is held to.
type Grammar struct {
	// Output is the schema of the reply in the form that is enforced, or nil.
	Output []byte

	enabled                 bool
	tools, optional, unions int
}

// NewGrammar starts with the format of the reply. Enabled says whether the model
// enforces any schema.
func NewGrammar(format llm.Format, enabled bool, notes *dialect.Notes) *Grammar {
	g := &Grammar{enabled: enabled}
	if enabled && format.Schema.IsSet() && g.admit(format.Schema) {
		var changed bool
		if g.Output, changed = enforceable(format.Schema); changed {
			notes.Add("the schema was adapted: this provider allows no additional properties, no oneOf, and no bounds on numbers or lengths")
		}
	}
	return g
}

// Strict reports whether a tool asks for its schema to be enforced, and it can be.
func (g *Grammar) Strict(tool *llm.Tool, notes *dialect.Notes) bool {
	if !tool.Strict {
		return false
	}
	if g.enabled && g.tools < maxStrictTools && tool.Schema.Get("type").IsSet() && !dialect.HasBranches(tool.Schema) {
		if _, changed := enforceable(tool.Schema); !changed && g.admit(tool.Schema) {
			g.tools++
			return true
		}
	}
	notes.Add("strict was dropped from a tool: this model cannot enforce its schema, or so many")
	return false
}

// admit counts a schema against the limits, if it fits.
func (g *Grammar) admit(schema rawjson.Value) bool {
	s := survey{definitions: dialect.Definitions(schema), open: make(map[rawjson.Value]bool), optional: g.optional, unions: g.unions}
	if !s.fits(schema) || s.optional > maxOptional || s.unions > maxUnions {
		return false
	}
	g.optional, g.unions = s.optional, s.unions
	return true
}

// A survey goes once through each part of a schema.
type survey struct {
	definitions      map[string]rawjson.Value
	open             map[rawjson.Value]bool // true while a part is being visited
	optional, unions int
}

// fits is false for a schema that refers to itself, and for a map, which could
// only be narrowed to an empty object.
func (s *survey) fits(schema rawjson.Value) bool {
	if open, seen := s.open[schema]; seen {
		return !open
	}
	s.open[schema] = true
	properties, others := schema.Get("properties"), schema.Get("additionalProperties")
	if others.Kind() == rawjson.Object || dialect.Allows(schema.Get("type"), "object") && !properties.IsSet() && string(others.Raw()) != "false" {
		return false
	}
	for _, property := range properties.Members() {
		s.optional++
		if property.Get("type").Kind() == rawjson.Array || property.Get("anyOf").IsSet() || property.Get("oneOf").IsSet() {
			s.unions++
		}
	}
	for range schema.Get("required").Items() {
		s.optional--
	}
	if target, ok := s.definitions[schema.Get("$ref").Text()]; ok && !s.fits(target) {
		return false
	}
	for inner := range dialect.Subschemas(schema) {
		if !s.fits(inner) {
			return false
		}
	}
	s.open[schema] = false
	return true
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
		case "oneOf":
			if schema.Get("anyOf").Kind() == 0 {
				edits.Rename(value, "anyOf")
			}
		}
	}
	for inner := range dialect.Subschemas(schema) {
		narrow(edits, inner)
	}
	edits.Remove(schema, func(v rawjson.Value) bool { return bounds[v] })
	if schema.Get("properties").IsSet() || schema.Get("type").Is("object") {
		edits.Set(schema, "additionalProperties", []byte("false"))
	}
}
