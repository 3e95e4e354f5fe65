package anthropic

import (
	"regexp"
	"strings"
)

// traits are what a model takes. The zero value suits one that is not Claude:
// its request is sent as the client made it.
type traits struct {
	claude    bool
	maxOutput int // 0 if not known

	noThinking    bool
	adaptive      bool // decides for itself how long to think, given an effort
	onlyAdaptive  bool // and takes neither a budget nor sampling parameters
	thinksUnasked bool
	alwaysThinks  bool

	oneSampler bool // takes temperature or top_p, but not both
	schemas    bool // can be held to a JSON schema
}

// claudeVersion finds 3.5 in claude-3-5-haiku and 4 in claude-opus-4-20250514.
var claudeVersion = regexp.MustCompile(`claude-(?:[a-z]+-)?(\d)(?:[-.](\d))?(?:\D|$)`)

func isClaude(model string) bool { return strings.Contains(strings.ToLower(model), "claude") }

func traitsOf(model string) traits {
	model = strings.ToLower(model)
	alwaysThinks := strings.Contains(model, "claude-fable") || strings.Contains(model, "claude-mythos")
	version := 0 // 45 for 4.5
	if match := claudeVersion.FindStringSubmatch(model); match != nil {
		version = 10 * int(match[1][0]-'0')
		if match[2] != "" {
			version += int(match[2][0] - '0')
		}
	} else if alwaysThinks {
		version = 50
	} else {
		return traits{claude: isClaude(model), schemas: true}
	}
	return traits{
		claude:        true,
		maxOutput:     maxOutput(version, strings.Contains(model, "opus")),
		noThinking:    version < 37,
		adaptive:      version >= 46,
		onlyAdaptive:  version >= 47,
		thinksUnasked: version >= 50,
		alwaysThinks:  alwaysThinks,
		oneSampler:    version >= 41,
		schemas:       version >= 41,
	}
}

func maxOutput(version int, opus bool) int {
	switch {
	case version < 35:
		return 4096
	case version < 37:
		return 8192
	case version < 45 && opus:
		return 32_000
	case version < 46:
		return 64_000
	default:
		return 128_000
	}
}
