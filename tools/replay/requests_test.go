package replay

import (
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/sluicegw/sluice/tools/internal/harness"
	"github.com/sluicegw/sluice/tools/internal/mock"
)

// hosted are the kinds of tool that a provider runs itself, and of their calls
// and results. Each is a prefix, since Anthropic dates its tools.
var hosted = strings.Fields(`advisor_ code_execution_ code_interpreter computer_ mcp server_tool_use tool_search_tool_ web_fetch_ web_search`)

// obstacles returns a word for each thing in a request that another dialect
// cannot express. A request with one must be refused, and any other must get through.
func (r recordedRequest) obstacles(to *dialect) []string {
	words := kindsAmong(slices.Concat(r.content(), r.Tools), hosted...)
	for _, p := range r.content() {
		readsLink := to == anthropic || to == responses || to == openAI && strings.Contains(p.Type, "image")
		switch {
		case p.Type == "input_audio" && to != gemini:
			words = append(words, "audio")
		case p.isLinked() && !readsLink:
			words = append(words, "]: a link")
		}
	}
	for word, applies := range map[string]bool{
		"one choice": r.N > 1,
		"audio":      slices.Contains(r.Modalities, "audio"),
		"background": r.Background,
		"max_tokens": r.MaxTokens != nil && *r.MaxTokens == 0, // only Anthropic takes it
	} {
		if applies {
			words = append(words, word)
		}
	}
	return words
}

// targets are a model of each dialect, with rules of its own.
var targets = map[*dialect]string{
	openAI:    "gpt-4o",
	responses: "gpt-5",
	anthropic: "claude-sonnet-4-5",
	gemini:    "gemini-3-pro-preview",
	bedrock:   "us.anthropic.claude-sonnet-4-5-20250929-v1:0",
}

// In its own dialect a request goes as it is, which TestSameDialect checks.
func TestRequestsSuitEveryOtherDialect(t *testing.T) {
	specs := loadSpecs(t)
	forEach(t, clients, func(t *testing.T, x exchange) {
		provider := mock.Serve(t, mock.Options{Key: harness.ProviderKey, Leniencies: []mock.Leniency{mock.ForeignSignatures}})
		var models strings.Builder
		for d, model := range targets {
			models.WriteString(harness.ModelConfig("to-"+string(d.name), d.provider(model, provider.URL)))
		}
		gateway, sent := openGateway(t, models.String()), decode[recordedRequest](t, x.Request.Body)
		for _, to := range providers {
			if to == x.dialect {
				continue
			}
			t.Run(string(to.name), func(t *testing.T) {
				before := len(provider.Requests())
				got := x.post(t, gateway, "to-"+string(to.name))
				calls := len(provider.Requests()) - before
				if words := sent.obstacles(to); len(words) > 0 {
					if checkRefusal(t, got, words...); calls > 0 {
						t.Errorf("the provider got %d requests, want none", calls)
					}
					return
				}
				if sent.Temperature < 0 && got.status != http.StatusOK { // its own provider refused it too
					checkRefusal(t, got, "temperature")
					return
				}
				if got.status != http.StatusOK || calls != 1 {
					t.Fatalf("status %d after %d calls to the provider: %.500s", got.status, calls, got.body)
				}
				sent.checkWarnings(t, got)
				sent.checkArrived(t, provider.Last(t))
				if err := specs.check(to, provider.Last(t).Body); err != nil {
					t.Errorf("the request breaks the specification: %v", err)
				}
			})
		}
	})
}

// checkWarnings checks that the client is told of what can be left out, and was.
// A search for tools can: every tool is then declared from the start.
func (r recordedRequest) checkWarnings(t *testing.T, got response) {
	t.Helper()
	words := kindsAmong(r.Tools, "tool_search")
	if r.Temperature < 0 {
		words = append(words, "temperature")
	}
	for _, word := range words {
		if warnings := got.header.Get("X-LLM-Gateway-Warnings"); !strings.Contains(warnings, word) {
			t.Errorf("the warnings are %q, want one about %s", warnings, word)
		}
	}
}

func checkRefusal(t *testing.T, got response, words ...string) {
	t.Helper()
	if got.status != http.StatusBadRequest {
		t.Fatalf("status %d, want a 400 that names one of %q: %.500s", got.status, words, got.body)
	}
	message := readError(t, []byte(got.body)).message
	if !slices.ContainsFunc(words, func(word string) bool { return strings.Contains(message, word) }) {
		t.Errorf("the error says %q, want it to name one of %q", message, words)
	}
}
