package dialect

import (
	"bytes"
	"iter"
	"slices"

	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

// Subschemas yields the schemas that lie directly within one.
func Subschemas(schema rawjson.Value) iter.Seq[rawjson.Value] {
	var inner []rawjson.Value
	for key, value := range schema.Members() {
		switch string(key) {
		case "items", "additionalProperties":
			inner = append(inner, value)
		case "anyOf", "allOf", "oneOf", "prefixItems":
			inner = slices.AppendSeq(inner, value.Items())
		case "properties", "$defs", "definitions":
			for _, member := range value.Members() {
				inner = append(inner, member)
			}
		}
	}
	return slices.Values(inner)
}

// Allows reports whether a schema's type, or its list of them, has the given one.
func Allows(kind rawjson.Value, name string) bool {
	for item := range kind.Items() {
		if item.Is(name) {
			return true
		}
	}
	return kind.Is(name)
}

// Definitions returns the schemas that root defines, and root itself, by their $ref.
func Definitions(root rawjson.Value) map[string]rawjson.Value {
	byRef := map[string]rawjson.Value{"#": root}
	for _, key := range [...]string{"$defs", "definitions"} {
		for name, schema := range root.Get(key).Members() {
			byRef["#/"+key+"/"+string(name)] = schema
		}
	}
	return byRef
}

// HasBranches reports whether a schema is made of others at its top.
func HasBranches(schema rawjson.Value) bool {
	for key := range schema.Members() {
		if isBranching(key) {
			return true
		}
	}
	return false
}

func isBranching(key []byte) bool {
	return string(key) == "anyOf" || string(key) == "oneOf" || string(key) == "allOf"
}

// WriteParameters writes a tool's schema where it must be that of one object.
func WriteParameters(w *rawjson.Writer, schema rawjson.Value, notes *Notes) {
	switch {
	case schema.Empty():
		w.Literal(`{"type":"object","properties":{}}`)
	case HasBranches(schema):
		notes.Add("the branches at the top of a tool's schema were merged: this provider takes only one object there")
		writeMerged(w, schema)
	case schema.Get("type").Kind() == 0:
		w.Literal(`{"type":"object"`).Raw(schema.Raw()[1:])
	default:
		w.Raw(schema.Raw())
	}
}

// A merger gathers the properties of a schema and of its branches.
type merger struct {
	definitions map[string]rawjson.Value
	seen        map[rawjson.Value][]string // what each schema requires
	names       []string
	forms       map[string][][]byte // the schemas that a property has
}

// writeMerged writes an object schema that allows whatever any branch does.
func writeMerged(w *rawjson.Writer, schema rawjson.Value) {
	m := merger{definitions: Definitions(schema), seen: make(map[rawjson.Value][]string), forms: make(map[string][][]byte)}
	required := m.add(schema)
	w.Object().Literal(`"type":"object"`).Key("properties").Object()
	for _, name := range m.names {
		if w.Text(name).Append(":"); len(m.forms[name]) == 1 {
			w.Raw(m.forms[name][0])
		} else {
			w.Object().Key("anyOf").Array().Raw(bytes.Join(m.forms[name], []byte(","))).EndArray().EndObject()
		}
	}
	if w.EndObject(); len(required) > 0 {
		w.Key("required").Array()
		for _, name := range required {
			w.Text(name)
		}
		w.EndArray()
	}
	for _, key := range [...]string{"description", "$defs", "definitions"} {
		if value := schema.Get(key); value.IsSet() {
			w.Key(key).Raw(value.Raw())
		}
	}
	w.EndObject()
}

// add takes a schema's properties, and returns those that it always requires.
func (m *merger) add(schema rawjson.Value) (required []string) {
	const maxSchemas, maxRequired = 256, 256 // far more than a model can use
	if known, ok := m.seen[schema]; ok || len(m.seen) == maxSchemas {
		return slices.Clone(known)
	}
	m.seen[schema] = nil
	for key, form := range schema.Get("properties").Members() {
		name := string(key)
		if m.forms[name] == nil {
			m.names = append(m.names, name)
		}
		if !slices.ContainsFunc(m.forms[name], func(other []byte) bool { return bytes.Equal(other, form.Raw()) }) {
			m.forms[name] = append(m.forms[name], form.Raw())
		}
	}
	require := func(names ...string) {
		for _, name := range names {
			if len(required) < maxRequired && !slices.Contains(required, name) {
				required = append(required, name)
			}
		}
	}
	for name := range schema.Get("required").Items() {
		require(name.Text())
	}
	if target, ok := m.definitions[schema.Get("$ref").Text()]; ok {
		require(m.add(target)...)
	}
	for branch := range schema.Get("allOf").Items() {
		require(m.add(branch)...)
	}
	require(m.addEither(schema.Get("anyOf"))...)
	require(m.addEither(schema.Get("oneOf"))...)
	m.seen[schema] = required
	return slices.Clone(required)
}

// addEither is like add for alternatives, and returns what they all require.
func (m *merger) addEither(branches rawjson.Value) (common []string) {
	for branch := range branches.Items() {
		if required := m.add(branch); branch == branches.First() {
			common = required
		} else {
			common = slices.DeleteFunc(common, func(name string) bool { return !slices.Contains(required, name) })
		}
	}
	return common
}
