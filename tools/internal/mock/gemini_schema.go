package mock

import (
	"slices"
	"strings"
)

// eitherSchema checks and returns the one of two fields that is set.
func (c *geminiCheck) eitherSchema(subset, full value) value {
	if !subset.present() {
		c.jsonSchema(full)
		return full
	}
	if full.present() {
		c.refuse(badRequest("* GenerateContentRequest.%s must not be set when %s is set.", full.path, subset.path))
	}
	c.subsetSchema(subset)
	return subset
}

// subsetSchema checks Google's own Schema message, a subset of OpenAPI's.
func (c *geminiCheck) subsetSchema(v value) {
	schema := v.proto(`type format title description nullable enum default example anyOf minimum maximum
		items minItems maxItems minLength maxLength pattern properties required minProperties maxProperties propertyOrdering`)
	if !schema.get("anyOf").present() {
		schema.need("type")
	}
	switch kind := strings.ToUpper(schema.get("type").text()); kind {
	case "ARRAY":
		c.subsetSchema(schema.need("items"))
	case "", "STRING", "NUMBER", "INTEGER", "BOOLEAN", "NULL":
		if properties := schema.get("properties"); properties.present() {
			c.refuse(badRequest("* GenerateContentRequest.%s: only allowed for OBJECT type", properties.path))
		}
	case "OBJECT":
	default:
		c.refuse(c.wording.mistyped(schema.get("type").path, "Type"))
	}
	for _, choice := range schema.get("enum").list() {
		choice.text()
	}
	c.requiredAreDefined(schema)
	for _, inner := range slices.Concat(schema.get("properties").values(), schema.get("anyOf").list()) {
		c.subsetSchema(inner)
	}
}

// jsonSchema checks a schema that may use any keyword.
func (c *geminiCheck) jsonSchema(v value) {
	if !v.present() || v.raw[0] != '{' {
		return
	}
	schema := v.object()
	if schema.get("properties").present() { // without them, it may be a branch that requires its parent's
		c.requiredAreDefined(schema)
	}
	nested := slices.Concat(schema.get("properties").values(), schema.get("$defs").values(), schema.get("anyOf").list())
	for _, inner := range append(nested, schema.get("items")) {
		c.jsonSchema(inner)
	}
}

func (c *geminiCheck) requiredAreDefined(schema object) {
	properties := schema.get("properties").object()
	for _, name := range schema.get("required").list() {
		if !properties.get(name.text()).present() {
			c.refuse(badRequest("* GenerateContentRequest.%s: property is not defined", name.path))
		}
	}
}
