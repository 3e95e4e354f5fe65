package bedrock

import (
	"cmp"
	"slices"
	"strings"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/dialect/claude"
	"github.com/sluicegw/sluice/libs/internal/llm"
)

// traits are what a model takes. Converse is one format, but it refuses a
// request for any field that the model behind it lacks.
type traits struct {
	family    string // its maker; empty if the name does not say
	claude    claude.Model
	maxOutput int // 0 if not known

	noSystem, noStops, noSampling bool
	readsS3, schemas              bool

	forcesTools  bool
	resultStatus bool
	resultHolds  []llm.MediaKind
	resultsAlone bool // nothing else may share their message

	caches, cachesTools, cachesAnHour bool

	reasoning reasoningField
	// wantsReasoning models do worse in a tool loop without their earlier reasoning.
	wantsReasoning bool
}

// A reasoningField is how a model other than Claude is told how long to think.
type reasoningField struct {
	on     string // a member, with %q for the effort; empty if it cannot be told
	off    string // a member, if it needs one to stop
	levels []llm.Effort
	always bool
}

var (
	threeLevels = []llm.Effort{llm.EffortLow, llm.EffortMedium, llm.EffortHigh}
	onOrOff     = reasoningField{on: `"reasoning_effort":%q`, levels: []llm.Effort{llm.EffortHigh}}
	nested      = reasoningField{on: `"reasoning":{"effort":%q}`, levels: append(threeLevels[:3:3], llm.EffortExtraHigh), always: true}

	images          = []llm.MediaKind{llm.Image}
	imagesAndPapers = []llm.MediaKind{llm.Image, llm.Document}
)

// families describes a model by the rest of its name.
var families = map[string]func(name string) traits{
	"anthropic": func(string) traits {
		return traits{forcesTools: true, resultStatus: true, resultHolds: imagesAndPapers}
	},
	"amazon":   amazon,
	"meta":     meta,
	"mistral":  mistral,
	"deepseek": deepseek,
	"openai":   openAI,
	"qwen":     qwen,
	"moonshot": func(name string) traits {
		return traits{
			noStops: true, schemas: true, forcesTools: true, wantsReasoning: true,
			reasoning: reasoningField{always: strings.Contains(name, "thinking")},
		}
	},
	"zai": func(string) traits {
		return traits{noStops: true, schemas: true, forcesTools: true, reasoning: onOrOff}
	},
	"xai": func(string) traits {
		return traits{noStops: true, noSampling: true, forcesTools: true, reasoning: nested}
	},
	"minimax": func(string) traits {
		return traits{noStops: true, schemas: true, wantsReasoning: true, reasoning: reasoningField{always: true}}
	},
	"google": func(name string) traits {
		return traits{noStops: true, schemas: hasPrefix(name, "gemma-3-12b", "gemma-3-27b")}
	},
	"nvidia": func(name string) traits { return traits{noStops: true, schemas: hasPrefix(name, "nemotron-nano")} },
	"writer": func(name string) traits {
		return traits{noStops: hasPrefix(name, "palmyra-vision"), resultsAlone: true}
	},
	"cohere": func(name string) traits { return traits{noSystem: !hasPrefix(name, "command-r")} },
	"ai21":   func(name string) traits { return traits{noSystem: hasPrefix(name, "j2")} },
}

// traitsOf reads a model's id, which may follow a region or an ARN. A name that
// tells nothing, such as an application profile's, gets the request as it was made.
func traitsOf(target dialect.Target) *traits {
	t := traits{readsS3: true, schemas: true, forcesTools: true, resultStatus: true, resultHolds: imagesAndPapers}
	id := strings.ToLower(target.Model[strings.LastIndexByte(target.Model, '/')+1:])
	for id != "" {
		var family string
		family, id, _ = strings.Cut(id, ".")
		if family == "moonshotai" {
			family = "moonshot"
		}
		if describe, ok := families[family]; ok {
			t = describe(id)
			t.family = family
			break
		}
	}
	if model := claude.Of(target); model.Claude {
		t = families["anthropic"]("")
		t.describeClaude(model, strings.Contains(id, "haiku"))
	}
	t.maxOutput = cmp.Or(target.MaxOutput, t.maxOutput)
	return &t
}

func (t *traits) describeClaude(model claude.Model, haiku bool) {
	since := func(version int) bool { return model.Version == 0 || model.Version >= version }
	t.family, t.claude = "anthropic", model
	t.schemas = since(45) && !model.AlwaysThinks
	t.caches = since(37) || since(35) && haiku
	t.cachesTools, t.cachesAnHour = t.caches, since(45)
}

func amazon(name string) traits {
	if !hasPrefix(name, "nova") {
		return traits{noSystem: true}
	}
	t := traits{readsS3: true, forcesTools: true, resultStatus: true, resultHolds: images, caches: true}
	switch {
	case hasPrefix(name, "nova-micro", "nova-lite", "nova-pro"):
		t.maxOutput = 10_000
	case hasPrefix(name, "nova-premier"):
		t.maxOutput = 32_000
	default:
		t.reasoning = reasoningField{on: `"reasoningConfig":{"type":"enabled","maxReasoningEffort":%q}`, levels: threeLevels}
	}
	return t
}

func meta(name string) traits {
	t := traits{maxOutput: 8192, resultsAlone: true, resultHolds: imagesAndPapers}
	if hasPrefix(name, "llama3-8b", "llama3-70b") {
		t.maxOutput = 2048
	}
	return t
}

func mistral(name string) traits {
	recent := hasPrefix(name, "magistral", "ministral-3", "mistral-large-3", "voxtral")
	return traits{
		noSystem: hasPrefix(name, "mistral-7b", "mixtral"), noStops: recent || hasPrefix(name, "devstral"), schemas: recent,
		resultsAlone: true, resultHolds: []llm.MediaKind{llm.Document},
	}
}

func deepseek(name string) traits {
	if hasPrefix(name, "r1") {
		return traits{maxOutput: 32_768, reasoning: reasoningField{always: true}}
	}
	return traits{noStops: true, reasoning: onOrOff}
}

func openAI(name string) traits {
	if hasPrefix(name, "gpt-oss") {
		return traits{noStops: true, reasoning: reasoningField{on: `"reasoning_effort":%q`, levels: threeLevels, always: true}}
	}
	t := traits{noStops: true, noSampling: true, reasoning: nested}
	if hasPrefix(name, "gpt-5") {
		t.reasoning.off, t.reasoning.always = `"reasoning":{"effort":"none"}`, false
	}
	return t
}

func qwen(name string) traits {
	t := traits{noStops: true, schemas: true}
	if !strings.Contains(name, "coder") {
		t.reasoning = reasoningField{on: `"reasoning_config":%q`, levels: threeLevels}
	}
	return t
}

func hasPrefix(name string, prefixes ...string) bool {
	return slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(name, prefix) })
}

func (t *traits) isNova() bool { return t.family == "amazon" && t.readsS3 }

// issuer names those who take this model's reasoning back.
func (t *traits) issuer() string {
	if t.claude.Claude {
		return dialect.IssuerAnthropic
	}
	return t.localIssuer()
}

// localIssuer is for reasoning that has a meaning only on Bedrock.
func (t *traits) localIssuer() string { return "bedrock:" + t.family }
