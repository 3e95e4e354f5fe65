package replay

import (
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/sluicegw/sluice/tools/internal/mock"
)

// untranslatable lists, for a client's dialect, the kinds of part that the
// other has no form for. Each is a prefix, since Anthropic dates its tools.
// A request with one must be refused, and any other must get through.
var untranslatable = map[*dialect][]string{
	openAI: {"input_audio", "web_search"},
	anthropic: {
		"advisor_", "code_execution_", "computer_", "mcp_tool_", "server_tool_use", "tool_search_tool_", "web_fetch_", "web_search_",
	},
}

// obstacles returns a word for each thing in a request that the other dialect cannot express.
func (r recordedRequest) obstacles(from *dialect) []string {
	var words []string
	for _, kind := range r.kindsAmong(untranslatable[from]) {
		words = append(words, strings.TrimPrefix(kind, "input_"))
	}
	if r.N > 1 {
		words = append(words, "one choice")
	}
	if slices.Contains(r.Modalities, "audio") {
		words = append(words, "audio")
	}
	if r.MaxTokens != nil && *r.MaxTokens == 0 { // only Anthropic takes it
		words = append(words, "max_tokens")
	}
	return words
}

func TestRequestsSuitTheOtherDialect(t *testing.T) {
	forEach(t, []*dialect{openAI, anthropic}, func(t *testing.T, x exchange) {
		other, model := anthropic, `"claude-sonnet-4-5"`
		if x.dialect == anthropic {
			other, model = openAI, `"gpt-4o"`
		}
		provider := mock.Serve(t, mock.Options{Key: providerKey, Leniencies: []mock.Leniency{mock.ForeignSignatures}})
		got := x.post(t, openGateway(t, other, model, provider.URL))
		sent := decode[recordedRequest](t, x.Request.Body)

		if words := sent.obstacles(x.dialect); len(words) > 0 {
			checkRefusal(t, got, words...)
			if n := len(provider.Requests()); n > 0 {
				t.Errorf("the provider got %d requests, want none", n)
			}
			return
		}
		if sent.Temperature < 0 { // its own provider refused it too
			checkRefusal(t, got, "temperature")
			return
		}
		if got.status != http.StatusOK {
			t.Fatalf("status %d after %d calls to the provider: %s", got.status, len(provider.Requests()), got.body)
		}
		sent.checkArrived(t, provider.Last(t))
	})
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
