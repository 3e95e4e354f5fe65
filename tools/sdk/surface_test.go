package sdk_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/anthropics/anthropic-sdk-go/v2"
	"github.com/anthropics/anthropic-sdk-go/v2/option"

	"github.com/sluicegw/sluice/tools/internal/harness"
	"github.com/sluicegw/sluice/tools/internal/mock"
	"github.com/sluicegw/sluice/tools/sdk"
)

// roots returns the URLs under which the gateway serves the rig's client.
func (r *rig) roots() []string {
	if r.from == mock.Anthropic {
		return []string{r.gateway.URL, r.gateway.URL + "/anthropic"}
	}
	return []string{r.gateway.URL, r.gateway.URL + "/openai"}
}

func TestPathPrefixes(t *testing.T) {
	each(t, routes(), func(t *testing.T, r *rig) {
		for _, root := range r.roots() {
			r.connect(sdk.Options{URL: root})
			contains(t, "the answer from "+root, r.ask(t, r.hello()).Text(), "Hello.")
		}
	})
}

func TestProviderBaseURL(t *testing.T) {
	paths := map[mock.Dialect]string{mock.OpenAI: "/v1/chat/completions", mock.Responses: "/v1/responses", mock.Anthropic: "/v1/messages"}
	for _, suffix := range []string{"", "/", "/v1", "/v1/"} {
		for _, route := range routes(sameDialect, unstreamed) {
			t.Run(fmt.Sprintf("%s %q", route.to, suffix), func(t *testing.T) {
				provider := newProvider(t)
				r := newRig(t, route, provider, route.config(provider.URL+suffix))
				r.ask(t, r.hello())
				equal(t, "path", provider.Last(t).Path, paths[r.to])
			})
		}
	}
}

func TestHeaders(t *testing.T) {
	each(t, routes(), func(t *testing.T, r *rig) {
		header := r.ask(t, r.hello()).Header
		equal(t, "provider", header.Get("X-Sluice-Provider"), "p1")
		equal(t, "attempts", header.Get("X-Sluice-Attempts"), "1")
		equal(t, "warnings", header.Get("X-LLM-Gateway-Warnings"), "")
		for _, name := range []string{"X-Request-Id", "X-Sluice-Version"} {
			if header.Get(name) == "" {
				t.Errorf("the reply has no %s", name)
			}
		}
		omits(t, "the provider's request", fmt.Sprint(r.provider.Last(t).Header), harness.ClientKey)
	})
}

func TestModels(t *testing.T) {
	each(t, routes(sameDialect, unstreamed), func(t *testing.T, r *rig) {
		ctx := harness.Context(t)
		for _, root := range r.roots() {
			r.connect(sdk.Options{URL: root})
			ids, err := r.client.Models(ctx)
			if err != nil {
				t.Fatalf("list at %s: %v", root, err)
			}
			slices.Sort(ids)
			equal(t, "models", ids, []string{"echo", plainModel, thinkingModel})

			if id, err := r.client.Model(ctx, plainModel); id != plainModel || err != nil {
				t.Errorf("get at %s: got %q, %v", root, id, err)
			}
			_, err = r.client.Model(ctx, "nonesuch")
			equal(t, "status for an unknown model", asFailure(t, err).Status, http.StatusNotFound)
		}

		r.connect(sdk.Options{Key: "sk-wrong"})
		_, err := r.client.Models(ctx)
		equal(t, "status for a wrong key", asFailure(t, err).Status, http.StatusUnauthorized)
	})
}

func TestCountTokens(t *testing.T) {
	const wordCount = 1000
	params := anthropic.MessageCountTokensParams{
		Model:    plainModel,
		Messages: []anthropic.MessageParam{anthropic.NewUserMessage(anthropic.NewTextBlock(strings.Repeat("word ", wordCount)))},
	}
	each(t, routes(from(mock.Anthropic), unstreamed), func(t *testing.T, r *rig) {
		for _, root := range r.roots() {
			r.provider.Script(mock.Reply{Usage: mock.Usage{Input: 4321}})
			client := sdk.Anthropic(sdk.Options{URL: root, Key: harness.ClientKey})
			count, err := client.Messages.CountTokens(harness.Context(t), params)
			if err != nil {
				t.Fatalf("count at %s: %v", root, err)
			}
			if r.to == mock.Anthropic {
				equal(t, "count", count.InputTokens, 4321)
				equal(t, "path", r.provider.Last(t).Path, "/v1/messages/count_tokens")
				continue
			}
			// The rest is estimated, and a low guess would let a client overflow the context.
			if count.InputTokens < wordCount || count.InputTokens > 3*wordCount {
				t.Errorf("estimated %d tokens for %d words", count.InputTokens, wordCount)
			}
			equal(t, "calls to the provider", len(r.provider.Requests()), 0)
		}
	})
}

// Many servers that speak Anthropic's dialect have no count_tokens.
func TestCountTokensWithoutTheEndpoint(t *testing.T) {
	provider := httptest.NewServer(http.NotFoundHandler())
	t.Cleanup(provider.Close)
	gateway := harness.Open(t, route{to: mock.Anthropic}.config(provider.URL), harness.ProviderEnv)
	client := sdk.Anthropic(sdk.Options{URL: gateway.URL, Key: harness.ClientKey})
	count, err := client.Messages.CountTokens(harness.Context(t), anthropic.MessageCountTokensParams{
		Model:    plainModel,
		Messages: []anthropic.MessageParam{anthropic.NewUserMessage(anthropic.NewTextBlock("Hello."))},
	})
	if err != nil || count.InputTokens == 0 {
		t.Errorf("got %+v, %v, want an estimate", count, err)
	}
}

// The mock refuses the field without its header, and other APIs know neither.
func TestBetaFeature(t *testing.T) {
	const beta = "context-management-2025-06-27"
	each(t, routes(from(mock.Anthropic), unstreamed), func(t *testing.T, r *rig) {
		client := sdk.Anthropic(sdk.Options{URL: r.gateway.URL, Key: harness.ClientKey})
		_, err := client.Beta.Messages.New(harness.Context(t), anthropic.BetaMessageNewParams{
			Model:     plainModel,
			MaxTokens: 100,
			Messages:  []anthropic.BetaMessageParam{anthropic.NewBetaUserMessage(anthropic.NewBetaTextBlock("Hello."))},
			Betas:     []anthropic.AnthropicBeta{beta},
		}, option.WithJSONSet("context_management.edits.0.type", "clear_tool_uses_20250919"))
		if err != nil {
			t.Fatal(err)
		}
		request := r.provider.Last(t)
		var want [2]string
		if r.to == mock.Anthropic {
			want = [2]string{mock.Version2026, beta}
		}
		equal(t, "version and beta headers", [2]string{request.Header.Get("Anthropic-Version"), request.Header.Get("Anthropic-Beta")}, want)
		equal(t, "the field is sent", strings.Contains(string(request.Body), "clear_tool_uses"), r.to == mock.Anthropic)
	})
}
