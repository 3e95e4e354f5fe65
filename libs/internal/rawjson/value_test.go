package rawjson

import (
	"fmt"
	"testing"
)

func TestValue(t *testing.T) {
	for _, tt := range []struct {
		src        string
		kind       Kind
		set, empty bool
	}{
		{`{}`, 0, false, true},
		{`{"v":null}`, Null, false, true},
		{`{"v":false}`, Bool, true, false},
		{`{"v":0}`, Number, true, false},
		{`{"v":""}`, Text, true, true},
		{`{"\u0076":" "}`, Text, true, false},
		{`{"v":[ ],"w":1}`, Array, true, true},
		{`{"w":{"v":1},"v":[null]}`, Array, true, false},
		{`{"v":{ }}`, Object, true, true},
	} {
		v := mustParse(t, tt.src).Get("v")
		if v.Kind() != tt.kind || v.IsSet() != tt.set || v.Empty() != tt.empty {
			t.Errorf("%s: kind %q, set %t, empty %t", tt.src, v.Kind(), v.IsSet(), v.Empty())
		}
		if v.Get("x").Kind() != 0 || v.True() || v.Is("x") || v.First().IsSet() {
			t.Errorf("%s: asking for what it is not gives a result", tt.src)
		}
	}
}

func TestAppendingToAViewLeavesTheDocumentAlone(t *testing.T) {
	const src = `["a","b"]`
	v := mustParse(t, src)
	for _, view := range [][]byte{v.First().Raw(), v.First().Escaped(), v.First().Bytes()} {
		if view = append(view, '!'); string(v.Raw()) != src {
			t.Fatalf("making %s changed the document to %s", view, v.Raw())
		}
	}
}

func TestInt(t *testing.T) {
	for src, want := range map[string]string{
		`5`: "5 true", `-0`: "0 true", `5.0`: "5 true", `1e3`: "1000 true", `9223372036854775807`: "9223372036854775807 true",
		`5.5`: "0 false", `9223372036854775808`: "0 false", `1e999`: "0 false", `"5"`: "0 false",
	} {
		if got := fmt.Sprint(mustParse(t, src).Int()); got != want {
			t.Errorf("Int(%s) = %s, want %s", src, got, want)
		}
	}
}

func TestChecker(t *testing.T) {
	body := mustParse(t, `{"s":"x","null":null,"t":true,"half":0.5,"huge":1e999,"list":[[],{"a":[0,{}]}]}`)
	var inner Value
	for item := range body.Get("list").Items() {
		inner = item
	}
	for _, tt := range []struct {
		check func(*Checker)
		want  string
	}{
		{func(c *Checker) { c.String(body.Get("null")); c.Int(body.Get("absent")); c.Bool(body.Get("t")) }, "<nil>"},
		{func(c *Checker) { c.Must(body, Array) }, "the body must be an array, not an object"},
		{func(c *Checker) { c.Want(body.Get("t"), Text|Array) }, "t must be a string or an array, not true"},
		{func(c *Checker) { c.Need(body, "null", Text) }, "null must be a string, not null"},
		{func(c *Checker) { c.Need(body, "model", Text) }, "model is required"},
		{func(c *Checker) { c.Need(inner, "b", Text) }, "list[1].b is required"},
		{func(c *Checker) { c.String(inner.Get("a").First()) }, "list[1].a[0] must be a string, not a number"},
		{func(c *Checker) { c.Int(body.Get("half")) }, "half must be a whole number that fits 64 bits"},
		{func(c *Checker) { c.Float(body.Get("huge")) }, "huge is out of range"},
		{func(c *Checker) { c.Int(body.Get("s")); c.Int(body.Get("half")) }, "s must be a number, not a string"},
	} {
		var c Checker
		tt.check(&c)
		if got := fmt.Sprint(c.Err()); got != tt.want {
			t.Errorf("got %q, want %q", got, tt.want)
		}
	}
}

func TestWriter(t *testing.T) {
	var w Writer
	w.Append("data: ").Object().Key("a").Array().Int(-1).Float(0.5).Float(1e21).Bool(true).Object().EndObject().
		Raw([]byte(`[]`)).TextOrNull("").TextOrNull("{").Text("ends in a space ").Bytes([]byte("\"\n")).EndArray().
		Literal(`"b":1`).Key("c").String(String(`x\n`), String(`y`)).Key("d").String().
		Key("e").Join([]String{String("x"), nil, String("y")}, "\n").EndObject().Append("\n\n").Int(1)
	want := `data: {"a":[-1,0.5,1e+21,true,{},[],null,"{","ends in a space ","\"\n"],"b":1,"c":"x\ny","d":"","e":"x\n\ny"}` + "\n\n1"
	if string(w.Buf) != want {
		t.Errorf("got  %s\nwant %s", w.Buf, want)
	}
}
