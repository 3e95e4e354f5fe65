package rawjson

import "bytes"

// A Template is a document with some of its strings left open. The chunks of a
// stream differ in little else, and matching one costs far less than parsing it.
// The zero Template matches nothing.
type Template struct {
	fixed []byte // the document without those strings
	gaps  []int  // where they were
}

// Learn makes t the document of first, with that string open, and also those of
// more that are strings and follow in order.
func (t *Template) Learn(first Value, more ...Value) {
	src, done := first.doc.src, uint32(0)
	t.fixed, t.gaps = t.fixed[:0], t.gaps[:0]
	open := func(v Value) {
		if v.Kind() == Text && v.node().start >= done {
			t.fixed = append(t.fixed, src[done:v.node().start]...)
			t.gaps, done = append(t.gaps, len(t.fixed)), v.node().end
		}
	}
	open(first)
	for _, v := range more {
		open(v)
	}
	t.fixed = append(t.fixed, src[done:]...)
}

// Match returns the first open string of src, if src is t with valid strings in
// the open places. Earlier Values of scratch become invalid.
func (t *Template) Match(src []byte, scratch *Doc) (first String, ok bool) {
	*scratch = Doc{src: src, nodes: scratch.nodes[:0]}
	at, done := 0, 0
	for _, gap := range t.gaps {
		if !bytes.HasPrefix(src[at:], t.fixed[done:gap]) || peek(src, at+gap-done) != '"' {
			return nil, false
		}
		if at, done = scratch.string(at+gap-done), gap; at == failed {
			return nil, false
		}
	}
	if len(t.gaps) == 0 || !bytes.Equal(src[at:], t.fixed[done:]) {
		return nil, false
	}
	return Value{doc: scratch}.Escaped(), true
}
