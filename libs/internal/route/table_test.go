package route

import (
	"net/http"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/sluicegw/sluice/libs/internal/config"
	"github.com/sluicegw/sluice/libs/internal/provider"
)

func open(p config.Provider) *provider.Provider {
	return &provider.Provider{Provider: p}
}

func TestResolve(t *testing.T) {
	openAI := config.Provider{Name: "openai", Type: "openai"}
	keyless := config.Provider{Name: "anthropic", Type: "anthropic", Credential: config.Credential{Missing: "KEY is not set"}}
	table := NewTable(&config.Config{
		Models: []config.Model{
			{Name: "gpt-mine", Routing: []config.Provider{{Name: "b", ModelName: "x"}, {Name: "a", ModelName: "y"}}},
			{Name: "openai/mine", Routing: []config.Provider{{Name: "a", ModelName: "z"}}},
		},
		Shorthand: []config.Provider{openAI, keyless},
		Prefixes:  []config.Prefix{{Prefix: "gpt-", Provider: openAI}, {Prefix: "claude-", Provider: keyless}},
	}, open)
	if diff := cmp.Diff([]string{"echo", "gpt-mine", "openai/mine"}, table.Names()); diff != "" {
		t.Error(diff)
	}

	for name, want := range map[string]string{
		"echo":              "listed echo=echo",
		"gpt-mine":          "listed b=x a=y",
		"openai/mine":       "listed a=z",
		"openai/org/model":  "unlisted openai=org/model",
		"openai::org/model": "unlisted openai=org/model",
		"openai/ft:a::b":    "unlisted openai=ft:a::b",
		"gpt-4o":            "unlisted openai=gpt-4o",
	} {
		route, err := table.Resolve(name)
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		words := []string{map[bool]string{true: "listed", false: "unlisted"}[route.Listed]}
		for _, target := range route.Targets {
			words = append(words, target.Provider.Name+"="+target.Model)
		}
		if got := strings.Join(words, " "); got != want {
			t.Errorf("%s: got %q, want %q", name, got, want)
		}
	}

	for name, hint := range map[string]string{
		"Echo": "/v1/models", "openai/": "/v1/models", "openai": "/v1/models", "other/gpt-4o": "/v1/models",
		"claude-x": "KEY is not set", "anthropic/x": "KEY is not set", strings.Repeat("x", 2000): "/v1/models",
	} {
		_, err := table.Resolve(name)
		if err == nil || err.Status != http.StatusNotFound || !strings.Contains(err.Message, hint) || len(err.Message) > 400 {
			t.Errorf("%.20s: got %v, want a short 404 with %q", name, err, hint)
		}
	}
}

func TestConfigMayTakeTheNameEcho(t *testing.T) {
	model := config.Model{Name: EchoModel, Endpoints: []config.Endpoint{"embedding"}, Routing: []config.Provider{{Name: "mine"}}}
	route, _ := NewTable(&config.Config{Models: []config.Model{model}}, open).Resolve(EchoModel)
	if len(route.Targets) != 1 || route.Targets[0].Provider.Name != "mine" {
		t.Errorf("targets: %v", route.Targets)
	}
	if route.Require(EchoModel, "embedding") != nil || route.Require(EchoModel, config.EndpointChat) == nil {
		t.Error("the route does not have the endpoints of the configured model")
	}
}
