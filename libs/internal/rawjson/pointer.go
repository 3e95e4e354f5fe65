package rawjson

import (
	"bytes"
	"slices"
	"strconv"
)

// Point puts the JSON text at the end of a path from v, or removes what is there
// if text is nil. The path holds the parts of a JSON Pointer: missing objects are
// made, and "-" appends to an array. It reports whether there is such a place.
func (e *Edits) Point(v Value, path []string, text []byte) bool {
	key, rest := path[0], path[1:]
	child := v.Get(key)
	if index, err := strconv.Atoi(key); err == nil && v.Kind() == Array {
		for item := range v.Items() {
			if index--; index == -1 {
				child = item
			}
		}
	}
	switch {
	case child.IsSet() && len(rest) > 0:
		return e.Point(child, rest, text)
	case text == nil:
		if len(rest) == 0 {
			e.Delete(v, child)
		}
	case child.Kind() != 0:
		e.Replace(child, nest(rest, text))
	case v.Kind() == Object:
		e.Set(v, key, nest(rest, text))
	case v.Kind() == Array && key == "-":
		w := Writer{Buf: bytes.Clone(bytes.TrimSpace(v.Raw()[:len(v.Raw())-1]))}
		e.Replace(v, w.Raw(nest(rest, text)).EndArray().Buf)
	default:
		return false
	}
	return true
}

// nest wraps text in the containers that a path names.
func nest(path []string, text []byte) []byte {
	for _, key := range slices.Backward(path) {
		if key == "-" {
			text = slices.Concat([]byte("["), text, []byte("]"))
		} else {
			text = slices.Concat([]byte("{"), Quote(key), []byte(":"), text, []byte("}"))
		}
	}
	return text
}
