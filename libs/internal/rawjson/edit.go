package rawjson

import (
	"bytes"
	"cmp"
	"slices"
)

// Edits are changes to one document. They leave its bytes alone, so each
// attempt at a request starts from the original. The zero value has none.
// Of two edits to one value, the first holds, unless the second removes it.
type Edits struct {
	list []edit
}

type edit struct {
	start, end uint32
	text       []byte // where nothing is replaced, a comma and a new member
}

// Replace puts the JSON text in place of v.
func (e *Edits) Replace(v Value, text []byte) {
	e.list = append(e.list, edit{v.node().start, v.node().end, text})
}

// Rename changes the key of an object's member.
func (e *Edits) Rename(member Value, key string) {
	e.Replace(Value{member.doc, member.at - 1}, Quote(key))
}

// Prepend puts the JSON text before item, which is an object in an array.
func (e *Edits) Prepend(item Value, text []byte) {
	brace := item.node().start
	e.list = append(e.list, edit{brace, brace + 1, slices.Concat(text, []byte(",{"))})
}

// Set gives an object's member the JSON text, and adds the member if it is new.
func (e *Edits) Set(object Value, key string, text []byte) {
	if member := object.Get(key); member.Kind() != 0 {
		e.Replace(member, text)
		return
	}
	member := make([]byte, 0, len(key)+len(text)+len(`,"":`))
	member = append(AppendEscaped(append(member, ',', '"'), key), '"', ':')
	brace := object.node().end - 1
	added := func(earlier edit) bool { return earlier.start == brace && bytes.HasPrefix(earlier.text, member) }
	if !slices.ContainsFunc(e.list, added) {
		e.list = append(e.list, edit{brace, brace, append(member, text...)})
	}
}

// Remove deletes the members or items of container that drop selects, and
// returns how many are left. Call it at most once for each container.
func (e *Edits) Remove(container Value, drop func(Value) bool) (left int) {
	if container.Empty() {
		return 0
	}
	nodes := container.doc.nodes
	keys := uint32(0)
	if container.Kind() == Object {
		keys = 1
	}
	var previousEnd uint32
	for at, end := container.at+1, container.node().next; at < end; at = nodes[at+keys].next {
		value := &nodes[at+keys]
		switch {
		case !drop(Value{container.doc, at + keys}):
			left++
		case left > 0: // with the comma before it
			e.list = append(e.list, edit{start: previousEnd, end: value.end})
		case value.next < end: // with the comma after it
			e.list = append(e.list, edit{start: nodes[at].start, end: nodes[value.next].start})
		default:
			e.list = append(e.list, edit{start: nodes[at].start, end: value.end})
		}
		previousEnd = value.end
	}
	return left
}

// Delete is [Edits.Remove] for one member or item.
func (e *Edits) Delete(container, member Value) {
	e.Remove(container, func(v Value) bool { return v == member })
}

// Apply returns the edited document of v in pieces, most of which share the
// original's memory. An edit inside a part that another edit covers is void.
func (e *Edits) Apply(v Value) [][]byte {
	slices.SortStableFunc(e.list, func(a, b edit) int {
		removalFirst := cmp.Compare(min(len(a.text), 1), min(len(b.text), 1))
		return cmp.Or(cmp.Compare(a.start, b.start), cmp.Compare(b.end, a.end), removalFirst)
	})
	pieces := make([][]byte, 0, 2*len(e.list)+1)
	var done uint32
	for _, edit := range e.list {
		if edit.start < done {
			continue
		}
		pieces = append(pieces, v.doc.src[done:edit.start])
		if edit.start == edit.end && opensObject(pieces) {
			edit.text = edit.text[len(","):]
		}
		pieces, done = append(pieces, edit.text), edit.end
	}
	return append(pieces, v.doc.src[done:])
}

// Rewrite returns src with the edits that change makes, or nil if it makes none
// or src is not JSON.
func Rewrite(src []byte, change func(*Edits, Value)) []byte {
	doc := NewDoc()
	defer doc.Release()
	var edits Edits
	top, err := doc.Parse(src, Lenient)
	if err == nil {
		change(&edits, top)
	}
	if len(edits.list) == 0 {
		return nil
	}
	return bytes.Join(edits.Apply(top), nil)
}

// opensObject reports whether pieces end in an opening brace, white space aside.
func opensObject(pieces [][]byte) bool {
	for _, piece := range slices.Backward(pieces) {
		if piece = bytes.TrimSpace(piece); len(piece) > 0 {
			return piece[len(piece)-1] == '{'
		}
	}
	return false
}

// Quote returns text as a JSON string.
func Quote[T ~string | ~[]byte](text T) []byte {
	quoted := append(make([]byte, 0, len(text)+2), '"')
	return append(AppendEscaped(quoted, text), '"')
}
