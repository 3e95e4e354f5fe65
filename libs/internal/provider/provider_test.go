package provider

import (
	"bytes"
	"compress/gzip"
	"io"
	"net/http"
	"net/url"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/sluicegw/sluice/libs/internal/config"
	"github.com/sluicegw/sluice/libs/internal/upstream"
)

func newProvider(t *testing.T, kind, base string, key config.Secret) *Provider {
	t.Helper()
	u, err := url.Parse(base)
	if err != nil {
		t.Fatal(err)
	}
	return New(config.Provider{Type: kind, BaseURL: u, Credential: config.Credential{Key: key}}, upstream.NewPool(config.Upstream{}), "sluice/1")
}

type roundTripper func(*http.Request) *http.Response

func (f roundTripper) RoundTrip(r *http.Request) (*http.Response, error) { return f(r), nil }

// intercept makes a call that goes no further than the transport.
func intercept(t *testing.T, p *Provider, call Call) (sent *http.Request) {
	t.Helper()
	e := &p.endpoints[0]
	e.transport = roundTripper(func(r *http.Request) *http.Response {
		sent = r
		return &http.Response{Body: http.NoBody}
	})
	response, _, err := e.Send(t.Context(), call)
	if err != nil {
		t.Fatal(err)
	}
	response.Body.Close()
	return sent
}

func TestURL(t *testing.T) {
	for _, tt := range []struct {
		kind, base string
		count      bool
		want       string
	}{
		{"openai", "", false, "/v1/chat/completions"},
		{"openai", "/v1", false, "/v1/chat/completions"},
		{"openai", "/api", false, "/api/v1/chat/completions"},
		{"openai", "/vllm", false, "/vllm/v1/chat/completions"},
		{"openai", "/api/paas/v4", false, "/api/paas/v4/chat/completions"},
		{"openai", "/v1beta/openai", false, "/v1beta/openai/chat/completions"},
		{"openai", "/chat/completions", false, "/chat/completions"},
		{"openai", "/a%2Fb/v1?api-version=2", false, "/a%2Fb/v1/chat/completions?api-version=2"},
		{"anthropic", "/anthropic", false, "/anthropic/v1/messages"},
		{"anthropic", "/v1/account/anthropic", false, "/v1/account/anthropic/v1/messages"},
		{"anthropic", "/v1", false, "/v1/messages"},
		{"anthropic", "", true, "/v1/messages/count_tokens"},
		{"anthropic", "/v1/messages", true, "/v1/messages/count_tokens"},
	} {
		const host = "https://v1.test:8443"
		if got := intercept(t, newProvider(t, tt.kind, host+tt.base, ""), Call{Count: tt.count}).URL.String(); got != host+tt.want {
			t.Errorf("%s at %q: got %s, want %s", tt.kind, tt.base, got, tt.want)
		}
	}
}

func TestHeaders(t *testing.T) {
	client := http.Header{
		"Authorization": {"Bearer client"}, "X-Api-Key": {"client"}, "Api-Key": {"client"}, "Cookie": {"c"},
		"User-Agent": {"sdk"}, "Content-Encoding": {"gzip"}, "Accept-Encoding": {"br"}, "Openai-Organization": {"o"},
		"Anthropic-Version": {"2030-01-01"}, "Anthropic-Beta": {"a", "b"},
	}
	claude := newProvider(t, "anthropic", "http://a.test", "key")
	for i, tt := range []struct {
		provider     *Provider
		client, want http.Header
	}{
		{newProvider(t, "openai", "http://a.test", "key"), client, http.Header{"Authorization": {"Bearer key"}}},
		{newProvider(t, "openai", "http://a.test", ""), client, http.Header{}},
		{claude, client, http.Header{"X-Api-Key": {"key"}, "Anthropic-Version": {"2030-01-01"}, "Anthropic-Beta": {"a", "b"}}},
		{claude, nil, http.Header{"X-Api-Key": {"key"}, "Anthropic-Version": {"2023-06-01"}}}, // nothing stays from the call before
	} {
		tt.want["Content-Type"], tt.want["User-Agent"] = []string{"application/json"}, []string{"sluice/1"}
		if diff := cmp.Diff(tt.want, intercept(t, tt.provider, Call{Header: tt.client}).Header); diff != "" {
			t.Errorf("case %d: %s", i, diff)
		}
	}
}

func TestOfficial(t *testing.T) {
	for base, want := range map[string]bool{
		"https://api.openai.com/v1": true, "https://api.openai.com:443": true,
		"https://api.openai.com.test/v1": false, "https://api.openai": false, "https://api.anthropic.com/v1": false,
	} {
		if got := newProvider(t, "openai", base, "").Target("m").Official; got != want {
			t.Errorf("%s: official is %v", base, got)
		}
	}
}

func TestScrub(t *testing.T) {
	for _, tt := range []struct {
		key        config.Secret
		text, want string
	}{
		{"sk-abcdef123456", "sk-abcdef123456, sk-abcdef123456.", "[redacted], [redacted]."},
		{"sk-abcdef123456", "key: sk-abc*****3456.", "key: [redacted]."},
		{"sk-abcdef123456", "card 4242****4242", "card 4242****4242"},
		{"abcd/efgh", `"abcd\/efgh"`, `"[redacted]"`},
		{"none", "none left", "none left"},
		{"", "a****b", "a****b"},
	} {
		if got := newProvider(t, "openai", "http://a.test", tt.key).Scrub(tt.text); got != tt.want {
			t.Errorf("Scrub(%q) = %q, want %q", tt.text, got, tt.want)
		}
	}
}

func TestUnaskedGzip(t *testing.T) {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, _ = io.WriteString(w, "reply")
	w.Close()
	whole := packed.String()
	for body, ok := range map[string]bool{whole: true, whole[:len(whole)-4]: false, "this is not gzip": false} {
		response := &http.Response{Header: http.Header{"Content-Encoding": {"GZIP"}}, Body: io.NopCloser(bytes.NewBufferString(body))}
		decompress(response)
		if got, err := io.ReadAll(response.Body); (err == nil) != ok || ok && string(got) != "reply" {
			t.Errorf("%q: got %q, %v", body, got, err)
		}
	}
}
