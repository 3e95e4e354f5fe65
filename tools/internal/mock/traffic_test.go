package mock_test

import (
	"net/http"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/sluicegw/sluice/tools/internal/harness"
	"github.com/sluicegw/sluice/tools/internal/mock"
	"github.com/sluicegw/sluice/tools/internal/traffic"
)

// checks are by folder. Compatible vendors are left out: they take fields that OpenAI refuses.
var checks = map[string]func(traffic.Request) error{
	"openai/chat":            func(r traffic.Request) error { return mock.CheckOpenAI(r.Body) },
	"openai/responses":       func(r traffic.Request) error { return mock.CheckResponses(r.Body, mock.ForeignSignatures) },
	"azure/responses":        func(r traffic.Request) error { return mock.CheckResponses(r.Body, mock.ForeignSignatures) },
	"anthropic/messages":     func(r traffic.Request) error { return mock.CheckAnthropic(r.Body, mock.ForeignSignatures) },
	"anthropic/count_tokens": func(r traffic.Request) error { return mock.CheckAnthropicCount(r.Body, mock.ForeignSignatures) },
	"*/generate_content":     func(r traffic.Request) error { return mock.CheckGemini(r.Model(), r.Body, mock.ForeignSignatures) },
	"bedrock/converse":       func(r traffic.Request) error { return mock.CheckBedrock(r.Model(), r.Body, mock.ForeignSignatures) },
}

// A rule that is stricter than the real provider would fail a sound gateway.
func TestAcceptsWhatTheProvidersAccepted(t *testing.T) {
	dir := os.DirFS(harness.NeedTraffic(t))
	for folder, check := range checks {
		t.Run(folder, func(t *testing.T) {
			exchanges, err := traffic.Load(dir, folder)
			if err != nil {
				t.Fatal(err)
			}
			accepted := 0
			for _, x := range exchanges {
				if x.Response.Status != http.StatusOK || strings.HasSuffix(x.Request.URL, ":batchGenerateContent") {
					continue
				}
				accepted++
				if err := check(x.Request); err != nil {
					t.Errorf("%s: %v", x.Name, err)
				}
			}
			if accepted == 0 {
				t.Error("found no accepted request")
			}
			t.Logf("checked %d requests", accepted)
		})
	}
}

func TestRefusesWhatTheProvidersRefused(t *testing.T) {
	dir := os.DirFS(harness.NeedTraffic(t))
	for folder, words := range map[string]string{
		"openai/responses": "was provided without its required following item",
		"bedrock/converse": "doesn't support the s3Uri field",
	} {
		exchanges, err := traffic.Load(dir, folder)
		if err != nil {
			t.Fatal(err)
		}
		i := slices.IndexFunc(exchanges, func(x traffic.Exchange) bool { return strings.Contains(x.Response.Body, words) })
		if i < 0 {
			t.Fatalf("no exchange in %s was refused with %q", folder, words)
		}
		if err := checks[folder](exchanges[i].Request); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("%s: got %v, want %q", exchanges[i].Name, err, words)
		}
	}
}
