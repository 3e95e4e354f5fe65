// Package claude knows what each Claude model takes, whichever API serves it.
package claude

import (
	"cmp"
	"strings"

	"github.com/sluicegw/sluice/libs/internal/dialect"
)

// A Model is what the name of a target tells. One that is not Claude gets its
// request as the client made it.
type Model struct {
	Claude bool
	// Version is 45 for 4.5, and 0 if the name does not say.
	Version int
	// MaxOutput is the most tokens that it writes, or 0 if that is not known.
	MaxOutput    int
	AlwaysThinks bool
}

// Of describes a target's model.
func Of(target dialect.Target) Model {
	const maker = "claude"
	name := strings.ToLower(target.Model)
	at := strings.LastIndex(name, maker)
	if at < 0 {
		return Model{MaxOutput: target.MaxOutput}
	}
	name = name[at+len(maker):]
	m := Model{
		Claude:       true,
		Version:      version(name),
		AlwaysThinks: strings.HasPrefix(name, "-fable") || strings.HasPrefix(name, "-mythos"),
	}
	if m.Version == 0 && m.AlwaysThinks {
		m.Version = 50
	}
	m.MaxOutput = cmp.Or(target.MaxOutput, maxOutput(m.Version, strings.Contains(name, "opus")))
	return m
}

// version finds 35 in -3-5-haiku and 40 in -opus-4-20250514.
func version(name string) int {
	digit := func(i int) bool { return i < len(name) && name[i]-'0' < 10 }
	rest, dashed := strings.CutPrefix(name, "-")
	name = strings.TrimLeft(rest, "abcdefghijklmnopqrstuvwxyz")
	name = strings.TrimPrefix(strings.TrimPrefix(name, "-"), "v") // as in -instant-v1
	if !dashed || !digit(0) || digit(1) {
		return 0
	}
	number := 10 * int(name[0]-'0')
	if digit(2) && !digit(3) && (name[1] == '-' || name[1] == '.') {
		number += int(name[2] - '0')
	}
	return number
}

func maxOutput(version int, opus bool) int {
	switch {
	case version == 0:
		return 0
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

// CertainMaxOutput is MaxOutput, or 0 if the model may write more: Claude 3.7
// does with a beta header, and of one newer than any known it is a guess.
func (m Model) CertainMaxOutput() int {
	if m.Version == 37 || m.Version > 50 {
		return 0
	}
	return m.MaxOutput
}

// Schemas reports whether the model can be held to a JSON schema.
func (m Model) Schemas() bool { return m.Version == 0 || m.Version >= 41 }

func (m Model) neverThinks() bool   { return m.Version != 0 && m.Version < 37 }
func (m Model) thinksUnasked() bool { return m.Version >= 50 }

// adaptive models decide for themselves how long to think, given an effort.
func (m Model) adaptive() bool { return m.Version >= 46 }

// onlyAdaptive models take neither a budget nor sampling parameters.
func (m Model) onlyAdaptive() bool { return m.Version >= 47 }

// oneSampler models take temperature or top_p, but not both.
func (m Model) oneSampler() bool { return m.Version >= 41 }
