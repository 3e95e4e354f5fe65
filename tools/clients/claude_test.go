//go:build clients

package clients_test

import (
	"fmt"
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
		tests := map[string][]upstream{
			"claude-sonnet-4-5": {
				{mock.Anthropic, "claude-sonnet-4-5"}, {mock.OpenAI, "gpt-4o"}, {mock.Gemini, "gemini-2.5-flash"},
				{mock.Bedrock, "us.anthropic.claude-sonnet-4-5-20250929-v1:0"},
			},
			"claude-opus-5-6": {
				{mock.Anthropic, "claude-opus-5-6"}, {mock.OpenAI, "gpt-5"}, {mock.Gemini, "gemini-3-pro-preview"},
				{mock.Bedrock, "us.anthropic.claude-opus-4-7"}, {mock.Responses, "gpt-5.5"},
			},
			"local": {{mock.OpenAI, "qwen3"}},
		}
		for name, upstreams := range tests {
			for _, u := range upstreams {
				u.run(t, name, func(t *testing.T, r rig) { readNote(t, r, program) })
			}
		}
	})
}

// readNote has the model call Claude Code's Read tool, and then answer.
func readNote(t *testing.T, r rig, program string) {
	t.Helper()
	note := writeNote(t)
	read := exchange{"Read", fmt.Sprintf(`{"file_path":%q}`, note), noteText}
	r.script(read)

	env := []string{"ANTHROPIC_BASE_URL=" + r.url, "ANTHROPIC_API_KEY=" + harness.ClientKey, "CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC=1"}
	got := executeJSON[claudeReport](t, filepath.Dir(note), env, program,
		"--bare", "--model", r.name, "--output-format", "json", "--print", "What does note.txt say?")
	if want := (claudeReport{Result: conclusion, Turns: 2, Usage: claudeUsage{Input: 800, CacheRead: 1200, Output: 60}}); got != want {
		t.Errorf("Claude Code reported %+v, want %+v", got, want)
	}
	r.checkHistory(t, read)

	sent := func(text string) bool { return strings.Contains(string(r.provider.Last(t).Body), text) }
	if got, want := sent(read.thought().Signature), r.dialect == mock.Anthropic || r.dialect == mock.Bedrock; got != want {
		t.Errorf("the provider was sent Claude's signature: %t, want %t", got, want)
	}
	// The line keeps changing, so anywhere else it would defeat the prefix cache.
	if got, want := sent("x-anthropic-billing-header"), r.dialect == mock.Anthropic; got != want {
		t.Errorf("the provider was sent the billing line: %t, want %t", got, want)
	}
}

// A claudeReport is the part of Claude Code's output that the test reads.
type claudeReport struct {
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
