package echo

import (
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/sluicegw/sluice/libs/internal/dialect/anthropic"
	"github.com/sluicegw/sluice/libs/internal/dialect/openai"
)

func TestTransport(t *testing.T) {
	transport := Transport{"/o": openai.Dialect{}, "/a": anthropic.Dialect{}}
	const (
		hello = `"messages":[{"role":"user","content":"a \"b\""}]`
		turns = `"messages":[{"role":"user","content":"first"},
			{"role":"user","content":[{"type":"text","text":"one"},{"type":"text","text":"two"}]},
			{"role":"assistant","content":"prefill"}]`
	)
	for _, tt := range []struct {
		path, fields string
		status       int
		want         []string
	}{
		{"/o", hello, 200, []string{`You said: a \"b\""`, `"model":"m"`, `"finish_reason":"stop"`}},
		{"/a", hello, 200, []string{`You said: a \"b\""`, `"stop_reason":"end_turn"`}},
		{"/o", turns, 200, []string{`You said: one\ntwo"`}},
		{"/a", turns, 200, []string{`You said: one\ntwo"`}},
		{"/o", `"messages":[{"role":"system","content":"rules"}]`, 200, []string{`You said: "`}},
		{"/o", `"stream":true,` + hello, 200, []string{`"content":"a \"b\""`, "data: [DONE]\n\n"}},
		{"/a", `"stream":true,` + hello, 200, []string{`"text":"a \"b\""`, "event: message_stop\n"}},
		{"/o", `"messages":[]`, 400, []string{`{"error":`, "messages"}},
		{"/a", `"messages":[{"role":"robot","content":"x"}]`, 400, []string{`{"type":"error"`, "role"}},
	} {
		request, _ := http.NewRequestWithContext(t.Context(), http.MethodPost, tt.path, strings.NewReader(`{"model":"m","max_tokens":9,`+tt.fields+"}"))
		response, err := transport.RoundTrip(request)
		if err != nil {
			t.Fatal(err)
		}
		body, _ := io.ReadAll(response.Body)
		response.Body.Close()
		for _, want := range tt.want {
			if response.StatusCode != tt.status || !strings.Contains(string(body), want) {
				t.Errorf("%s %s: got %d %s, want %d with %s", tt.path, tt.fields, response.StatusCode, body, tt.status, want)
			}
		}
	}
}
