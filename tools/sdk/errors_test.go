package sdk_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/sluicegw/sluice/tools/internal/harness"
	"github.com/sluicegw/sluice/tools/internal/mock"
	"github.com/sluicegw/sluice/tools/sdk"
)

func TestProviderStatus(t *testing.T) {
	tests := []struct {
		provider, client int
		anthropicType    string
	}{
		{400, 400, "invalid_request_error"},
		{404, 404, "not_found_error"},
		{413, 413, "request_too_large"},
		{422, 422, "invalid_request_error"},
		{429, 429, "rate_limit_error"},
		{401, 502, "api_error"},
		{403, 502, "api_error"},
		{500, 502, "api_error"},
		{503, 502, ""},
		{529, 502, ""},
	}
	for _, tt := range tests {
		t.Run(strconv.Itoa(tt.provider), func(t *testing.T) {
			each(t, routes(), func(t *testing.T, r *rig) {
				r.provider.Script(mock.Failure(tt.provider, "The provider's own words."))
				_, failure := r.fail(t, r.hello())

				equal(t, "status", failure.Status, tt.client)
				equal(t, "recorded status", r.record(t).Status, tt.client)
				if tt.client == tt.provider {
					contains(t, "message", failure.Message, "The provider's own words.")
				}
				if r.from == mock.Anthropic && tt.anthropicType != "" {
					equal(t, "type", failure.Type, tt.anthropicType)
				}
			})
		})
	}
}

func TestRetryAfter(t *testing.T) {
	each(t, routes(), func(t *testing.T, r *rig) {
		limited := mock.Error{Status: http.StatusTooManyRequests, RetryAfter: 17 * time.Second}
		r.provider.Script(spoiled(mock.Fault{Kind: mock.Fail, Error: limited}))
		_, failure := r.fail(t, r.hello())
		equal(t, "Retry-After", failure.Header.Get("Retry-After"), "17")
	})
}

// Claude Code compacts its history when it sees these words.
func TestContextOverflowInAnthropicsWords(t *testing.T) {
	overflows := map[mock.Dialect]mock.Error{
		mock.OpenAI:    {Code: "context_length_exceeded", Message: "This model's maximum context length is 128000 tokens."},
		mock.Responses: {Code: "context_length_exceeded", Message: "Your input exceeds the context window of this model."},
		mock.Gemini:    {Message: "The input token count (1250074) exceeds the maximum number of tokens allowed (1048576)."},
		mock.Bedrock:   {Message: "Input is too long for requested model."},
	}
	each(t, routes(from(mock.Anthropic), translated), func(t *testing.T, r *rig) {
		overflow := overflows[r.to]
		overflow.Status = http.StatusBadRequest
		r.provider.Script(spoiled(mock.Fault{Kind: mock.Fail, Error: overflow}))
		_, failure := r.fail(t, r.hello())
		equal(t, "status", failure.Status, http.StatusBadRequest)
		contains(t, "message", failure.Message, "prompt is too long")
	})
}

func TestMalformedFunctionCall(t *testing.T) {
	each(t, routes(to(mock.Gemini)), func(t *testing.T, r *rig) {
		r.provider.Script(mock.Reply{Stop: "MALFORMED_FUNCTION_CALL"})
		_, failure := r.fail(t, r.withTools(weatherQuestion))
		equal(t, "status", failure.Status, http.StatusBadGateway)
		contains(t, "message", failure.Message, "MALFORMED_FUNCTION_CALL")
	})
}

func TestWrongClientKey(t *testing.T) {
	each(t, routes(sameDialect), func(t *testing.T, r *rig) {
		r.connect(sdk.Options{Key: "sk-wrong"})
		_, failure := r.fail(t, r.hello())
		equal(t, "status", failure.Status, http.StatusUnauthorized)
		equal(t, "calls to the provider", len(r.provider.Requests()), 0)
	})
}

func TestUnknownModel(t *testing.T) {
	each(t, routes(sameDialect), func(t *testing.T, r *rig) {
		prompt := r.hello()
		prompt.Model = "nonesuch"
		_, failure := r.fail(t, prompt)
		equal(t, "status", failure.Status, http.StatusNotFound)
		contains(t, "message", failure.Message, "nonesuch")
	})
}

// The mock, like OpenAI, quotes the key that it refuses.
func TestRefusedProviderKeyStaysSecret(t *testing.T) {
	for _, route := range routes() {
		t.Run(route.String(), func(t *testing.T) {
			provider := mock.Serve(t, mock.Options{Key: "another key"})
			r := newRig(t, route, provider, route.config(provider.URL))
			_, failure := r.fail(t, r.hello())

			equal(t, "status", failure.Status, http.StatusBadGateway)
			equal(t, "recorded status", r.record(t).Status, http.StatusBadGateway)
			omits(t, "message", failure.Message, harness.ProviderKey)
			omits(t, "log", r.gateway.Log.String(), harness.ProviderKey)
		})
	}
}

var breakages = []mock.FaultKind{mock.Fail, mock.Cut, mock.EOF}

// Until the client has content, a broken 200 can still become an error status.
func TestFaultBeforeContent(t *testing.T) {
	for _, kind := range breakages {
		t.Run(string(kind), func(t *testing.T) {
			each(t, routes(), func(t *testing.T, r *rig) {
				r.provider.Script(spoiled(mock.Fault{Kind: kind, At: mock.BeforeContent}))
				_, failure := r.fail(t, r.hello())
				equal(t, "status", failure.Status, http.StatusBadGateway)
			})
		})
	}
}

func TestFaultAfterContent(t *testing.T) {
	for _, kind := range breakages {
		t.Run(string(kind), func(t *testing.T) {
			each(t, routes(), func(t *testing.T, r *rig) {
				r.provider.Script(spoiled(mock.Fault{Kind: kind, At: mock.AfterContent}))
				answer, failure := r.fail(t, r.hello())
				equal(t, "stop", answer.Stop, "")
				if !r.stream {
					equal(t, "status", failure.Status, http.StatusBadGateway)
					return
				}
				equal(t, "status", failure.Status, http.StatusOK)
				equal(t, "text before the error", answer.Text(), "Once ")
				if record := r.record(t); !record.Estimated || record.Input == 0 || record.Output == 0 {
					t.Errorf("recorded %+v, want an estimate of the tokens so far", record)
				}
			})
		})
	}
}

// after returns the next of the providers' dialects, in a circle.
func after(d mock.Dialect) mock.Dialect {
	return providers[(slices.Index(providers, d)+1)%len(providers)]
}

// fallbackRig puts a provider of the route's dialect before one of another.
func fallbackRig(t *testing.T, route route) (r *rig, second *mock.Server) {
	t.Helper()
	first, second := newProvider(t), newProvider(t)
	config := harness.KeyConfig + harness.ModelConfig(plainModel,
		upstream(route.to, plainModel, first.URL),
		upstream(after(route.to), plainModel, second.URL))
	return newRig(t, route, first, config), second
}

func TestFallback(t *testing.T) {
	faults := map[string]mock.Fault{
		"500":            {Kind: mock.Fail},
		"429":            {Kind: mock.Fail, Error: mock.Error{Status: http.StatusTooManyRequests}},
		"401":            {Kind: mock.Fail, Error: mock.Error{Status: http.StatusUnauthorized}},
		"no headers":     {Kind: mock.Cut},
		"error in a 200": {Kind: mock.Fail, At: mock.BeforeContent},
		"cut":            {Kind: mock.Cut, At: mock.BeforeContent},
		"early end":      {Kind: mock.EOF, At: mock.BeforeContent},
	}
	for name, fault := range faults {
		for _, route := range routes() {
			t.Run(fmt.Sprintf("%s/%s", name, route), func(t *testing.T) {
				t.Parallel()
				r, second := fallbackRig(t, route)
				r.provider.Script(spoiled(fault))
				second.Script(mock.Reply{Blocks: []mock.Block{mock.Text("From the second.")}, Usage: someUsage})
				prompt := r.hello()
				answer := r.ask(t, prompt)

				equal(t, "answer", answer.Blocks, []mock.Block{mock.Text("From the second.")})
				equal(t, "model", answer.Model, second.Last(t).Prompt.Model)
				equal(t, "provider header", answer.Header.Get("X-Sluice-Provider"), "p2")
				equal(t, "attempts header", answer.Header.Get("X-Sluice-Attempts"), "2")
				equal(t, "turns", second.Last(t).Prompt.Turns, prompt.Turns)
				equal(t, "recorded usage", r.record(t).usage(), reported(after(r.to), someUsage))
			})
		}
	}
}

func TestNoFallbackAfterContent(t *testing.T) {
	for _, route := range routes(streamed) {
		t.Run(route.String(), func(t *testing.T) {
			r, second := fallbackRig(t, route)
			r.provider.Script(spoiled(mock.Fault{Kind: mock.Fail, At: mock.AfterContent}))
			answer, _ := r.fail(t, r.hello())
			equal(t, "text before the error", answer.Text(), "Once ")
			r.record(t) // the gateway is done with the request
			equal(t, "calls to the second provider", len(second.Requests()), 0)
		})
	}
}

func TestNoFallbackAfterClientLeaves(t *testing.T) {
	for _, route := range routes() {
		t.Run(route.String(), func(t *testing.T) {
			r, second := fallbackRig(t, route)
			hangUp(t, r.client, r.hello(), r.provider, mock.BeforeHeaders)
			equal(t, "recorded status", r.record(t).Status, 499)
			equal(t, "calls to the second provider", len(second.Requests()), 0)
		})
	}
}

// hangUp stalls the provider at a point, makes the client leave, and waits for
// the provider to lose its caller.
func hangUp(t *testing.T, client sdk.Client, prompt mock.Prompt, provider *mock.Server, at mock.Point) {
	t.Helper()
	ctx, gate := harness.Context(t), mock.NewGate()
	provider.Script(stalled(at, gate))
	call, leave := context.WithCancel(ctx)
	go func() {
		defer leave()
		_ = gate.WaitReached(ctx) // if it never is, WaitAbandoned fails too
	}()
	if _, err := client.Ask(call, prompt); !errors.Is(err, context.Canceled) {
		t.Fatalf("got the error %v, want the call to be cancelled", err)
	}
	if err := gate.WaitAbandoned(ctx); err != nil {
		t.Fatal(err)
	}
}
