package price

import (
	"math"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sluicegw/sluice/libs/internal/config"
	"github.com/sluicegw/sluice/libs/internal/llm"
)

const unpriced = -1

type tokens struct{ input, read, write, hour, output int }

func (t tokens) usage() llm.Usage {
	return llm.Usage{
		Input: llm.Some(t.input), CacheRead: llm.Some(t.read), CacheWrite: llm.Some(t.write), CacheWriteHour: llm.Some(t.hour),
		Output: llm.Some(t.output), Reasoning: llm.Some(t.output / 2),
	}
}

// expectCost takes its expectation in millionths of a dollar.
func expectCost(t *testing.T, name string, r Rates, usage llm.Usage, tier string, want float64) {
	t.Helper()
	got, ok := r.Cost(usage, tier)
	if ok != (want != unpriced) || math.Abs(got*1e6-max(want, 0)) > 1e-6 {
		t.Errorf("%s costs %v millionths (priced: %v), want %v", name, got*1e6, ok, want)
	}
}

func mustLookup(t *testing.T, vendorType, model string) Rates {
	t.Helper()
	r, ok := Lookup(vendorType, model)
	if !ok {
		t.Fatalf("%s has no price for %s", vendorType, model)
	}
	return r
}

func TestCost(t *testing.T) {
	sonnet, gpt := mustLookup(t, "anthropic", "claude-sonnet-4-5"), mustLookup(t, "openai", "gpt-5")
	for name, tt := range map[string]struct {
		rates  Rates
		tokens tokens
		tier   string
		want   float64
	}{
		"each bucket once":       {sonnet, tokens{input: 1003, read: 900, write: 100, output: 40}, "standard", 3*3 + 900*0.3 + 100*3.75 + 40*15},
		"one-hour writes":        {sonnet, tokens{input: 100, write: 100, hour: 60}, "", 40*3.75 + 60*6},
		"the longest short one":  {sonnet, tokens{input: 200_000, output: 10}, "", 200_000*3 + 10*15},
		"long by cached tokens":  {sonnet, tokens{input: 200_001, read: 200_000, output: 10}, "", 6 + 200_000*0.6 + 10*22.5},
		"parts above the whole":  {sonnet, tokens{input: 5, read: 10, hour: 10}, "", 10*0.3 + 10*6},
		"writes with no rate":    {gpt, tokens{input: 100, write: 80, hour: 20}, "default", 100 * 1.25},
		"flex":                   {gpt, tokens{input: 100, read: 50, output: 10}, "flex", 50*0.625 + 50*0.0625 + 10*5},
		"priority":               {gpt, tokens{input: 100, output: 10}, "priority", 100*2.5 + 10*20},
		"batch":                  {sonnet, tokens{input: 100}, "batch", 150},
		"a tier in Vertex's way": {mustLookup(t, "gcp_vertex_gemini", "gemini-2.5-flash"), tokens{output: 10}, "ON_DEMAND_FLEX", 12.5},
		"an unknown surcharge":   {sonnet, tokens{input: 100}, "priority", unpriced},
		"an unknown tier":        {gpt, tokens{input: 100}, "scale", unpriced},
		"no rates":               {Rates{}, tokens{}, "", unpriced},
		"echo":                   {mustLookup(t, "echo", "any"), tokens{input: 9, read: 1, output: 9}, "scale", 0},
	} {
		expectCost(t, name, tt.rates, tt.tokens.usage(), tt.tier, tt.want)
	}
	expectCost(t, "a call with no counts", gpt, llm.Usage{}, "", unpriced)
}

func TestOverride(t *testing.T) {
	haiku := mustLookup(t, "anthropic", "claude-haiku-4-5")
	all := tokens{input: 1111, read: 100, write: 1010, hour: 1000, output: 7}
	for name, tt := range map[string]struct {
		rates  Rates
		price  config.Price
		tokens tokens
		want   float64
	}{
		"nothing":              {haiku, config.Price{}, all, 1 + 100*0.1 + 10*1.25 + 1000*2 + 7*5},
		"input":                {haiku, config.Price{Input: new(2.0)}, all, 2 + 100*0.2 + 10*2.5 + 1000*4 + 7*5},
		"input and a read":     {haiku, config.Price{Input: new(2.0), CacheRead: new(0.0)}, all, 2 + 10*2.5 + 1000*4 + 7*5},
		"a write":              {haiku, config.Price{CacheWrite: new(2.5)}, all, 1 + 100*0.1 + 10*2.5 + 1000*4 + 7*5},
		"zero":                 {haiku, config.Price{Input: new(0.0), Output: new(0.0)}, all, 0},
		"zero, then a write":   {haiku, config.Price{Input: new(0.0), CacheWrite: new(1.0)}, all, 1010 + 7*5},
		"a free model":         {free, config.Price{Input: new(2.0)}, all, 1111 * 2},
		"an unknown model":     {Rates{}, config.Price{Input: new(2.0), Output: new(3.0)}, all, 1111*2 + 7*3},
		"half of one":          {Rates{}, config.Price{Input: new(2.0)}, all, unpriced},
		"the half that counts": {Rates{}, config.Price{Input: new(2.0)}, tokens{input: 5}, 10},
	} {
		expectCost(t, name, tt.rates.Override(tt.price), tt.tokens.usage(), "", tt.want)
	}
}

func TestLookup(t *testing.T) {
	for _, tt := range []struct {
		vendorType, model string
		input             float64
	}{
		{"openai", "gpt-5", 1.25},
		{"openai", "gpt-5-2025-08-07", 1.25},
		{"openai", "gpt-5-chat-latest", 1.25},
		{"openai", "gpt-4o-2024-05-13", 5},
		{"azure", "gpt-5-mini-2025-08-07", 0.25},
		{"anthropic", "claude-opus-4-20250514", 15},
		{"anthropic", "claude-opus-4-5-20251101", 5},
		{"gcp_vertex_anthropic", "claude-haiku-4-5@20251001", 1},
		{"gcp_vertex_gemini", "projects/p/locations/global/publishers/google/models/gemini-2.0-flash-001", 0.1},
		{"google_ai_studio_gemini", "models/gemini-2.5-pro-preview-06-05", 1.25},
		{"google_ai_studio_gemini", "gemini-2.5-flash-lite-preview-09-2025", 0.1},
		{"aws_bedrock", "global.anthropic.claude-sonnet-4-5-20250929-v1:0", 3},
		{"aws_bedrock", "eu.anthropic.claude-sonnet-4-5-20250929-v1:0", 3.3},
		{"aws_bedrock", "anthropic.claude-opus-4-5-20251101-v1:0", 5.5},
		{"aws_bedrock", "us.anthropic.claude-opus-4-6-v1", 5.5},
		{"aws_bedrock", "anthropic.claude-3-5-sonnet-20241022-v2:0", 3},
		{"aws_bedrock", "arn:aws:bedrock:us-east-1:123456789012:inference-profile/us.amazon.nova-pro-v1:0", 0.8},
		{"aws_bedrock", "openai.gpt-oss-120b-1:0", 0.15},
		{"openrouter", "anthropic/claude-4.5-haiku-20251001", 1},
		{"openrouter", "x-ai/grok-4.3", 1.25},
		{"openrouter", "qwen/qwen3-32b:free", 0},
		{"groq", "openai/gpt-oss-20b", 0.075},

		{"openai", "", unpriced},
		{"openai", "gpt-5.9", unpriced},
		{"openai", "gpt-5-foo", unpriced},
		{"openai", "gpt-5-9", unpriced},
		{"openai", "gpt-5-20##-##-##", unpriced},
		{"openai", "gpt-4o-audio-preview-2025-06-03", unpriced},
		{"openai", "ft:gpt-4o-2024-08-06:org::id", unpriced},
		{"anthropic", "claude-opus-4-9", unpriced},
		{"anthropic", "claude-opus-4-10-20270101", unpriced},
		{"google_ai_studio_gemini", "gemini-2.5-flash-image", unpriced},
		{"mistral", "mistral-large-2701", unpriced},
		{"aws_bedrock", "us-gov.amazon.nova-pro-v1:0", unpriced},
		{"aws_bedrock", "amazon.nova-pro-v2:0", unpriced},
		{"aws_bedrock", "arn:aws:bedrock:us-east-1:123456789012:application-inference-profile/abc", unpriced},
		{"openrouter", "openai/gpt-5:online", unpriced},
		{"openrouter", "deepseek/deepseek-chat", unpriced},
		{"vllm", "gpt-5", unpriced},
	} {
		r, ok := Lookup(tt.vendorType, tt.model)
		if ok != (tt.input != unpriced) {
			t.Errorf("%s at %s is priced: %v", tt.model, tt.vendorType, ok)
		}
		expectCost(t, tt.model, r, tokens{input: 1}.usage(), "", tt.input)
		if n := testing.AllocsPerRun(5, func() { Lookup(tt.vendorType, tt.model) }); n > 0 {
			t.Errorf("looking up %s allocates %v times", tt.model, n)
		}
	}
}

func TestAnAnnouncedPriceStartsOnItsDay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(time.Until(time.Date(2026, 12, 31, 23, 59, 59, 0, time.UTC)))
		usage := tokens{input: 1}.usage()
		expectCost(t, "the day before", mustLookup(t, "gcp_vertex_gemini", "gemini-3.6-flash"), usage, "", 0.75)
		time.Sleep(time.Second)
		expectCost(t, "the day itself", mustLookup(t, "gcp_vertex_gemini", "gemini-3.6-flash"), usage, "", 1.5)
	})
}

func TestBadTables(t *testing.T) {
	for _, text := range []string{
		"1 2 - - - a",
		"[v]\n1 2 - - -",
		"[v]\n1 $2 - - - a",
		"[v] speed=2",
		"[v]\n1 2 - - - a long=many",
		"[v]\n1 2 - - - a\n1 2 - - - a",
		"[v]\n1 2 - - - a from=2027-01-01",
	} {
		if _, err := parseTable(text); err == nil {
			t.Errorf("%q was accepted", text)
		}
	}
}
