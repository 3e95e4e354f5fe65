//go:build clients

package clients_test

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sluicegw/sluice/tools/internal/harness"
	"github.com/sluicegw/sluice/tools/internal/mock"
)

func TestClaudeCode(t *testing.T) {
	program := harness.NeedProgram(t, "claude")
	isolated(t, func(t *testing.T) {
		// Claude Code shapes its requests by the name that it is given: a thinking
		// budget for older models, adaptive thinking and system messages for newer.
		tests := []struct {
			name     string
			provider mock.Dialect
			model    string
		}{
			{"claude-sonnet-4-5", mock.Anthropic, "claude-sonnet-4-5"},
			{"claude-opus-5-6", mock.Anthropic, "claude-opus-5-6"},
			{"claude-sonnet-4-5", mock.OpenAI, "gpt-4o"},
			{"claude-opus-5-6", mock.OpenAI, "gpt-5"},
			{"local", mock.OpenAI, "qwen3"},
		}
		for _, tt := range tests {
			t.Run(tt.name+" on "+tt.model, func(t *testing.T) {
				provider := mock.Serve(t, mock.Options{Key: harness.ProviderKey})
				upstream := harness.Upstream{Type: string(tt.provider), Model: tt.model, BaseURL: provider.URL}
				gateway := harness.Open(t, harness.KeyConfig+harness.ModelConfig(tt.name, upstream), harness.ProviderEnv)
				readNote(t, claudeCode{program: program, url: gateway.URL, model: tt.name}, provider)
			})
		}
	})
}

// readNote has the model call the Read tool, and then answer.
func readNote(t *testing.T, claude claudeCode, provider *mock.Server) {
	t.Helper()
	const secret, conclusion = "The word is marzipan.", "The note names a sweet."
	folder := t.TempDir()
	note := filepath.Join(folder, "note.txt")
	if err := os.WriteFile(note, []byte(secret), 0o600); err != nil {
		t.Fatal(err)
	}
	thought := mock.Thinking("I should read it.")
	usage := mock.Usage{Input: 1000, CacheRead: 600, Output: 30}
	provider.Script(
		mock.Reply{Blocks: []mock.Block{thought, mock.ToolCall("call_1", "Read", fmt.Sprintf(`{"file_path":%q}`, note))}, Usage: usage},
		mock.Reply{Blocks: []mock.Block{mock.Text(conclusion)}, Usage: usage},
	)

	want := outcome{Result: conclusion, Turns: 2, Usage: claudeUsage{Input: 800, CacheRead: 1200, Output: 60}}
	if got := claude.run(t, folder, "What does note.txt say?"); got != want {
		t.Errorf("Claude Code reported %+v, want %+v", got, want)
	}
	// Claude Code retries a refused request in other forms, which would hide it.
	if n := len(provider.Requests()); n != 2 {
		t.Errorf("the provider received %d requests, want 2", n)
	}
	last := provider.Last(t)
	results := last.Prompt.LastUserTurn().Of(mock.KindToolResult)
	if len(results) != 1 || results[0].ID != "call_1" || !strings.Contains(fmt.Sprint(results[0].Content), secret) {
		t.Errorf("the provider got the results %+v, want the note for call_1", results)
	}
	// Both are Anthropic's alone. Elsewhere the billing line, which keeps
	// changing, would defeat the prefix cache.
	for _, text := range []string{thought.Signature, "x-anthropic-billing-header"} {
		if got, want := strings.Contains(string(last.Body), text), last.Dialect == mock.Anthropic; got != want {
			t.Errorf("the provider was sent %.30q: %t, want %t", text, got, want)
		}
	}
}

type claudeCode struct {
	program, url, model string
}

// An outcome is the part of Claude Code's report that the test reads.
type outcome struct {
	Result  string      `json:"result"`
	IsError bool        `json:"is_error"`
	Turns   int         `json:"num_turns"`
	Usage   claudeUsage `json:"usage"`
}

type claudeUsage struct {
	Input     int `json:"input_tokens"`
	CacheRead int `json:"cache_read_input_tokens"`
	Output    int `json:"output_tokens"`
}

// run completes one prompt, with none of the developer's settings or credentials.
func (c claudeCode) run(t *testing.T, folder, prompt string) outcome {
	t.Helper()
	cmd := exec.CommandContext(harness.Context(t), c.program, "--bare", "--model", c.model, "--output-format", "json", "--print", prompt)
	cmd.Dir = folder
	cmd.Env = []string{
		"HOME=" + t.TempDir(),
		"TMPDIR=" + t.TempDir(),
		"ANTHROPIC_BASE_URL=" + c.url,
		"ANTHROPIC_API_KEY=" + harness.ClientKey,
		"CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC=1",
	}
	var stderr harness.Log
	cmd.Stderr = &stderr
	stdout, err := cmd.Output()
	var result outcome
	if err == nil {
		err = json.Unmarshal(stdout, &result)
	}
	if err != nil {
		t.Fatalf("run Claude Code: %v\n%s\n%s", err, stdout, &stderr)
	}
	return result
}
