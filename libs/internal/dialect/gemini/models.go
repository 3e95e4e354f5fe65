package gemini

import (
	"cmp"
	"regexp"
	"strings"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
)

// traits are what a model takes.
type traits struct {
	version        int // 25 for 2.5; 0 if the name does not say
	maxOutput      int // 0 if not known
	maxTemperature float64
	plain          bool // takes no system prompt, and has no JSON mode

	neverThinks bool
	// A model is told how long to think by one of levels or, with none, by a budget.
	levels               []llm.Effort
	minBudget, maxBudget int // 0 if not known
	alwaysThinks         bool
}

var modelName = regexp.MustCompile(`(gemini|gemma)-(\d)(?:\.(\d))?(?:\D|$)`)

// newest is the version taken for an alias such as gemini-flash-latest.
const newest = 99

func traitsOf(target dialect.Target) traits {
	name := strings.ToLower(target.Model)
	t := traits{maxTemperature: 2}
	match := modelName.FindStringSubmatch(name)
	switch {
	case match != nil:
		t.version = 10*int(match[2][0]-'0') + int(cmp.Or(match[3], "0")[0]-'0')
	case strings.Contains(name, "gemini") && strings.HasSuffix(name, "-latest"):
		t.version = newest
	}
	if match != nil && match[1] == "gemma" {
		t.describeGemma()
	} else if t.version != 0 {
		t.describeGemini(name)
	}
	t.maxOutput = cmp.Or(target.MaxOutput, t.maxOutput)
	return t
}

func (t *traits) describeGemma() {
	if t.version < 40 {
		t.version, t.plain, t.neverThinks = 20, true, true
	} else {
		t.version, t.maxOutput, t.levels = 25, 32_768, []llm.Effort{llm.EffortMinimal, llm.EffortHigh}
	}
}

func (t *traits) describeGemini(name string) {
	pro, image := strings.Contains(name, "-pro"), strings.Contains(name, "-image")
	t.maxOutput, t.alwaysThinks = 65_536, pro || t.version >= 30
	switch {
	case t.version < 25:
		t.maxOutput, t.neverThinks = 8192, true
	case t.version < 30 && image:
		t.neverThinks = true
	case t.version < 30 && pro:
		t.minBudget, t.maxBudget = 128, 32_768
	case t.version < 30 && strings.Contains(name, "-lite"):
		t.minBudget, t.maxBudget = 512, 24_576
	case t.version < 30:
		t.maxBudget = 24_576
	case image && !pro:
		t.levels = []llm.Effort{llm.EffortMinimal, llm.EffortHigh}
	case t.version == 30 && pro:
		t.levels = []llm.Effort{llm.EffortLow, llm.EffortHigh}
	case pro || t.version >= 37:
		t.levels = []llm.Effort{llm.EffortLow, llm.EffortMedium, llm.EffortHigh}
	default:
		t.levels = []llm.Effort{llm.EffortMinimal, llm.EffortLow, llm.EffortMedium, llm.EffortHigh}
	}
	if image {
		t.maxTemperature = 1
	}
	if image && t.version <= 30 {
		t.maxOutput = 32_768
	}
}

// since reports whether the model is of a version or later. One that the
// gateway does not know is taken to be.
func (t traits) since(version int) bool { return t.version == 0 || t.version >= version }
