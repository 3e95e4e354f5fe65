package replay

import (
	"fmt"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/sluicegw/sluice/tools/internal/harness"
	"github.com/sluicegw/sluice/tools/internal/mock"
)

// compatible returns a provider with no ways of its own, to which a request goes as it is.
func (x exchange) compatible(url string) harness.Upstream {
	return x.dialect.provider(x.Request.Model(), url)
}

func TestSameDialect(t *testing.T) {
	forEach(t, clients, func(t *testing.T, x exchange) {
		r := newRig(t, x.compatible)
		want, body := x.expect(t), x.forwarded(t)
		r.upstream.forEachSplit(t, x.Response, func(t *testing.T) {
			checkResponse(t, x, x.post(t, r.gateway, clientModel), want, body)
			checkRequest(t, x, r.upstream.received())
			r.checkRecord(t, want)
		})
	})
}

// A vendor's type may fit the request to the vendor, but leaves the reply alone.
// Mistral is the exception: no other client can read its lists of content.
func TestSameDialectUnderTheVendorsType(t *testing.T) {
	forEach(t, clients, func(t *testing.T, x exchange) {
		if x.vendor("") == x.compatible("") || x.Provider == "mistral" {
			return
		}
		r := newRig(t, x.vendor)
		r.upstream.play(x.Response, x.Response.Body)
		want := x.expect(t)
		checkResponse(t, x, x.post(t, r.gateway, clientModel), want, x.forwarded(t))
		r.checkRecord(t, want)
	})
}

// Most recorded clients asked for usage, so TestSameDialect seldom sees it withheld.
func TestUsageIsWithheldFromAClientThatDidNotAsk(t *testing.T) {
	forEach(t, []*dialect{openAI}, func(t *testing.T, x exchange) {
		if x.body.get("stream_options") == nil {
			t.Skip("the recorded client did not ask")
		}
		x.body = x.body.without("stream_options")
		r := newRig(t, x.compatible)
		r.upstream.play(x.Response, x.Response.Body)
		want := x.expect(t)
		checkResponse(t, x, x.post(t, r.gateway, clientModel), want, x.forwarded(t))
		checkRequest(t, x, r.upstream.received())
		r.checkRecord(t, want)
	})
}

func TestCountTokens(t *testing.T) {
	counting := &dialect{name: mock.Anthropic, path: "/v1/messages/count_tokens", recordings: "anthropic/count_tokens"}
	forEach(t, []*dialect{counting}, func(t *testing.T, x exchange) {
		r := newRig(t, x.compatible)
		r.upstream.forEachSplit(t, x.Response, func(t *testing.T) {
			checkResponse(t, x, x.post(t, r.gateway, clientModel), outcome{status: x.Response.Status}, x.Response.Body)
			checkRequest(t, x, r.upstream.received())
		})
	})
}

// addsUsageOption reports whether the gateway asks for usage that the client did not.
func (x exchange) addsUsageOption() bool {
	return x.dialect == openAI && x.Stream && x.body.get("stream_options") == nil
}

// forwarded returns the recorded body, less any chunk of usage that only the
// gateway asked for.
func (x exchange) forwarded(t *testing.T) string {
	t.Helper()
	var body strings.Builder
	for _, f := range x.frames() {
		if f.isJSON() && x.addsUsageOption() {
			if chunk := decode[openAIDocument](t, f.data); len(chunk.Choices) == 0 && chunk.Usage != nil {
				continue
			}
		}
		body.WriteString(f.raw)
	}
	return body.String()
}

// responseID finds the id of a response, which is the first or follows its items.
var responseID = regexp.MustCompile(`"id": ?"(resp_[^"]+|[0-9a-f-]{36})"`)

// failsInItsOwnShape reports whether the recorded error is one that no SDK can read.
func (x exchange) failsInItsOwnShape(t *testing.T) bool {
	t.Helper()
	return x.Response.Status != http.StatusOK && !strings.HasPrefix(string(parseObject(t, []byte(x.Response.Body)).get("error")), "{")
}

func checkResponse(t *testing.T, x exchange, got response, want outcome, wantBody string) {
	t.Helper()
	if got.status != want.status {
		t.Fatalf("status %d, want %d: %.500s", got.status, want.status, got.body)
	}
	if wait := x.Response.Headers["retry-after"]; got.status == http.StatusTooManyRequests && got.header.Get("Retry-After") != wait {
		t.Errorf("Retry-After is %q, want %q", got.header.Get("Retry-After"), wait)
	}
	wantType := "application/json"
	if x.Stream && want.status == http.StatusOK {
		wantType = "text/event-stream"
	}
	if gotType := got.header.Get("Content-Type"); !strings.HasPrefix(gotType, wantType) {
		t.Errorf("Content-Type is %q, want %s", gotType, wantType)
	}
	if x.dialect == responses && want.status == http.StatusOK { // the id is wrapped, to tie it to the client's key
		got.body = strings.ReplaceAll(got.body, responseID.FindString(got.body), responseID.FindString(wantBody))
	}
	if want.status == x.Response.Status && !x.failsInItsOwnShape(t) {
		checkText(t, "the reply", got.body, wantBody)
	} else if message := readError(t, []byte(got.body)).message; !strings.Contains(message, want.failure) {
		t.Errorf("the error says %q, want the provider's %q in it", message, want.failure)
	}
}

// checkRequest checks that the provider got the recorded request, once.
func checkRequest(t *testing.T, x exchange, requests []request) {
	t.Helper()
	if len(requests) != 1 {
		t.Fatalf("the provider got %d requests, want 1", len(requests))
	}
	got := requests[0]
	if got.path != x.dialect.path {
		t.Errorf("the provider's path is %s, want %s", got.path, x.dialect.path)
	}
	for _, name := range []string{"anthropic-version", "anthropic-beta"} {
		if want := x.Request.Headers[name]; want != "" && got.header.Get(name) != want {
			t.Errorf("the provider got %s: %q, want %q", name, got.header.Get(name), want)
		}
	}
	if headers := fmt.Sprint(got.header); !strings.Contains(headers, harness.ProviderKey) || strings.Contains(headers, clientKey) {
		t.Errorf("the provider got the headers %s, want its own key and not the client's", headers)
	}
	if x.addsUsageOption() {
		body := parseObject(t, got.body)
		checkText(t, "the usage option", compact(t, string(body.get("stream_options"))), `{"include_usage":true}`)
		got.body = body.without("stream_options").encode()
	}
	checkText(t, "the request", string(got.body), string(x.body.with("model", strconv.Quote(x.Request.Model())).encode()))
}
