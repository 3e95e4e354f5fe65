package sdk_test

import (
	"fmt"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/sluicegw/sluice/tools/internal/mock"
	"github.com/sluicegw/sluice/tools/sdk"
)

// balance returns a URL that sends each of a number of requests to a gateway of its own.
func balance(t *testing.T, config string, requests int) string {
	t.Helper()
	gateways := make([]*url.URL, requests)
	for i := range gateways {
		gateways[i], _ = url.Parse(openGateway(t, config).URL) // a test server's URL is valid
	}
	var sent atomic.Int64
	balancer := httptest.NewServer(&httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) {
		r.SetURL(gateways[int(sent.Add(1)-1)%requests])
	}})
	t.Cleanup(balancer.Close)
	return balancer.URL
}

// No gateway sees two turns, so all that is to return has to travel through the client.
func TestThreeTurnToolLoopWithThinking(t *testing.T) {
	steps := [][]mock.Block{
		{
			mock.Thinking(musing), mock.Text("Let me look."),
			mock.ToolCall("call_1", weather.Name, inTromso), mock.ToolCall("call_2", weather.Name, inLima),
		},
		{mock.Thinking("Now for the time."), mock.ToolCall("call_3", clock.Name, "{}")},
		{mock.Thinking("That is all."), mock.Text("Mild, at noon.")},
	}
	for _, route := range routes(to(mock.Responses, mock.Anthropic, mock.Gemini, mock.Bedrock)) {
		for _, keep := range []bool{false, true} {
			if !keep && route.from == mock.Anthropic { // its thinking is a standard field
				continue
			}
			t.Run(fmt.Sprintf("%s_keeping_reasoning_%t", route, keep), func(t *testing.T) {
				t.Parallel()
				r := &rig{route: route, provider: newProvider(t)}
				r.connect(sdk.Options{URL: balance(t, route.config(r.provider.URL), len(steps)), KeepReasoning: keep})
				// A client that drops a provider's own items has only itself to blame.
				returns := keep || translated(route)
				conversation, next := []mock.Turn{weatherQuestion}, weatherQuestion
				for _, said := range steps {
					r.provider.Script(mock.Say(said...))
					answer := r.ask(t, r.thinking(next))
					r.checkSignedTurns(t, conversation)
					equal(t, "thinking", thoughts(answer.Blocks), thoughts(said))
					equal(t, "text", answer.Text(), sdk.Answer{Blocks: said}.Text())

					next = results(answer.Of(mock.KindToolCall))
					if !returns {
						said = said[1:]
					}
					conversation = append(conversation, sdk.Assistant(said...), results(sdk.Assistant(said...).Of(mock.KindToolCall)))
				}
			})
		}
	}
}

// checkSignedTurns checks that the provider has back what it needs of its
// thinking. The mock has already refused any signature that it did not issue.
func (r *rig) checkSignedTurns(t *testing.T, want []mock.Turn) {
	t.Helper()
	heard := r.heard(t)
	switch r.to {
	case mock.Gemini:
		equal(t, "turns", pairedByName(withoutThinking(heard.Turns)), pairedByName(signedOnFirstCall(withoutThinking(want))))
	case mock.Responses:
		equal(t, "turns", withoutThinking(heard.Turns), withoutThinking(want))
		equal(t, "encrypted reasoning", signedThoughts(heard.Turns), signedThoughts(want))
	default:
		equal(t, "turns", heard.Turns, want)
		equal(t, "thinking type", heard.Thinking, "enabled")
	}
}

func withoutThinking(turns []mock.Turn) []mock.Turn {
	turns = slices.Clone(turns)
	for i, turn := range turns {
		turns[i].Blocks = slices.DeleteFunc(slices.Clone(turn.Blocks), func(b mock.Block) bool {
			return b.Kind == mock.KindThinking
		})
	}
	return turns
}

func signedOnFirstCall(turns []mock.Turn) []mock.Turn {
	for _, turn := range turns {
		if i := slices.IndexFunc(turn.Blocks, func(b mock.Block) bool { return b.Kind == mock.KindToolCall }); i >= 0 {
			turn.Blocks[i].Signature = mock.ThoughtSignature(turn.Blocks[i])
		}
	}
	return turns
}

// signedThoughts returns, for each turn, whether it starts with signed thinking.
func signedThoughts(turns []mock.Turn) []bool {
	var signed []bool
	for _, turn := range turns {
		signed = append(signed, turn.Blocks[0].Kind == mock.KindThinking && turn.Blocks[0].Signature != "")
	}
	return signed
}
