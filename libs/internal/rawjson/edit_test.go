package rawjson

import (
	"bytes"
	"fmt"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func TestEdits(t *testing.T) {
	zero := []byte("0")
	ones := func(v Value) bool { return string(v.Raw()) == "1" }
	remove := func(e *Edits, v Value) { e.Remove(v, ones) }
	for _, tt := range []struct {
		name, src, want string
		edit            func(*Edits, Value)
	}{
		{"none", ` {"a": 1.50} `, ` {"a": 1.50} `, func(*Edits, Value) {}},
		{"set an old member", `{"a": null, "b":1}`, `{"a": 0, "b":1}`, func(e *Edits, v Value) { e.Set(v, "a", zero) }},
		{"set a new member", `{"a":{}}`, `{"a":{},"\"":0}`, func(e *Edits, v Value) { e.Set(v, `"`, zero) }},
		{"fill an empty object", `{ }`, `{ "a":0,"b":0}`, func(e *Edits, v Value) { e.Set(v, "a", zero); e.Set(v, "b", zero) }},
		{"swap the only member", `{ "a":1 }`, `{  "b":0}`, func(e *Edits, v Value) { e.Set(v, "b", zero); remove(e, v) }},
		{"set a new member twice", `{}`, `{"a":0}`, func(e *Edits, v Value) { e.Set(v, "a", zero); e.Set(v, "a", []byte("1")) }},
		{"set an old member twice", `{"a":2}`, `{"a":0}`, func(e *Edits, v Value) { e.Set(v, "a", zero); e.Set(v, "a", []byte("1")) }},
		{"remove items", `[1, 1, 2, 1, 3, 1]`, `[2, 3]`, remove},
		{"remove all", `{"a":1,"b":1}`, `{}`, remove},
		{"remove from nothing", `{}`, `{}`, func(e *Edits, v Value) { remove(e, v.Get("absent")) }},
		{"replace, then remove", `[1,1]`, `[]`, func(e *Edits, v Value) {
			for item := range v.Items() {
				e.Replace(item, zero)
			}
			remove(e, v)
		}},
		{"the outer edit wins", `[{"a":1}]`, `[0]`, func(e *Edits, v Value) { e.Set(v.First(), "b", zero); e.Replace(v.First(), zero) }},
	} {
		var edits Edits
		v := mustParse(t, tt.src)
		tt.edit(&edits, v)
		for range 2 { // a retry applies them again
			if got := bytes.Join(edits.Apply(v), nil); string(got) != tt.want {
				t.Errorf("%s: got %s, want %s", tt.name, got, tt.want)
			}
		}
	}
}

// An editor makes the edits that a script picks, and works out what they mean.
type editor struct {
	Edits
	t      *testing.T
	script []byte
}

func (e *editor) pick(n byte) byte {
	if len(e.script) == 0 {
		return 0
	}
	choice := e.script[0] % n
	e.script = e.script[1:]
	return choice
}

func (e *editor) edit(v Value) (want any) {
	want = tree(v)
	dropped, kept := map[Value]bool{}, 0
	keep := func(child Value) (any, bool) {
		meaning := e.edit(child) // also if it is dropped: such edits must be void
		if dropped[child] = e.pick(2) == 1; !dropped[child] {
			kept++
		}
		return meaning, !dropped[child]
	}
	switch v.Kind() {
	case Object:
		members := map[string]any{}
		for key, member := range v.Members() {
			if meaning, ok := keep(member); ok {
				members[string(key)] = meaning
			}
		}
		for i := range e.pick(3) {
			if key := fmt.Sprintf("new\n%d", i); v.Get(key).Kind() == 0 {
				e.Set(v, key, []byte("{}"))
				members[key] = map[string]any{}
			}
		}
		want = members
	case Array:
		items := []any{}
		for item := range v.Items() {
			if meaning, ok := keep(item); ok {
				items = append(items, meaning)
			}
		}
		want = items
	}
	if left := e.Remove(v, func(child Value) bool { return dropped[child] }); left != kept {
		e.t.Errorf("Remove left %d of %s, want %d", left, v.Raw(), kept)
	}
	if e.pick(4) == 3 {
		e.Replace(v, Quote("{"))
		return "{"
	}
	return want
}

func FuzzEdits(f *testing.F) {
	for _, src := range []string{`1`, `{}`, `{"a":1}`, `[1,2,3]`, ` { "a" : [ 1 , { } , [ ] ] , "b" : { "c" : "{" , "d" : null } } `} {
		for _, script := range []string{"", "\x00\x01\x02", "\x01\x01\x01\x01\x01\x01\x01\x01\x01", "\x03\x00\x02\x01\x00\x03\x01\x02\x02\x00\x01\x05"} {
			f.Add(src, []byte(script))
		}
	}
	f.Fuzz(func(t *testing.T, src string, script []byte) {
		v, err := Parse([]byte(src), Rules{MaxDepth: 20, Strict: true})
		if err != nil {
			return
		}
		e := editor{t: t, script: script}
		want := e.edit(v)
		got := bytes.Join(e.Apply(v), nil)
		if diff := cmp.Diff(want, oracle(t, got)); diff != "" {
			t.Errorf("%s became %s (-want +got):\n%s", src, got, diff)
		}
	})
}
