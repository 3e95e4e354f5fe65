package gemini

import (
	"bytes"
	"slices"
	"strconv"
	"strings"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

// A schemaWriter copies a JSON schema, in its order, and mends what Gemini would
// refuse the whole request for.
type schemaWriter struct {
	w     *rawjson.Writer
	root  rawjson.Value
	notes *dialect.Notes
	// allowance is how many more bytes may be copied in place of references.
	// It bounds a schema that is built to multiply.
	allowance int
	inlining  map[rawjson.Value]bool
	indexes   map[rawjson.Value]map[string]rawjson.Value
}

type member struct {
	key   string
	value rawjson.Value
}

// writeSchema writes a whole schema. That of parameters must be of an object.
func writeSchema(w *rawjson.Writer, schema rawjson.Value, parameters bool, notes *dialect.Notes) {
	const growth = 4
	s := schemaWriter{
		w: w, root: schema, notes: notes, allowance: growth * len(schema.Raw()),
		inlining: map[rawjson.Value]bool{schema: true},
		indexes:  make(map[rawjson.Value]map[string]rawjson.Value),
	}
	s.schema(schema, parameters)
}

func (s *schemaWriter) schema(schema rawjson.Value, object bool) {
	if schema.Kind() != rawjson.Object {
		s.w.Raw(schema.Raw())
		return
	}
	members, inlined := s.flatten(schema)
	s.w.Object()
	kind := get(members, "type")
	object = object || get(members, "properties").IsSet()
	switch {
	case kind.IsSet() || get(members, "$ref").IsSet():
	case object:
		s.w.Literal(`"type":"object"`)
	case get(members, "items").IsSet():
		s.w.Literal(`"type":"array"`)
	case get(members, "const").Kind() == rawjson.Text:
		s.w.Literal(`"type":"string"`)
	}
	for _, m := range members {
		s.member(m, members, object || dialect.Allows(kind, "object"))
	}
	if dialect.Allows(kind, "array") && !get(members, "items").IsSet() {
		s.w.Literal(`"items":{}`)
	}
	s.w.EndObject()
	for _, target := range inlined {
		delete(s.inlining, target)
	}
}

func (s *schemaWriter) member(m member, siblings []member, object bool) {
	switch m.key {
	case "$schema":
	case "const":
		if m.value.Kind()&(rawjson.Text|rawjson.Number) == 0 { // all that an enum may hold
			s.key(m.key).Raw(m.value.Raw())
		} else if !get(siblings, "enum").IsSet() {
			s.key("enum").Array().Raw(m.value.Raw()).EndArray()
		}
	case "required":
		if object && !get(siblings, "allOf").IsSet() {
			s.required(m.value, get(siblings, "properties"))
		} else if m.value.Kind() == rawjson.Array {
			s.key(m.key).Raw(m.value.Raw())
		}
	case "properties", "patternProperties", "$defs", "definitions":
		s.key(m.key).Object()
		for name, schema := range m.value.Members() {
			s.key(string(name))
			s.schema(schema, false)
		}
		s.w.EndObject()
	case "items", "prefixItems", "additionalProperties", "not", "anyOf", "oneOf", "allOf":
		s.subschemas(m)
	default:
		s.key(m.key).Raw(m.value.Raw())
	}
}

func (s *schemaWriter) key(key string) *rawjson.Writer { return s.w.Text(key).Append(":") }

func (s *schemaWriter) subschemas(m member) {
	switch {
	case m.value.Kind() != rawjson.Array:
		s.key(m.key)
		s.schema(m.value, false)
	case m.key == "items": // a tuple, as older drafts spell it
		s.subschemas(member{"prefixItems", m.value})
	default:
		s.key(m.key).Array()
		for schema := range m.value.Items() {
			s.schema(schema, false)
		}
		s.w.EndArray()
	}
}

func (s *schemaWriter) required(names, properties rawjson.Value) {
	var kept []rawjson.String
	for name := range names.Items() {
		if name.Kind() == rawjson.Text && s.lookUp(properties, name.Text()).IsSet() {
			kept = append(kept, name.Escaped())
		} else {
			s.notes.Add("a schema requires a property that it does not define: the requirement was dropped")
		}
	}
	dialect.WriteStrings(s.w, "required", kept)
}

// flatten returns the members of a schema. Gemini follows a reference only if
// it stands alone, so any other is replaced by the members of its target.
func (s *schemaWriter) flatten(schema rawjson.Value) (members []member, inlined []rawjson.Value) {
	const maxNesting = 16
	seen := make(map[string]bool)
	for from := schema; ; {
		var ref rawjson.Value
		for key, value := range from.Members() {
			switch name := string(key); {
			case name == "$ref" && bytes.HasPrefix(value.Bytes(), []byte("#")):
				ref = value
			case !seen[name] && (value.IsSet() || name == "const" || name == "default"):
				members, seen[name] = append(members, member{name, value}), true
			}
		}
		if !ref.IsSet() {
			return members, inlined
		}
		target, isPointer := s.resolve(ref.Text())
		annotates := func(m member) bool { return !strings.HasPrefix(m.key, "$") }
		switch {
		case isPointer && !target.IsSet():
			s.notes.Add("a schema refers to a definition that it does not have: the reference was dropped")
			return members, inlined
		case schema != s.root && !slices.ContainsFunc(members, annotates):
			return append(members, member{"$ref", ref}), inlined
		case !isPointer || s.inlining[target] || len(s.inlining) > maxNesting || len(target.Raw()) > s.allowance:
			s.notes.Add("the keywords beside a $ref were dropped from a schema: this provider takes none there")
			return append(slices.DeleteFunc(members, annotates), member{"$ref", ref}), inlined
		}
		s.allowance -= len(target.Raw())
		s.inlining[target], inlined, from = true, append(inlined, target), target
	}
}

var pointerEscapes = strings.NewReplacer("~1", "/", "~0", "~")

// resolve follows a reference within the schema, unless that names an anchor
// or is percent-encoded.
func (s *schemaWriter) resolve(ref string) (target rawjson.Value, isPointer bool) {
	steps := strings.Split(ref, "/")
	if steps[0] != "#" || strings.Contains(ref, "%") {
		return target, false
	}
	target = s.root
	for _, step := range steps[1:] {
		target = s.lookUp(target, pointerEscapes.Replace(step))
	}
	return target, true
}

// lookUp finds a member or an item in constant time, however often it is asked.
func (s *schemaWriter) lookUp(container rawjson.Value, key string) rawjson.Value {
	index, ok := s.indexes[container]
	if !ok {
		index = make(map[string]rawjson.Value)
		for name, value := range container.Members() {
			index[string(name)] = value
		}
		for item := range container.Items() {
			index[strconv.Itoa(len(index))] = item
		}
		s.indexes[container] = index
	}
	return index[key]
}

func get(members []member, key string) rawjson.Value {
	for _, m := range members {
		if m.key == key {
			return m.value
		}
	}
	return rawjson.Value{}
}
