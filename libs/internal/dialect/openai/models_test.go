package openai

import "testing"

func TestGPTVersion(t *testing.T) {
	for name, want := range map[string]int{
		"gpt-4": 400, "gpt-4-0613": 400, "gpt-4-32k": 400, "chatgpt-4o-latest": 400, "gpt-35-turbo": 305,
		"gpt-4.1": 401, "gpt-41": 401, "gpt-4-1": 401, "gpt-4-1-mini": 401, "gpt-5.10-pro": 510, "gpt-5-2025-08-07": 500,
		"gpt-": 0, "gpt-oss-20b": 0, "openai/gpt-5": 0,
	} {
		if got := gptVersion(name); got != want {
			t.Errorf("%s: got %d, want %d", name, got, want)
		}
	}
}
