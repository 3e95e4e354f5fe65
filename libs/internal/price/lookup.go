package price

import (
	"slices"
	"strings"
)

// Lookup returns the list prices of a model at a type of provider. A dated
// snapshot has those of its family. It does not allocate.
func Lookup(vendorType, model string) (Rates, bool) {
	t := builtIn()
	switch vendorType {
	case "echo":
		return free, true
	case "azure":
		return t["openai"].rates(model)
	case "gcp_vertex_anthropic":
		return t["anthropic"].rates(lastSegment(model))
	case "gcp_vertex_gemini", "google_ai_studio_gemini":
		return t["google"].rates(lastSegment(model))
	case "aws_bedrock":
		return t[vendorType].bedrockRates(lastSegment(model))
	case "openrouter":
		return t.openRouterRates(model)
	default:
		return t[vendorType].rates(model)
	}
}

// lastSegment returns the model in a resource's name or an ARN.
func lastSegment(name string) string { return name[strings.LastIndexByte(name, '/')+1:] }

func (s section) rates(model string) (Rates, bool) {
	if r := s.find(model); r != nil {
		return r.Rates, true
	}
	return Rates{}, false
}

// snapshotSuffixes mark a release of a model, and never another model. Shorter
// dates, as in mistral-large-2512, mark releases that are priced apart.
var snapshotSuffixes = []string{"-20##-##-##", "-20######", "@20######", "-##-20##", "-##-##", "-00#", "@default", "-latest"}

func (s section) find(model string) *row {
	if r := s[model]; r != nil {
		return r.current()
	}
	for _, suffix := range snapshotSuffixes {
		if family, ok := cutPattern(model, suffix); ok && s[family] != nil {
			return s[family].current()
		}
	}
	return nil
}

// cutPattern is [strings.CutSuffix] for a suffix in which # stands for any digit.
func cutPattern(s, suffix string) (before string, found bool) {
	start := len(s) - len(suffix)
	if start < 0 {
		return s, false
	}
	for i := range len(suffix) {
		c, want := s[start+i], suffix[i]
		if isDigit := '0' <= c && c <= '9'; want == '#' && !isDigit || want != '#' && c != want {
			return s, false
		}
	}
	return s[:start], true
}

// regionalProfiles leaves out us-gov, whose prices are its own.
var regionalProfiles = []string{"us", "eu", "apac", "jp", "au", "ca"}

// bedrockRates takes an id such as eu.anthropic.claude-haiku-4-5-20251001-v1:0.
func (s section) bedrockRates(id string) (Rates, bool) {
	profile, rest, _ := strings.Cut(id, ".")
	if profile == "global" || slices.Contains(regionalProfiles, profile) {
		id = rest
	}
	id, _ = cutPattern(id, ":#")
	switch r := s.find(strings.TrimSuffix(id, "-v1")); {
	case r == nil:
		return Rates{}, false
	case profile == "global":
		return r.Rates, true
	default:
		return r.times(r.regional), true
	}
}

// openRouterRates knows the models that OpenRouter sells at their makers' list
// prices. An open model's price depends on the host that it chose.
func (t table) openRouterRates(model string) (Rates, bool) {
	switch maker, name, _ := strings.Cut(model, "/"); {
	case strings.HasSuffix(name, ":free"):
		return free, true
	case maker == "openai" || maker == "anthropic" || maker == "google":
		return t[maker].rates(name)
	case maker == "x-ai":
		return t["xai"].rates(name)
	default:
		return Rates{}, false
	}
}
