package openai

import (
	"regexp"
	"strconv"
	"strings"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
)

// traits are what a model refuses. The zero value suits one that we do not
// know: its request is sent as the client made it.
type traits struct {
	openAI    bool // one of OpenAI's own, on whatever host
	maxOutput int  // 0 if not known

	noEffort bool // does not reason
	reasons  bool // does, and so takes no sampling parameters
	noStop   bool
	// canRest says that the effort "none" exists, and toolsNeedRest that the
	// chat API takes tools only with it.
	canRest, toolsNeedRest bool
	maxEffort              llm.Effort

	// wantsReasoning says that a tool call in the history needs reasoning_content.
	wantsReasoning bool
}

var (
	gptVersion = regexp.MustCompile(`^(?:chat)?gpt-(\d)(?:\.(\d+))?`)
	oSeries    = regexp.MustCompile(`^o\d(-|$)`)
)

func traitsOf(target dialect.Target) traits {
	model := strings.TrimPrefix(strings.ToLower(target.Model), "ft:")
	t := traits{openAI: target.Official, maxEffort: llm.EffortHigh}
	if oSeries.MatchString(model) {
		t.openAI, t.reasons, t.maxOutput = true, true, 100_000
		t.noStop = !strings.HasPrefix(model, "o1") && !strings.HasPrefix(model, "o3-mini")
		return t
	}
	match := gptVersion.FindStringSubmatch(model)
	if match == nil {
		t.wantsReasoning = strings.Contains(model, "deepseek") || strings.Contains(model, "kimi")
		return t
	}
	minor, _ := strconv.Atoi(match[2])
	version := int(match[1][0]-'0')*100 + minor
	t.openAI = true
	switch {
	case version < 500:
		t.noEffort, t.maxOutput = true, earlyMaxOutput(model)
	case strings.Contains(model, "-chat"):
		t.noEffort, t.maxOutput = true, 16_384
	default:
		t.reasons, t.noStop, t.maxOutput = true, true, 128_000
		t.canRest = version >= 501 && version < 600 && !strings.Contains(model, "-pro")
		t.toolsNeedRest = t.canRest && version >= 504
		if version >= 502 {
			t.maxEffort = llm.EffortExtraHigh
		}
	}
	return t
}

func earlyMaxOutput(model string) int {
	switch {
	case strings.HasPrefix(model, "gpt-4.1"):
		return 32_768
	case strings.Contains(model, "gpt-4o") && model != "gpt-4o-2024-05-13":
		return 16_384
	default:
		return 4096
	}
}
