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
	openAI: {"input_audio", "document_url", "web_search"},
	anthropic: {
		"advisor_", "code_execution_", "computer_", "tool_search_tool_", "web_fetch_", "web_search_",
	},
}

func TestRequestsSuitTheOtherDialect(t *testing.T) {
	forEach(t, []*dialect{openAI, anthropic}, func(t *testing.T, x exchange) {
		other, model := anthropic, `"claude-sonnet-4-5"`
		if x.dialect == anthropic {
			other, model = openAI, `"gpt-4o"`
		}
		provider := mock.Serve(t, mock.Options{Key: providerKey})
		got := x.post(t, openGateway(t, other, model, provider.URL))
		sent := decode[recordedRequest](t, x.Request.Body)

		if parts := sent.kindsAmong(untranslatable[x.dialect]); len(parts) > 0 {
			message := readError(t, []byte(got.body)).message
			named := slices.ContainsFunc(parts, func(kind string) bool { return strings.Contains(message, kind) })
			if got.status != http.StatusBadRequest || !named || len(provider.Requests()) > 0 {
				t.Errorf("status %d after %d calls to the provider: %.500s\nwant none, and a 400 that names one of %q",
					got.status, len(provider.Requests()), got.body, parts)
			}
			return
		}
		if got.status != http.StatusOK {
			t.Fatalf("status %d after %d calls to the provider: %s", got.status, len(provider.Requests()), got.body)
		}
		sent.checkArrived(t, provider.Last(t))
	})
}
