package examples_test

import (
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/sluicegw/sluice/tools/internal/harness"
	"github.com/sluicegw/sluice/tools/internal/mock"
)

const examplesDir = "../../docs/examples"

func readExample(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(examplesDir, name))
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// A setup is a way to use the starter configuration, and whom that reaches.
type setup struct {
	dialect mock.Dialect
	model   string // the provider's

	uncommented bool     // the entries in comments are in force
	gatewayEnv  []string // beside what points the providers at the mock
	scriptEnv   []string // beside the gateway's URL
}

var (
	asItIs = setup{dialect: mock.Anthropic, model: "claude-sonnet-4-5"}
	local  = setup{dialect: mock.OpenAI, model: "llama3.2", scriptEnv: []string{"SLUICE_MODEL=llama3.2"}}
	gemini = setup{
		dialect: mock.Gemini, model: "gemini-2.5-flash", uncommented: true,
		gatewayEnv: []string{"SLUICE__MODELS__SMART__ROUTING=gemini"}, scriptEnv: []string{"SLUICE_KEY=paste it here"},
	}
	noAnthropicKey = setup{dialect: mock.OpenAI, model: "gpt-4.1", gatewayEnv: []string{"ANTHROPIC_API_KEY="}}
)

// commentedEntry matches a table's header, or a key, in a comment.
var commentedEntry = regexp.MustCompile(`(?m)^# (\[.*\]|\w+ = .*)$`)

// A rig is a gateway on the starter configuration, with the mock for every provider.
type rig struct {
	setup
	provider *mock.Server
	gateway  *harness.Gateway
}

func (s setup) open(t *testing.T) rig {
	t.Helper()
	harness.NeedProgram(t, "sh")
	harness.NeedProgram(t, "curl")
	provider := mock.Serve(t, mock.Options{})
	config := readExample(t, "starter.toml")
	const smart = "SLUICE__MODELS__SMART__PROVIDERS__"
	env := []string{
		smart + "ANTHROPIC__API_BASE=" + provider.URL, smart + "OPENAI__API_BASE=" + provider.URL,
		"SLUICE__PROVIDERS__OLLAMA__API_BASE=" + provider.URL,
		// Away from its vendor's address, a provider is sent only a key that it names.
		smart + "ANTHROPIC__API_KEY_LOCATION=env::ANTHROPIC_API_KEY",
		"ANTHROPIC_API_KEY=" + harness.ProviderKey, "OPENAI_API_KEY=" + harness.ProviderKey,
	}
	if s.uncommented {
		config = commentedEntry.ReplaceAllString(config, "$1")
		env = append(env, smart+"GEMINI__API_BASE="+provider.URL)
	}
	return rig{s, provider, harness.Open(t, config, append(env, s.gatewayEnv...)...)}
}

// each runs a scenario for every provider of the starter configuration.
func each(t *testing.T, scenario func(*testing.T, rig)) {
	t.Helper()
	for _, s := range []setup{asItIs, noAnthropicKey, gemini, local} {
		t.Run(s.model, func(t *testing.T) {
			t.Parallel()
			scenario(t, s.open(t))
		})
	}
}

// command runs a script from another folder, with none of the developer's settings.
func (r rig) command(t *testing.T, script string) *exec.Cmd {
	t.Helper()
	path, err := filepath.Abs(filepath.Join(examplesDir, script))
	if err != nil {
		t.Fatal(err)
	}
	cmd := exec.CommandContext(harness.Context(t), path)
	cmd.Dir = t.TempDir()
	cmd.Env = append([]string{"PATH=" + os.Getenv("PATH"), "HOME=" + cmd.Dir, "SLUICE_URL=" + r.gateway.URL}, r.scriptEnv...)
	return cmd
}

// A completion is the part of a printed reply that the tests read.
type completion struct {
	Choices [1]struct {
		Message struct {
			Content   string `json:"content"`
			ToolCalls [1]struct {
				Function struct {
					Arguments string `json:"arguments"`
				} `json:"function"`
			} `json:"tool_calls"`
		} `json:"message"`
	} `json:"choices"`
	Usage struct {
		Details struct {
			Cached int `json:"cached_tokens"`
		} `json:"prompt_tokens_details"`
	} `json:"usage"`
}

func (c completion) text() string { return c.Choices[0].Message.Content }

// run runs a script that must make one request for each of the replies. It
// returns what the provider received, and what the script printed.
func (r rig) run(t *testing.T, script string, replies ...mock.Reply) (received []*mock.Request, printed []completion) {
	t.Helper()
	r.provider.Script(replies...)
	output, err := r.command(t, script).CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", script, err, output)
	}
	for line := range bytes.Lines(output) {
		var c completion
		if err := json.Unmarshal(line, &c); err != nil {
			t.Fatalf("%s printed %s: %v", script, line, err)
		}
		printed = append(printed, c)
	}
	if received = r.provider.Requests(); len(received) != len(replies) || len(printed) != len(replies) {
		t.Fatalf("%s made %d requests and printed %d replies, want %d of each", script, len(received), len(printed), len(replies))
	}
	for _, request := range received {
		equal(t, "the provider's API", request.Dialect, r.dialect)
		equal(t, "the provider's model", request.Prompt.Model, r.model)
	}
	return received, printed
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}
