package replay

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"testing"
)

// An object is a JSON object that keeps the order of its members, and the
// bytes of their values.
type object []member

type member struct {
	key   string
	value json.RawMessage
}

func parseObject(t *testing.T, text []byte) object {
	t.Helper()
	decoder := json.NewDecoder(bytes.NewReader(text))
	if open, _ := decoder.Token(); open != json.Delim('{') || !json.Valid(text) {
		t.Fatalf("not a JSON object: %.500s", text)
	}
	var o object
	for decoder.More() {
		key, _ := decoder.Token() // the text is valid
		m := member{key: key.(string)}
		_ = decoder.Decode(&m.value)
		o = append(o, m)
	}
	return o
}

func (o object) index(key string) int {
	return slices.IndexFunc(o, func(m member) bool { return m.key == key })
}

func (o object) get(key string) json.RawMessage {
	if i := o.index(key); i >= 0 {
		return o[i].value
	}
	return nil
}

// with returns a copy in which a member is replaced, or else added.
func (o object) with(key, value string) object {
	m := member{key, json.RawMessage(value)}
	if i := o.index(key); i >= 0 {
		return slices.Concat(o[:i], object{m}, o[i+1:])
	}
	return slices.Concat(o, object{m})
}

func (o object) without(key string) object {
	return slices.DeleteFunc(slices.Clone(o), func(m member) bool { return m.key == key })
}

func (o object) encode() []byte {
	members := make([][]byte, len(o))
	for i, m := range o {
		members[i] = fmt.Appendf(nil, "%q: %s", m.key, m.value)
	}
	return fmt.Appendf(nil, "{%s}", bytes.Join(members, []byte(", ")))
}

func decode[T any](t *testing.T, text []byte) T {
	t.Helper()
	var v T
	if err := json.Unmarshal(text, &v); err != nil {
		t.Fatalf("decode %.500s: %v", text, err)
	}
	return v
}

// checkText reports where two long texts first differ.
func checkText(t *testing.T, what, got, want string) {
	t.Helper()
	if got == want {
		return
	}
	at := 0
	for at < min(len(got), len(want)) && got[at] == want[at] {
		at++
	}
	from := max(0, at-60)
	t.Errorf("%s differs at byte %d:\n got %.300q\nwant %.300q", what, at, got[from:], want[from:])
}

// compact removes the spaces from JSON, and keeps the order of its keys.
func compact(t *testing.T, text string) string {
	t.Helper()
	var buf bytes.Buffer
	if err := json.Compact(&buf, []byte(text)); err != nil {
		t.Fatalf("%q is not JSON: %v", text, err)
	}
	return buf.String()
}
