// Package dialecttest holds what the tests of several dialects share.
package dialecttest

import (
	"bytes"
	"encoding/json"
	"net/http"
	"strings"
	"testing"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

// Parse returns the value of JSON text that must be valid.
func Parse(t testing.TB, src string) rawjson.Value {
	t.Helper()
	v, err := rawjson.Parse([]byte(src), Rules)
	if err != nil {
		t.Fatalf("%s: %v", src, err)
	}
	return v
}

// Rules are those for a client's request.
var Rules = rawjson.Rules{MaxDepth: 200, Strict: true}

// Compact returns JSON text without white space.
func Compact(t testing.TB, src string) string {
	t.Helper()
	var out bytes.Buffer
	if err := json.Compact(&out, []byte(src)); err != nil {
		t.Fatalf("%s: %v", src, err)
	}
	return out.String()
}

// CheckWarnings wants one warning for each phrase, in order. Phrases are separated by "|".
func CheckWarnings(t testing.TB, got llm.Warnings, phrases string) {
	t.Helper()
	want := strings.FieldsFunc(phrases, func(r rune) bool { return r == '|' })
	ok := len(got) == len(want)
	for i := 0; ok && i < len(got); i++ {
		ok = strings.Contains(got[i], want[i])
	}
	if !ok {
		t.Errorf("warnings are %q, want %q", got, want)
	}
}

// CheckMembers wants each of members in an object, at a key that may be a path
// such as "a.b". One that is null must be absent.
func CheckMembers(t testing.TB, object, members string) {
	t.Helper()
	root := Parse(t, object)
	for path, want := range Parse(t, Compact(t, "{"+members+"}")).Members() {
		got := root
		for key := range strings.SplitSeq(string(path), ".") {
			got = got.Get(key)
		}
		if (want.IsSet() || got.IsSet()) && !bytes.Equal(got.Raw(), want.Raw()) {
			t.Errorf("%s:\ngot  %s\nwant %s", path, got.Raw(), want.Raw())
		}
	}
}

// Body returns a request with the given members. It has a message unless they do.
func Body(members string) string {
	if !strings.Contains(members, `"messages"`) {
		members += `,"messages":[{"role":"user","content":"hi"}]`
	}
	return `{"model":"m",` + members + `}`
}

// A Route is a way through the gateway.
type Route struct {
	From   dialect.Client
	To     dialect.Provider
	Target dialect.Target
}

// Translate returns the request that the provider is sent.
func (r Route) Translate(body rawjson.Value) (string, *dialect.Notes, error) {
	if _, err := r.From.Inspect(body); err != nil {
		return "", nil, err
	}
	request, err := r.From.DecodeRequest(body)
	if err != nil {
		return "", nil, err
	}
	var w rawjson.Writer
	notes := &dialect.Notes{Warnings: request.Warnings}
	err = r.To.EncodeRequest(&w, request, r.Target, notes)
	return string(w.Buf), notes, err
}

// Check translates the members of a request to a model, and passes the result
// to [CheckMembers] and [CheckWarnings].
func (r Route) Check(t *testing.T, name, model, in, want, warnings string) {
	t.Helper()
	t.Run(name, func(t *testing.T) {
		r.Target.Model = model
		out, notes, err := r.Translate(Parse(t, Body(in)))
		if err != nil {
			t.Fatal(err)
		}
		CheckMembers(t, out, want)
		CheckWarnings(t, notes.Warnings, warnings)
	})
}

// CheckRefusals wants the members of each request refused with a 400 that has a phrase.
func (r Route) CheckRefusals(t *testing.T, model string, phrases map[string]string) {
	t.Helper()
	r.Target.Model = model
	for members, want := range phrases {
		_, _, err := r.Translate(Parse(t, Body(members)))
		if err == nil || llm.AsError(err).Status != http.StatusBadRequest || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want a 400 with %q", members, err, want)
		}
	}
}

// CheckValid wants whatever src is translated to, for each model, to be JSON.
func (r Route) CheckValid(t *testing.T, src string, models ...string) {
	t.Helper()
	body, err := rawjson.Parse([]byte(src), Rules)
	if err != nil {
		return
	}
	for _, r.Target.Model = range models {
		if out, _, err := r.Translate(body); err == nil && !json.Valid([]byte(out)) {
			t.Errorf("%s to %s gave %s", r.From.Name(), r.Target.Model, out)
		}
	}
}
