package replay

import (
	"encoding/json"
	"net/http"
	"regexp"
	"strings"
	"testing"
)

// askers return what an official SDK makes of the gateway's reply. A forwarded
// reply is the provider's own, with whatever its vendor adds to the dialect.
var askers = map[*dialect]func(t *testing.T, url string, stream, forwarded bool) outcome{
	openAI: askAsOpenAIClient, responses: askAsResponsesClient, anthropic: askAsAnthropicClient,
}

func TestEveryClient(t *testing.T) {
	forEach(t, providers, func(t *testing.T, x exchange) {
		r := newRig(t, x.vendor)
		recorded := x.expect(t)
		// How a response is cut matters only to what reads it, so one translating client is enough.
		splitting := anthropic
		if x.dialect == anthropic {
			splitting = openAI
		}
		for _, client := range clients {
			want := recorded.toldTo(client, x.dialect)
			replay := func(t *testing.T) {
				got := askers[client](t, r.gateway.URL, x.Stream, client == x.dialect)
				if x.dialect == responses { // the parts of a summary may be set apart
					got.reasoning, want.reasoning = withoutNewlines(got.reasoning), withoutNewlines(want.reasoning)
				}
				checkOutcome(t, got, want, client == x.dialect)
				if client != x.dialect && want.failure == "" {
					checkCallIDs(t, client, got.calls, want)
				}
				r.checkRecord(t, recorded)
			}
			r.upstream.play(x.Response, x.Response.Body)
			t.Run(string(client.name), func(t *testing.T) {
				if client == splitting {
					r.upstream.forEachSplit(t, x.Response, replay)
				} else {
					replay(t)
				}
			})
		}
	})
}

// toldTo returns a provider's outcome as a client should have it.
func (o outcome) toldTo(client, provider *dialect) outcome {
	if o.stop == stopSequence && client != anthropic { // OpenAI has one word for both
		o.stop = stopEnd
	}
	if client == responses && provider == responses {
		o.reasoning = o.restated
	}
	return o
}

func withoutNewlines(text string) string { return strings.ReplaceAll(text, "\n", "") }

func checkOutcome(t *testing.T, got, want outcome, forwarded bool) {
	t.Helper()
	if got.status != want.status || (got.failure == "") != (want.failure == "") || !strings.Contains(got.failure, want.failure) {
		t.Fatalf("status %d and error %q, want %d and %q", got.status, got.failure, want.status, want.failure)
	}
	if want.status != http.StatusOK {
		return
	}
	checkText(t, "the text", got.text, want.text)
	checkText(t, "the reasoning", got.reasoning, want.reasoning)
	if want.failure != "" {
		if got.stop != "" && !forwarded { // OpenRouter gives one
			t.Errorf("a stream that failed has the stop reason %q", got.stop)
		}
		return
	}
	checkCalls(t, got.calls, want.calls)
	if got.stop != want.stop {
		t.Errorf("stop reason %q, want %q", got.stop, want.stop)
	}
	if got.usage != want.usage && want.usage != (usage{}) {
		t.Errorf("usage %+v, want %+v", got.usage, want.usage)
	}
}

func checkCalls(t *testing.T, got, want []call) {
	t.Helper()
	if len(got) != len(want) {
		t.Fatalf("tool calls %+v, want %+v", got, want)
	}
	for i, g := range got {
		w := want[i]
		if w.arguments != "" && g.name == w.name && g.arguments == w.arguments {
			continue
		}
		if !json.Valid([]byte(w.arguments)) { // none, or cut short, which Anthropic's SDK reads as none
			w.arguments = "{}"
		}
		if g.name != w.name || compact(t, g.arguments) != compact(t, w.arguments) {
			t.Errorf("call %d is %s(%s), want %s(%s)", i, g.name, g.arguments, w.name, w.arguments)
		}
	}
}

// anthropicID matches the ids of tool calls in Anthropic's dialect.
var anthropicID = regexp.MustCompile(`^[a-zA-Z0-9_-]+$`)

// checkCallIDs requires that a call keeps its id, if it has one that the client can take.
func checkCallIDs(t *testing.T, client *dialect, got []call, want outcome) {
	t.Helper()
	fits := func(id string) bool { return id != "" && (client != anthropic || anthropicID.MatchString(id)) }
	seen := make(map[string]bool)
	for i, g := range got {
		id, _, carries := strings.Cut(g.id, "__sluice1_")
		switch recorded := want.calls[i].id; {
		case !fits(g.id) || seen[id]:
			t.Errorf("call %d has the id %q, want a distinct one that suits the client", i, g.id)
		case fits(recorded) && id != recorded:
			t.Errorf("call %d has the id %q, want %q", i, id, recorded)
		case want.signed && i == 0 && !carries && client != anthropic: // the others may keep nothing else
			t.Errorf("the first call has the id %q, want the signed reasoning after it", g.id)
		}
		seen[id] = true
	}
}
