package openai

import (
	"bytes"
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

var (
	api    Dialect
	local  = dialect.Target{Model: "local", Server: "a"}
	strict = rawjson.Rules{MaxDepth: 200, Strict: true}

	_ dialect.Client   = api
	_ dialect.Provider = api
)

func parse[T ~string | ~[]byte](t *testing.T, src T) rawjson.Value {
	t.Helper()
	v, err := rawjson.Parse([]byte(src), strict)
	if err != nil {
		t.Fatalf("%s: %v", src, err)
	}
	return v
}

// checkJSON compares the text and so the order of keys, but not white space.
func checkJSON(t *testing.T, got []byte, want string) {
	t.Helper()
	var a, b bytes.Buffer
	if json.Compact(&a, got) != nil || json.Compact(&b, []byte(want)) != nil || a.String() != b.String() {
		t.Errorf("\ngot  %s\nwant %s", got, want)
	}
}

// checkWarnings wants one warning for each phrase, in order.
func checkWarnings(t *testing.T, got llm.Warnings, phrases ...string) {
	t.Helper()
	ok := len(got) == len(phrases)
	for i := 0; ok && i < len(got); i++ {
		ok = strings.Contains(got[i], phrases[i])
	}
	if !ok {
		t.Errorf("warnings are %q, want %q", got, phrases)
	}
}

// outline writes blocks in a form that is short enough for a table.
func outline(blocks []llm.Block) string {
	var parts []string
	for _, block := range blocks {
		var part string
		switch b := block.(type) {
		case *llm.Text:
			part = b.Text.String()
		case *llm.Reasoning:
			part = fmt.Sprintf("think(%s|%s|%s)", b.Text, b.Seal.Issuer, b.Seal.Data)
			if b.Seal.Redacted {
				part = "redacted " + part
			}
		case *llm.ToolCall:
			part = fmt.Sprintf("call(%s|%s|%s)", b.ID, b.Name, b.Arguments)
		case *llm.ToolResult:
			part = fmt.Sprintf("result(%s|%s)", b.CallID, outline(b.Content))
		case *llm.Media:
			part = fmt.Sprintf("%s(%s|%s|%s)", b.Kind, b.Type, b.Base64, b.URL)
		case *llm.Unknown:
			part = b.What
		}
		if block.Meta().Cache.Set {
			part += " cached"
		}
		parts = append(parts, part)
	}
	return strings.Join(parts, ", ")
}

func text(s string) *llm.Text { return &llm.Text{Text: rawjson.Escape(s)} }

func call(id, name, arguments string) *llm.ToolCall {
	return &llm.ToolCall{ID: []byte(id), Name: []byte(name), Arguments: []byte(arguments)}
}

func signed(thought, signature string) *llm.Reasoning {
	return &llm.Reasoning{Text: rawjson.Escape(thought), Seal: llm.Seal{Issuer: dialect.IssuerAnthropic, Data: []byte(signature)}}
}

func TestEncodeError(t *testing.T) {
	for status, kind := range map[int]string{
		400: "invalid_request_error", 401: "authentication_error", 403: "permission_error", 429: "rate_limit_error", 502: "server_error",
	} {
		var w rawjson.Writer
		api.EncodeStreamError(&w, llm.Errorf(status, "c", "two\nlines"))
		if want := `data: {"error":{"message":"two\nlines","type":"` + kind + `","param":null,"code":"c"}}` + "\n\n"; string(w.Buf) != want {
			t.Errorf("got %q, want %q", w.Buf, want)
		}
	}
}

func TestEncodeModels(t *testing.T) {
	var w rawjson.Writer
	api.EncodeModels(&w, []dialect.Model{{ID: "a", Created: time.Unix(1, 0)}, {ID: "b", Owner: "o", Created: time.Unix(2, 0)}}, false)
	checkJSON(t, w.Buf, `{"object":"list","data":[
		{"id":"a","object":"model","created":1,"owned_by":"sluice"},{"id":"b","object":"model","created":2,"owned_by":"o"}]}`)
}
