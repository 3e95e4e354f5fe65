package rawjson

import (
	"fmt"
	"iter"
	"math"
	"strconv"
	"strings"
)

// Kind is the JSON type of a value. Kinds are bits, so that a set is their union.
type Kind uint8

// The kinds. A value that is absent has none of them.
const (
	Null Kind = 1 << iota
	Bool
	Number
	Text
	Array
	Object
)

// String names the kinds in k, for an error message.
func (k Kind) String() string {
	var names []string
	for i, name := range [...]string{"null", "true or false", "a number", "a string", "an array", "an object"} {
		if k&(1<<i) != 0 {
			names = append(names, name)
		}
	}
	return strings.Join(names, " or ")
}

// A Value is one value in a [Doc]. The zero Value is absent. Asking a Value for
// what it is not gives a zero result; use a [Checker] to make that an error.
type Value struct {
	doc *Doc
	at  uint32
}

func (v Value) node() *node { return &v.doc.nodes[v.at] }

// Kind returns the type of v, or 0 if v is absent.
func (v Value) Kind() Kind {
	if v.doc == nil {
		return 0
	}
	return v.node().kind
}

// IsSet reports whether v is neither absent nor null.
func (v Value) IsSet() bool { return v.Kind() > Null }

// Or returns v if it is set, and otherwise other.
func (v Value) Or(other Value) Value {
	if v.IsSet() {
		return v
	}
	return other
}

// Raw returns v as it was written.
func (v Value) Raw() []byte {
	if v.doc == nil {
		return nil
	}
	n := v.node()
	return v.doc.src[n.start:n.end:n.end]
}

// Escaped returns the content of a string as it was written.
func (v Value) Escaped() String {
	if v.Kind() != Text {
		return nil
	}
	n := v.node()
	return v.doc.src[n.start+1 : n.end-1 : n.end-1]
}

// Bytes returns the text of a string. It copies only if there is an escape.
func (v Value) Bytes() []byte {
	if v.Kind() != Text {
		return nil
	}
	return v.doc.text(v.node())
}

func (d *Doc) text(n *node) []byte {
	content := d.src[n.start+1 : n.end-1 : n.end-1]
	if n.escaped {
		return String(content).Decode()
	}
	return content
}

// Text returns a copy of the text of a string.
func (v Value) Text() string { return string(v.Bytes()) }

// Is reports whether v is a string with the given text.
func (v Value) Is(text string) bool { return v.Kind() == Text && string(v.Bytes()) == text }

// True reports whether v is true.
func (v Value) True() bool { return v.Kind() == Bool && v.Raw()[0] == 't' }

// Float returns a number that a float64 can hold.
func (v Value) Float() (f float64, ok bool) {
	if v.Kind() != Number {
		return 0, false
	}
	f, err := strconv.ParseFloat(string(v.Raw()), 64)
	return f, err == nil
}

// Int returns a whole number that an int can hold, also if it is written 5.0.
func (v Value) Int() (n int, ok bool) {
	if v.Kind() != Number {
		return 0, false
	}
	if n, err := strconv.Atoi(string(v.Raw())); err == nil {
		return n, true
	}
	f, ok := v.Float()
	if !ok || f != math.Trunc(f) || math.Abs(f) > 1<<53 {
		return 0, false
	}
	return int(f), true
}

// Empty reports whether v is unset, or is "", [] or {}.
func (v Value) Empty() bool {
	switch v.Kind() {
	case Bool, Number:
		return false
	case Text:
		return len(v.Escaped()) == 0
	case Array, Object:
		return v.node().next == v.at+1
	default:
		return true
	}
}

// Get returns an object's member.
func (v Value) Get(key string) Value {
	for name, member := range v.Members() {
		if string(name) == key {
			return member
		}
	}
	return Value{}
}

// First returns an array's first item.
func (v Value) First() Value {
	if v.Kind() != Array || v.Empty() {
		return Value{}
	}
	return Value{v.doc, v.at + 1}
}

// Members yields an object's keys, decoded, and values, in order.
func (v Value) Members() iter.Seq2[[]byte, Value] {
	return func(yield func([]byte, Value) bool) {
		if v.Kind() != Object {
			return
		}
		nodes := v.doc.nodes
		for at, end := v.at+1, nodes[v.at].next; at < end; at = nodes[at+1].next {
			if !yield(v.doc.text(&nodes[at]), Value{v.doc, at + 1}) {
				return
			}
		}
	}
}

// Items yields an array's items.
func (v Value) Items() iter.Seq[Value] {
	return func(yield func(Value) bool) {
		if v.Kind() != Array {
			return
		}
		nodes := v.doc.nodes
		for at, end := v.at+1, nodes[v.at].next; at < end; at = nodes[at].next {
			if !yield(Value{v.doc, at}) {
				return
			}
		}
	}
}

// Path says where v lies, as in messages[2].content. It searches the document,
// so it is for error messages.
func (v Value) Path() string {
	if v.doc == nil {
		return ""
	}
	var path []byte
	holds := func(outer Value) bool { return outer.at <= v.at && v.at < outer.node().next }
	for here := (Value{doc: v.doc}); here != v; {
		parent, index := here, 0
		for key, member := range parent.Members() {
			if holds(member) {
				path, here = fmt.Appendf(path, ".%.80s", key), member
				break
			}
		}
		for item := range parent.Items() {
			if holds(item) {
				path, here = fmt.Appendf(path, "[%d]", index), item
				break
			}
			index++
		}
	}
	return strings.TrimPrefix(string(path), ".")
}
