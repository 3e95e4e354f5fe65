package mock

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"maps"
	"net/http"
	"slices"
	"strings"
	"unicode/utf8"
)

// A wording is how one provider complains about the shape of a request.
type wording interface {
	element(path string, index int) string
	malformed() *Error
	missing(path string) *Error
	unknown(path string) *Error
	mistyped(path, want string) *Error
	notAmong(path, got string, allowed []string) *Error
	outOfRange(path string, got, low, high float64) *Error
}

// A check walks one request. It keeps the first refusal and lets the walk go
// on over zero values, so that rules read as a list.
type check struct {
	wording wording
	refusal *Error
	// foreignSignatures is set by [ForeignSignatures].
	foreignSignatures bool
}

// A Leniency relaxes one of the providers' rules.
type Leniency func(*check)

// ForeignSignatures accepts reasoning that the mock did not sign or store, such
// as the real provider's. A signature that is needed must still be there.
func ForeignSignatures(c *check) { c.foreignSignatures = true }

func newCheck(w wording, leniencies []Leniency) check {
	c := check{wording: w}
	for _, relax := range leniencies {
		relax(&c)
	}
	return c
}

func (c *check) refuse(e *Error) {
	if c.refusal == nil {
		c.refusal = e
	}
}

// root returns the request's top-level object.
func (c *check) root(body []byte) object {
	o := object{value: value{check: c, raw: body}}
	if !utf8.Valid(body) || json.Unmarshal(body, &o.members) != nil {
		c.refuse(c.wording.malformed())
	}
	return o
}

// A value is a place in a request. Reading it as a type that it does not have
// refuses the request. One that is absent or null reads as zero.
type value struct {
	check *check
	path  string
	raw   json.RawMessage
}

func (v value) present() bool { return len(v.raw) > 0 && !bytes.Equal(v.raw, []byte("null")) }

func (v value) isText() bool { return len(v.raw) > 0 && v.raw[0] == '"' }

func decode[T any](v value, want string) T {
	var result T
	if v.present() && json.Unmarshal(v.raw, &result) != nil {
		v.check.refuse(v.check.wording.mistyped(v.path, want))
	}
	return result
}

func (v value) text() string  { return decode[string](v, "string") }
func (v value) boolean() bool { return decode[bool](v, "boolean") }
func (v value) integer() int  { return decode[int](v, "integer") }

// number returns a number from low to high, or nil if v is absent.
func (v value) number(low, high float64) *float64 {
	n := decode[*float64](v, "number")
	if n != nil && (*n < low || *n > high) {
		v.check.refuse(v.check.wording.outOfRange(v.path, *n, low, high))
	}
	return n
}

// among returns a string that must be one of those allowed.
func (v value) among(allowed ...string) string {
	s := v.text()
	if v.present() && !slices.Contains(allowed, s) {
		v.check.refuse(v.check.wording.notAmong(v.path, s, allowed))
	}
	return s
}

func (v value) list() []value {
	var items []value
	for i, raw := range decode[[]json.RawMessage](v, "array") {
		items = append(items, value{check: v.check, path: v.check.wording.element(v.path, i), raw: raw})
	}
	return items
}

func (v value) object() object {
	return object{value: v, members: decode[map[string]json.RawMessage](v, "object")}
}

// structure reads an object that may have only the members named.
func (v value) structure(names string) object {
	o := v.object()
	o.only(strings.Fields(names)...)
	return o
}

// values returns the members of an object, in order of name.
func (v value) values() []value {
	o := v.object()
	var all []value
	for _, name := range slices.Sorted(maps.Keys(o.members)) {
		all = append(all, o.get(name))
	}
	return all
}

// An object is a value with members. Their names are case-sensitive.
type object struct {
	value
	members map[string]json.RawMessage
}

func (o object) get(name string) value {
	path := name
	if o.path != "" {
		path = o.path + "." + name
	}
	return value{check: o.check, path: path, raw: o.members[name]}
}

// need is get for a member that is required.
func (o object) need(name string) value {
	v := o.get(name)
	if !v.present() {
		o.check.refuse(o.check.wording.missing(v.path))
	}
	return v
}

// only refuses every member but those named.
func (o object) only(names ...string) {
	for _, name := range slices.Sorted(maps.Keys(o.members)) {
		if !slices.Contains(names, name) {
			o.check.refuse(o.check.wording.unknown(o.get(name).path))
		}
	}
}

// imageTypes are the formats that OpenAI and Anthropic take.
var imageTypes = []string{"image/jpeg", "image/png", "image/gif", "image/webp"}

// sniff returns the media type that base64 data really has, or "" if the data
// is empty or not base64.
func sniff(data string) string {
	content, err := base64.StdEncoding.DecodeString(data)
	if err != nil || len(content) == 0 {
		return ""
	}
	return http.DetectContentType(content)
}
