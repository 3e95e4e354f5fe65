package claude

import (
	"testing"

	"github.com/sluicegw/sluice/libs/internal/dialect"
)

func TestOf(t *testing.T) {
	for name, want := range map[string]Model{
		"glm-4.5":                                  {},
		"my-claude":                                {Claude: true},
		"claude-20250514":                          {Claude: true},
		"anthropic.claude-instant-v1":              {true, 10, 4096, false},
		"anthropic.claude-v2:1":                    {true, 20, 4096, false},
		"claude-3-haiku-20240307":                  {true, 30, 4096, false},
		"anthropic/Claude-3.5-Sonnet":              {true, 35, 8192, false},
		"us.anthropic.claude-opus-4-20250514-v1:0": {true, 40, 32_000, false},
		"claude-sonnet-4-5@20250929":               {true, 45, 64_000, false},
		"claude-proxy/claude-opus-4-7":             {true, 47, 128_000, false},
		"claude-mythos-preview":                    {true, 50, 128_000, true},
	} {
		if got := Of(dialect.Target{Model: name}); got != want {
			t.Errorf("%s: got %+v, want %+v", name, got, want)
		}
	}
}
