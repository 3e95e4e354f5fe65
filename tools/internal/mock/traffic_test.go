package mock_test

import (
	"encoding/json"
	"errors"
	"net/http"
	"os"
	"path/filepath"
	"testing"

	"github.com/sluicegw/sluice/tools/internal/harness"
	"github.com/sluicegw/sluice/tools/internal/mock"
)

// A rule that is stricter than the real provider would fail a sound gateway.
func TestAcceptsWhatTheProvidersAccepted(t *testing.T) {
	traffic := harness.NeedTraffic(t)
	checks := map[string]func([]byte) error{
		"openai/chat":            mock.CheckOpenAI,
		"anthropic/messages":     func(body []byte) error { return mock.CheckAnthropic(body, mock.ForeignSignatures) },
		"anthropic/count_tokens": func(body []byte) error { return mock.CheckAnthropicCount(body, mock.ForeignSignatures) },
	}
	for folder, check := range checks {
		t.Run(folder, func(t *testing.T) {
			paths, err := filepath.Glob(filepath.Join(traffic, folder, "*.json"))
			if err != nil {
				t.Fatal(err)
			}
			accepted := 0
			for _, path := range paths {
				body, status := readExchange(t, path)
				if status != http.StatusOK {
					continue
				}
				accepted++
				if err := check(body); err != nil {
					t.Errorf("%s: %v", filepath.Base(path), err)
				}
			}
			if accepted == 0 {
				t.Errorf("found no accepted request under %s", traffic)
			}
		})
	}
}

func readExchange(t *testing.T, path string) (requestBody []byte, status int) {
	t.Helper()
	var exchange struct {
		Request  struct{ Body json.RawMessage }
		Response struct{ Status int }
	}
	data, err := os.ReadFile(path)
	if err := errors.Join(err, json.Unmarshal(data, &exchange)); err != nil {
		t.Fatalf("%s: %v", path, err)
	}
	return exchange.Request.Body, exchange.Response.Status
}
