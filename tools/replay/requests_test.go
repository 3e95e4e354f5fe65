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
func (r recordedRequest) obstacles(target target) []string {
	to := target.dialect
	words := kindsAmong(slices.Concat(r.content(), r.Tools), hosted...)
	for _, p := range r.content() {
		readsLink := to == anthropic || to == responses || to == openAI && strings.Contains(p.Type, "image")
		switch {
		case p.Type == "input_audio" && to != gemini && !strings.Contains(target.model, "amazon.nova"):
			words = append(words, "audio")
		case p.isLinked() && !readsLink:
			words = append(words, "]: a link", "]: document content given by URL")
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

// A target is a model with rules of its own.
type target struct {
	dialect *dialect
	model   string
}

// targets have two models of each dialect, whose rules differ.
var targets = []target{
	{openAI, "gpt-4o"}, {openAI, "gpt-5"},
	{responses, "gpt-4o"}, {responses, "gpt-5"},
	{anthropic, "claude-sonnet-4-5"}, {anthropic, "claude-opus-4-7"},
	{gemini, "gemini-2.5-pro"}, {gemini, "gemini-3-pro-preview"},
	{bedrock, "us.anthropic.claude-sonnet-4-5-20250929-v1:0"}, {bedrock, "us.amazon.nova-pro-v1:0"},
}

func (to target) String() string { return string(to.dialect.name) + "_" + to.model }

// In its own dialect a request goes as it is, which TestSameDialect checks.
func TestRequestsSuitEveryOtherDialect(t *testing.T) {
	specs := loadSpecs(t)
	forEach(t, clients, func(t *testing.T, x exchange) {
		provider := mock.Serve(t, mock.Options{Key: harness.ProviderKey, Leniencies: []mock.Leniency{mock.ForeignSignatures}})
		var models strings.Builder
		for _, to := range targets {
			models.WriteString(harness.ModelConfig(to.String(), to.dialect.provider(to.model, provider.URL)))
		}
		gateway, sent := openGateway(t, models.String()), decode[recordedRequest](t, x.Request.Body)
		for _, to := range targets {
			if to.dialect == x.dialect {
				continue
			}
			t.Run(to.String(), func(t *testing.T) {
				before := len(provider.Requests())
				got := x.post(t, gateway, to.String())
				sent.checkTranslation(t, specs, to, got, provider.Requests()[before:])
			})
		}
	})
}

func (r recordedRequest) checkTranslation(t *testing.T, specs specs, to target, got response, arrived []*mock.Request) {
	t.Helper()
	switch words := r.obstacles(to); {
	case len(words) > 0:
		if checkRefusal(t, got, words...); len(arrived) > 0 {
			t.Errorf("the provider got %d requests, want none", len(arrived))
		}
	case r.Temperature < 0 && got.status != http.StatusOK: // its own provider refused it too
		checkRefusal(t, got, "temperature")
	case got.status != http.StatusOK || len(arrived) != 1:
		t.Errorf("status %d after %d calls to the provider: %.500s", got.status, len(arrived), got.body)
	default:
		r.checkWarnings(t, got)
		r.checkArrived(t, arrived[0])
		if err := specs.check(to.dialect, requestSchemas[to.dialect], arrived[0].Body); err != nil {
			t.Errorf("the request breaks the specification: %v", err)
		}
	}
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
