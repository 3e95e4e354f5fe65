//go:build clients

package clients_test

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/sluicegw/sluice/tools/internal/harness"
	"github.com/sluicegw/sluice/tools/internal/mock"
	"github.com/sluicegw/sluice/tools/sdk"
)

const llamaContext = 2048

// startLlama serves the tiny model until the test ends, and returns its URL.
func startLlama(t *testing.T) string {
	t.Helper()
	program := harness.NeedProgram(t, "llama-server")
	model := filepath.Join(t.TempDir(), "tiny.gguf")
	if err := os.WriteFile(model, tinyModel(), 0o600); err != nil {
		t.Fatal(err)
	}
	server := harness.Start(t, []string{"HOME=" + t.TempDir()}, program,
		"--model", model, "--chat-template", "chatml", "--ctx-size", fmt.Sprint(llamaContext), "--threads", "1", "--parallel", "1",
		"--host", "127.0.0.1", "--port", "0", "--api-key", harness.ProviderKey, "--offline")
	return server.URL
}

func TestLlamaServer(t *testing.T) {
	url := startLlama(t)
	for _, provider := range sdk.Dialects {
		config := harness.KeyConfig + harness.ModelConfig("tiny", harness.Upstream{Type: string(provider), Model: "tiny", BaseURL: url})
		for _, dialect := range sdk.Dialects {
			for _, stream := range []bool{false, true} {
				t.Run(fmt.Sprintf("%s to %s, stream %t", dialect, provider, stream), func(t *testing.T) {
					gateway := harness.Open(t, config, harness.ProviderEnv)
					client := sdk.New(dialect, sdk.Options{URL: gateway.URL, Key: harness.ClientKey})
					prompt := mock.Prompt{Model: "tiny", System: []string{"Be brief."}, MaxTokens: 8, Stream: stream, IncludeUsage: true}
					converse(t, client, prompt)
					overflow(t, client, prompt)
				})
			}
		}
	}
}

// converse holds two turns, both of which the model talks through to the limit.
func converse(t *testing.T, client sdk.Client, prompt mock.Prompt) {
	t.Helper()
	input := 0
	for _, question := range []string{"Hello.", "Go on."} {
		prompt.Turns = []mock.Turn{sdk.User(mock.Text(question))}
		answer, err := client.Ask(harness.Context(t), prompt)
		if err != nil {
			t.Fatal(err)
		}
		words := strings.Fields(answer.Text())
		if len(words) != prompt.MaxTokens || slices.ContainsFunc(words, func(w string) bool { return !slices.Contains(modelWords, w) }) {
			t.Errorf("got the text %q, want %d of the model's words", answer.Text(), prompt.MaxTokens)
		}
		if answer.Stop != "length" && answer.Stop != "max_tokens" {
			t.Errorf("got the stop reason %q, want the one for the limit", answer.Stop)
		}
		if answer.Usage.Input <= input || answer.Usage.Output != prompt.MaxTokens {
			t.Errorf("got the usage %+v, want more than %d in and %d out", answer.Usage, input, prompt.MaxTokens)
		}
		input = answer.Usage.Input
	}
}

func overflow(t *testing.T, client sdk.Client, prompt mock.Prompt) {
	t.Helper()
	prompt.Turns = []mock.Turn{sdk.User(mock.Text(strings.Repeat("x", llamaContext)))} // a token for each byte
	_, err := client.Ask(harness.Context(t), prompt)
	if failure, ok := errors.AsType[*sdk.APIError](err); !ok || failure.Status != http.StatusBadRequest || !strings.Contains(failure.Message, "context") {
		t.Errorf("a prompt that is too long got %v, want a 400 about the context", err)
	}
}
