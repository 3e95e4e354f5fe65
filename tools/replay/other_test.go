package replay

import (
	"encoding/json"
	"net/http"
	"regexp"
	"strings"
	"testing"
)

func TestOtherDialect(t *testing.T) {
	forEach(t, []*dialect{openAI, anthropic}, func(t *testing.T, x exchange) {
		r := newRig(t, x)
		recorded := x.expect(t)
		ask, want := askAsAnthropicClient, recorded
		if x.dialect == anthropic {
			ask = askAsOpenAIClient
			if want.stop == stopSequence { // OpenAI has one word for both
				want.stop = stopEnd
			}
		}
		r.upstream.forEachSplit(t, x.Response, func(t *testing.T) {
			checkOutcome(t, ask(t, r.gateway.URL, x.Stream), want)
			r.checkRecord(t, recorded)
		})
	})
}

func checkOutcome(t *testing.T, got, want outcome) {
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
		if got.stop != "" {
			t.Errorf("a stream that failed has the stop reason %q", got.stop)
		}
		return
	}
	checkCalls(t, got.calls, want.calls, want.signed)
	if got.stop != want.stop {
		t.Errorf("stop reason %q, want %q", got.stop, want.stop)
	}
	if got.usage != want.usage && want.usage != (usage{}) {
		t.Errorf("usage %+v, want %+v", got.usage, want.usage)
	}
}

// portableID matches the ids of tool calls that every provider takes back.
var portableID = regexp.MustCompile(`^[a-zA-Z0-9_-]+$`)

func checkCalls(t *testing.T, got, want []call, signed bool) {
	t.Helper()
	if len(got) != len(want) {
		t.Fatalf("tool calls %+v, want %+v", got, want)
	}
	seen := make(map[string]bool)
	for i, g := range got {
		w := want[i]
		if !json.Valid([]byte(w.arguments)) { // none, or cut short, which Anthropic's SDK reads as none
			w.arguments = "{}"
		}
		if g.name != w.name || compact(t, g.arguments) != compact(t, w.arguments) {
			t.Errorf("call %d is %s(%s), want %s(%s)", i, g.name, g.arguments, w.name, w.arguments)
		}
		switch {
		case !portableID.MatchString(g.id) || seen[g.id]:
			t.Errorf("call %d has the id %q, want a distinct one that matches %s", i, g.id, portableID)
		case signed && i == 0: // an OpenAI client has no other place for the signature
			if suffix, ok := strings.CutPrefix(g.id, w.id); !ok || suffix == "" {
				t.Errorf("the first call has the id %q, want %q and the signed reasoning", g.id, w.id)
			}
		case portableID.MatchString(w.id) && g.id != w.id:
			t.Errorf("call %d has the id %q, want %q", i, g.id, w.id)
		}
		seen[g.id] = true
	}
}
