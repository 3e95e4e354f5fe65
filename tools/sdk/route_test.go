package sdk_test

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/sluicegw/sluice/tools/internal/harness"
	"github.com/sluicegw/sluice/tools/internal/mock"
	"github.com/sluicegw/sluice/tools/sdk"
)

// The gateway's models. Each is served by a model of the provider that has its own rules.
const (
	plainModel    = "plain"
	thinkingModel = "thinking"
)

var providers = []mock.Dialect{mock.OpenAI, mock.Responses, mock.Anthropic, mock.Gemini, mock.Bedrock}

var providerModels = map[mock.Dialect]map[string]string{
	mock.OpenAI:    {plainModel: "gpt-4o", thinkingModel: "gpt-5"},
	mock.Responses: {plainModel: "gpt-4o", thinkingModel: "gpt-5"},
	mock.Anthropic: {plainModel: "claude-sonnet-4-5", thinkingModel: "claude-opus-4-7"},
	mock.Gemini:    {plainModel: "gemini-2.5-flash", thinkingModel: "gemini-3-pro-preview"},
	mock.Bedrock:   {plainModel: "us.anthropic.claude-sonnet-4-5-20250929-v1:0", thinkingModel: "us.anthropic.claude-opus-4-7"},
}

// The dialects of one vendor's models.
var (
	gpt    = []mock.Dialect{mock.OpenAI, mock.Responses}
	claude = []mock.Dialect{mock.Anthropic, mock.Bedrock}
)

// A route is one way through the gateway.
type route struct {
	from, to mock.Dialect // of the client, and of the provider
	stream   bool
}

func (r route) String() string {
	if r.stream {
		return fmt.Sprintf("%s_to_%s_streamed", r.from, r.to)
	}
	return fmt.Sprintf("%s_to_%s", r.from, r.to)
}

// A filter chooses routes.
type filter func(route) bool

func from(d ...mock.Dialect) filter { return func(r route) bool { return slices.Contains(d, r.from) } }
func to(d ...mock.Dialect) filter   { return func(r route) bool { return slices.Contains(d, r.to) } }
func streamed(r route) bool         { return r.stream }
func unstreamed(r route) bool       { return !r.stream }
func sameDialect(r route) bool      { return r.from == r.to }
func translated(r route) bool       { return r.from != r.to }

// routes returns the routes that pass every filter.
func routes(filters ...filter) []route {
	var all []route
	for _, client := range sdk.Clients {
		for _, provider := range providers {
			all = append(all, route{client, provider, false}, route{client, provider, true})
		}
	}
	for _, keep := range filters {
		all = slices.DeleteFunc(all, func(r route) bool { return !keep(r) })
	}
	return all
}

// each runs a scenario on every route, each with a gateway and a provider of its own.
func each(t *testing.T, routes []route, scenario func(*testing.T, *rig)) {
	t.Helper()
	for _, r := range routes {
		t.Run(r.String(), func(t *testing.T) {
			t.Parallel()
			provider := newProvider(t)
			scenario(t, newRig(t, r, provider, r.config(provider.URL)))
		})
	}
}

func newProvider(t *testing.T) *mock.Server {
	return mock.Serve(t, mock.Options{Key: harness.ProviderKey})
}

func upstream(d mock.Dialect, model, baseURL string) harness.Upstream {
	u := harness.Upstream{Type: string(d), Model: providerModels[d][model], BaseURL: baseURL}
	if d == mock.OpenAI {
		u.Settings = `api_type = "chat_completions"`
	}
	return u
}

// config serves both models from the provider at baseURL.
func (r route) config(baseURL string) string {
	return harness.KeyConfig +
		harness.ModelConfig(plainModel, upstream(r.to, plainModel, baseURL)) +
		harness.ModelConfig(thinkingModel, upstream(r.to, thinkingModel, baseURL))
}

// prompt returns a request for the plain model.
func (r route) prompt(turns ...mock.Turn) mock.Prompt {
	return mock.Prompt{Model: plainModel, Stream: r.stream, IncludeUsage: true, Turns: turns}
}

// hello returns the least that a client can ask.
func (r route) hello() mock.Prompt { return r.prompt(sdk.User(mock.Text("Hello."))) }

var stopWords = map[mock.Dialect]map[mock.Stop]string{
	mock.OpenAI: {
		mock.StopEnd: "stop", mock.StopSequence: "stop", mock.StopToolUse: "tool_calls",
		mock.StopMaxTokens: "length", mock.StopRefusal: "content_filter",
	},
	mock.Responses: {
		mock.StopEnd: "completed", mock.StopSequence: "completed", mock.StopToolUse: "completed",
		mock.StopMaxTokens: "max_output_tokens", mock.StopRefusal: "content_filter",
	},
}

// stop returns the client's word for why the provider stopped.
func (r route) stop(reason mock.Stop) string {
	if reason == mock.StopSequence && !to(claude...)(r) {
		reason = mock.StopEnd // no other model tells the two apart
	}
	return cmp.Or(stopWords[r.from][reason], string(reason))
}

// reported returns the counts that a dialect has a place for.
func reported(d mock.Dialect, usage mock.Usage) mock.Usage {
	switch d {
	case mock.Gemini:
		usage.CacheWrite = 0
	case mock.Bedrock:
		usage.Reasoning = 0
	}
	return usage
}

// secretEnv lets gateways read what another has sealed.
const secretEnv = "SLUICE_SECRET=9d1c6b0e7f4a48d2b35e8a17c0f69b24"

// openGateway starts a gateway that follows no link.
func openGateway(t *testing.T, config string, env ...string) *harness.Gateway {
	t.Helper()
	return harness.Open(t, config+harness.NoFetchConfig, append(env, harness.ProviderEnv, secretEnv)...)
}

// A rig is a client, a gateway and a provider, joined along a route.
type rig struct {
	route
	client   sdk.Client
	gateway  *harness.Gateway
	provider *mock.Server
}

func newRig(t *testing.T, r route, provider *mock.Server, config string, env ...string) *rig {
	t.Helper()
	g := &rig{route: r, provider: provider, gateway: openGateway(t, config, env...)}
	g.connect(sdk.Options{})
	return g
}

// connect starts a new conversation. The URL and key default to the gateway's.
func (r *rig) connect(options sdk.Options) {
	if options.URL == "" {
		options.URL = r.gateway.URL
	}
	options.Key = cmp.Or(options.Key, harness.ClientKey)
	r.client = sdk.New(r.from, options)
}

// ask sends a prompt that must succeed.
func (r *rig) ask(t *testing.T, prompt mock.Prompt) sdk.Answer {
	t.Helper()
	answer, err := r.client.Ask(harness.Context(t), prompt)
	if err != nil {
		t.Fatalf("ask: %v", err)
	}
	return answer
}

// fail sends a prompt that must end in the SDK's typed error.
func (r *rig) fail(t *testing.T, prompt mock.Prompt) (sdk.Answer, *sdk.APIError) {
	t.Helper()
	answer, err := r.client.Ask(harness.Context(t), prompt)
	return answer, asFailure(t, err)
}

func asFailure(t *testing.T, err error) *sdk.APIError {
	t.Helper()
	failure, ok := errors.AsType[*sdk.APIError](err)
	if !ok {
		t.Fatalf("got the error %v, want the SDK's typed error", err)
	}
	if failure.Type == "" || failure.Message == "" {
		t.Errorf("the error lacks a type or a message: %v", failure)
	}
	return failure
}

// heard returns what the provider was last asked.
func (r *rig) heard(t *testing.T) mock.Prompt {
	t.Helper()
	return r.provider.Last(t).Prompt
}

// checkTurns compares the conversation that the provider last heard with want.
func (r *rig) checkTurns(t *testing.T, want ...mock.Turn) {
	t.Helper()
	got := r.heard(t).Turns
	if r.to == mock.Gemini {
		got, want = pairedByName(got), pairedByName(want)
	}
	equal(t, "turns", got, want)
}

// pairedByName puts the tool's name in place of each id, which Gemini does not need.
func pairedByName(turns []mock.Turn) []mock.Turn {
	names := make(map[string]string)
	turns = slices.Clone(turns)
	for i := range turns {
		turns[i].Blocks = slices.Clone(turns[i].Blocks)
		for j, b := range turns[i].Blocks {
			if b.ID != "" && b.Name != "" {
				names[b.ID] = b.Name
			}
			b.ID, b.Name = "", cmp.Or(b.Name, names[b.ID])
			turns[i].Blocks[j] = b
		}
	}
	return turns
}

// record is what the tests read of the gateway's log line.
type record struct {
	Status     int    `json:"status"`
	Input      int    `json:"input_tokens"`
	CacheRead  int    `json:"cache_read_tokens"`
	CacheWrite int    `json:"cache_write_tokens"`
	Output     int    `json:"output_tokens"`
	Reasoning  int    `json:"reasoning_tokens"`
	Estimated  bool   `json:"usage_estimated"`
	Stop       string `json:"stop_reason"`
}

func (r record) usage() mock.Usage {
	return mock.Usage{Input: r.Input, CacheRead: r.CacheRead, CacheWrite: r.CacheWrite, Output: r.Output, Reasoning: r.Reasoning}
}

// record returns the record of the only request so far.
func (r *rig) record(t *testing.T) record {
	t.Helper()
	records := r.gateway.Records(t)
	if len(records) != 1 {
		t.Fatalf("the gateway wrote %d records, want 1", len(records))
	}
	var only record
	records[0].Decode(t, &only)
	return only
}

func equal[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		gotJSON, _ := json.Marshal(got)
		wantJSON, _ := json.Marshal(want)
		t.Errorf("%s:\n got %s\nwant %s", what, gotJSON, wantJSON)
	}
}

func contains(t *testing.T, what, got, want string) {
	t.Helper()
	if !strings.Contains(got, want) {
		t.Errorf("%s is %q, want it to contain %q", what, got, want)
	}
}

func omits(t *testing.T, what, got, unwanted string) {
	t.Helper()
	if strings.Contains(got, unwanted) {
		t.Errorf("%s contains %q: %s", what, unwanted, got)
	}
}
