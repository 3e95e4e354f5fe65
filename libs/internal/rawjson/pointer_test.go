package rawjson

import (
	"strings"
	"testing"
)

func TestPoint(t *testing.T) {
	const src = `{"a":{"b":1},"l":[1, {} ],"e":[ ],"n":null}`
	for _, tt := range []struct{ path, text, from, to string }{
		{"a/b", "2", `"b":1`, `"b":2`},
		{"a/b", "", `"b":1`, ``},
		{"a/c/d", "2", `"b":1`, `"b":1,"c":{"d":2}`},
		{"n/x/-", "2", `null`, `{"x":[2]}`},
		{"l/0", "", `1, {}`, `{}`},
		{"l/1/k", "2", `{} `, `{"k":2} `},
		{"l/-", "2", `{} ]`, `{},2]`},
		{"e/-", "2", `[ ]`, `[2]`},
	} {
		got := Rewrite([]byte(src), func(e *Edits, top Value) {
			var text []byte
			if tt.text != "" {
				text = []byte(tt.text)
			}
			e.Point(top, strings.Split(tt.path, "/"), text)
		})
		if want := strings.Replace(src, tt.from, tt.to, 1); string(got) != want {
			t.Errorf("%s: got %s, want %s", tt.path, got, want)
		}
	}
	for _, path := range []string{"a/b/c", "l/2", "l/-1", "l/x"} {
		if got := Rewrite([]byte(src), func(e *Edits, top Value) {
			if e.Point(top, strings.Split(path, "/"), []byte("2")) || !e.Point(top, strings.Split(path, "/"), nil) {
				t.Errorf("%s can be set, or cannot be removed", path)
			}
		}); got != nil {
			t.Errorf("%s: got %s", path, got)
		}
	}
}

func TestRenameAndPrepend(t *testing.T) {
	got := Rewrite([]byte(`{"a":[{"b":1}]}`), func(e *Edits, top Value) {
		item := top.Get("a").First()
		e.Rename(top.Get("a"), "z")
		e.Prepend(item, []byte("0"))
		e.Rename(item.Get("b"), "y")
	})
	if want := `{"z":[0,{"y":1}]}`; string(got) != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
