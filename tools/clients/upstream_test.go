//go:build clients

package clients_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/sluicegw/sluice/tools/internal/harness"
	"github.com/sluicegw/sluice/tools/internal/mock"
)

// An upstream is a provider's API, and a model whose rules the mock applies.
type upstream struct {
	dialect mock.Dialect
	model   string
}

// upstreams has a model that reasons for each dialect.
var upstreams = []upstream{
	{mock.OpenAI, "qwen3"},
	{mock.Responses, "gpt-5.5"},
	{mock.Anthropic, "claude-opus-4-7"},
	{mock.Gemini, "gemini-3-pro-preview"},
	{mock.Bedrock, "us.anthropic.claude-sonnet-4-5-20250929-v1:0"},
}

// config serves the upstream, at baseURL, to clients that ask for name.
func (u upstream) config(name, baseURL string) string {
	provider := harness.Upstream{Type: string(u.dialect), Model: u.model, BaseURL: baseURL}
	if u.dialect == mock.OpenAI {
		provider.Settings = `api_type = "chat_completions"`
	}
	return harness.KeyConfig + harness.NoFetchConfig + harness.ModelConfig(name, provider)
}

// A rig is a gateway with one model, and the mock that serves it.
type rig struct {
	upstream
	url, name string // what a client is told
	provider  *mock.Server
}

// run starts a parallel subtest with a rig of its own, whose model has that name.
func (u upstream) run(t *testing.T, name string, scenario func(*testing.T, rig)) {
	t.Helper()
	t.Run(fmt.Sprintf("%s on %s %s", name, u.dialect, u.model), func(t *testing.T) {
		t.Parallel()
		provider := mock.Serve(t, mock.Options{Key: harness.ProviderKey})
		gateway := harness.Open(t, u.config(name, provider.URL), harness.ProviderEnv)
		scenario(t, rig{upstream: u, url: gateway.URL, name: name, provider: provider})
	})
}

// requests returns the n requests that the provider must have received. Clients
// retry a refused request, some in other forms, which would otherwise hide it.
func (r rig) requests(t *testing.T, n int) []*mock.Request {
	t.Helper()
	requests := r.provider.Requests()
	if len(requests) != n {
		t.Fatalf("the provider received %d requests, want %d", len(requests), n)
	}
	for _, request := range requests {
		if request.Dialect != r.dialect || request.Refusal != nil {
			t.Fatalf("the provider received a request for %s, and refused it with %v", request.Path, request.Refusal)
		}
	}
	return requests
}

// An exchange is a turn in which the model thinks, talks and calls a tool.
type exchange struct {
	tool, arguments string
	result          string // a part of what the client must answer
}

func (e exchange) thought() mock.Block { return mock.Thinking("I need " + e.tool + " for this.") }
func (e exchange) remark() mock.Block  { return mock.Text("Let me try " + e.tool + ".") }
func (e exchange) call() mock.Block    { return mock.ToolCall("", e.tool, e.arguments) }

// conclusion is the model's last word.
const conclusion = "That settles it."

// replyUsage is what each reply is said to have used.
var replyUsage = mock.Usage{Input: 1000, CacheRead: 600, Output: 30}

// script has the model go through the exchanges, and then conclude.
func (r rig) script(exchanges ...exchange) {
	for _, e := range exchanges {
		r.provider.Script(mock.Reply{Blocks: []mock.Block{e.thought(), e.remark(), e.call()}, Usage: replyUsage})
	}
	r.provider.Script(mock.Reply{Blocks: []mock.Block{mock.Text(conclusion)}, Usage: replyUsage})
}

// checkHistory checks that the last request holds each exchange as the model
// said it, with the client's answer.
func (r rig) checkHistory(t *testing.T, exchanges ...exchange) {
	t.Helper()
	last := r.requests(t, len(exchanges)+1)[len(exchanges)]
	// A provider that stored each thought and remark may be sent their ids, which the mock looks up.
	stored := r.dialect == mock.Responses && strings.Count(string(last.Body), `"item_reference"`) == 2*len(exchanges)
	var said, answers []mock.Turn
	for _, turn := range last.Prompt.Turns {
		if len(turn.Of(mock.KindToolCall)) > 0 {
			said = append(said, turn)
		} else if len(turn.Of(mock.KindToolResult)) > 0 {
			answers = append(answers, turn)
		}
	}
	if len(said) != len(exchanges) || len(answers) != len(exchanges) {
		t.Fatalf("the provider got the calls %+v and the results %+v, want %d of each", said, answers, len(exchanges))
	}
	for i, e := range exchanges {
		texts, calls, results := said[i].Of(mock.KindText), said[i].Of(mock.KindToolCall), answers[i].Of(mock.KindToolResult)
		if !stored && (len(texts) != 1 || texts[0].Text != e.remark().Text) {
			t.Errorf("the provider got back the texts %+v, want %q", texts, e.remark().Text)
		}
		if len(calls) != 1 || calls[0].Name != e.tool || calls[0].Arguments != e.arguments {
			t.Errorf("the provider got back the calls %+v, want %s with %s", calls, e.tool, e.arguments)
		}
		if len(results) != 1 || results[0].ID != calls[0].ID || !strings.Contains(fmt.Sprint(results[0].Content), e.result) {
			t.Errorf("the provider got the results %+v, want %q for the call %q", results, e.result, calls[0].ID)
		}
		r.checkSignature(t, e, said[i])
	}
}

// checkSignature checks that a turn came back with what the provider signed.
// OpenAI's two APIs do not require that, and the mock verifies what it is sent.
func (r rig) checkSignature(t *testing.T, e exchange, turn mock.Turn) {
	t.Helper()
	var got, want string
	switch r.dialect {
	case mock.Anthropic, mock.Bedrock:
		got, want = turn.Blocks[0].Signature, e.thought().Signature
	case mock.Gemini:
		got, want = turn.Of(mock.KindToolCall)[0].Signature, mock.ThoughtSignature(e.call())
	}
	if got != want {
		t.Errorf("the call of %s came back with the signature %.40q, want %.40q", e.tool, got, want)
	}
}
