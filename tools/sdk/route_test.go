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

var providerModels = map[mock.Dialect]map[string]string{
	mock.OpenAI:    {plainModel: "gpt-4o", thinkingModel: "gpt-5"},
	mock.Anthropic: {plainModel: "claude-sonnet-4-5", thinkingModel: "claude-opus-4-7"},
}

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

func from(d mock.Dialect) filter { return func(r route) bool { return r.from == d } }
func to(d mock.Dialect) filter   { return func(r route) bool { return r.to == d } }
func streamed(r route) bool      { return r.stream }
func unstreamed(r route) bool    { return !r.stream }
func sameDialect(r route) bool   { return r.from == r.to }
func translated(r route) bool    { return r.from != r.to }

// routes returns the routes that pass every filter.
func routes(filters ...filter) []route {
	var all []route
	for _, client := range sdk.Dialects {
		for _, provider := range sdk.Dialects {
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
			scenario(t, newRig(t, r, provider, r.config(provider.URL+"/v1")))
		})
	}
}

func newProvider(t *testing.T) *mock.Server {
	return mock.Serve(t, mock.Options{Key: harness.ProviderKey})
}

func upstream(d mock.Dialect, model, baseURL string) harness.Upstream {
	return harness.Upstream{Type: string(d), Model: providerModels[d][model], BaseURL: baseURL}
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

// choose returns the one of two expectations that holds for a dialect.
func choose[T any](d mock.Dialect, openAI, anthropic T) T {
	if d == mock.OpenAI {
		return openAI
	}
	return anthropic
}

// A rig is a client, a gateway and a provider, joined along a route.
type rig struct {
	route
	client   sdk.Client
	gateway  *harness.Gateway
	provider *mock.Server
}

func newRig(t *testing.T, r route, provider *mock.Server, config string) *rig {
	t.Helper()
	g := &rig{route: r, provider: provider, gateway: harness.Open(t, config, harness.ProviderEnv)}
	g.connect(sdk.Options{})
	return g
}

// connect starts a new conversation. The URL and key default to the gateway's.
func (r *rig) connect(options sdk.Options) {
	options.URL = cmp.Or(options.URL, r.gateway.URL)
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
