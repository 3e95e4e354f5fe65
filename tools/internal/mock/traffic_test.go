package mock_test

import (
	"net/http"
	"os"
	"testing"

	"github.com/sluicegw/sluice/tools/internal/harness"
	"github.com/sluicegw/sluice/tools/internal/mock"
	"github.com/sluicegw/sluice/tools/internal/traffic"
)

// A rule that is stricter than the real provider would fail a sound gateway.
// Compatible vendors are left out: they take fields that OpenAI refuses.
func TestAcceptsWhatTheProvidersAccepted(t *testing.T) {
	dir := os.DirFS(harness.NeedTraffic(t))
	checks := map[string]func([]byte) error{
		"openai/chat":            mock.CheckOpenAI,
		"anthropic/messages":     func(body []byte) error { return mock.CheckAnthropic(body, mock.ForeignSignatures) },
		"anthropic/count_tokens": func(body []byte) error { return mock.CheckAnthropicCount(body, mock.ForeignSignatures) },
	}
	for folder, check := range checks {
		t.Run(folder, func(t *testing.T) {
			exchanges, err := traffic.Load(dir, folder)
			if err != nil {
				t.Fatal(err)
			}
			accepted := 0
			for _, x := range exchanges {
				if x.Response.Status != http.StatusOK {
					continue
				}
				accepted++
				if err := check(x.Request.Body); err != nil {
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
