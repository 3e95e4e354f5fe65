// Package llm is the neutral model of a chat: the request, the reply, the
// events of a stream, and errors. Every dialect translates to and from it, so
// none needs to know another.
//
// Text stays JSON-escaped and schemas stay raw. Both refer to the bytes that
// they were decoded from, and are valid only as long as those are.
package llm

import "github.com/sluicegw/sluice/libs/internal/rawjson"

// An Opt is a value that may be absent, which is not the same as zero.
type Opt[T any] struct {
	Value T
	Set   bool
}

// Some returns a value that is present.
func Some[T any](value T) Opt[T] { return Opt[T]{value, true} }

// Maybe turns a comma-ok result into an Opt.
func Maybe[T any](value T, ok bool) Opt[T] { return Opt[T]{value, ok} }

// Or returns o if it is set, and otherwise other.
func (o Opt[T]) Or(other Opt[T]) Opt[T] {
	if o.Set {
		return o
	}
	return other
}

// A Request asks for the next turn of a conversation. Encoders only read it,
// since one Request serves every attempt.
type Request struct {
	Messages []Message
	Stream   bool

	Tools         []Tool
	ToolChoice    ToolChoice
	ParallelTools Opt[bool]

	MaxTokens   Opt[int]
	Temperature Opt[float64]
	TopP        Opt[float64]
	TopK        Opt[int]
	Stop        []rawjson.String
	Hints       Hints

	Thinking Thinking
	Format   Format
	User     rawjson.String // the end user, for the provider's abuse checks
	Cache    CacheMark      // asks the provider to place a mark itself

	// Echo is members that a reply in the client's dialect repeats, without braces.
	Echo []byte

	// Warnings name what the client sent that has no place here.
	Warnings Warnings
}

// A Hint is a parameter that few APIs have, and that a reply can do without.
// Its value is the name that OpenAI's chat API gives it.
type Hint string

// The hints.
const (
	Seed             Hint = "seed"
	FrequencyPenalty Hint = "frequency_penalty"
	PresencePenalty  Hint = "presence_penalty"
	ServiceTier      Hint = "service_tier"
	Verbosity        Hint = "verbosity"
	CacheKey         Hint = "prompt_cache_key"
)

// Hints holds the hints that a request gives, as JSON.
type Hints map[Hint]rawjson.Value

// Role says who wrote a message. Tool results come from the user.
type Role uint8

// The roles.
const (
	User Role = iota
	Assistant
	System
)

// A Message is one turn, or part of one: neighbours may share a role.
type Message struct {
	Role   Role
	Blocks []Block
	Origin rawjson.Value
}

// A Tool is a function that the model may call.
type Tool struct {
	Name        rawjson.String
	Description rawjson.String
	Schema      rawjson.Value // unset for a tool with no arguments
	Strict      bool
	Cache       CacheMark
	// Builtin is the type of a tool that only its own vendor knows, such as a
	// web search. It is empty for a function.
	Builtin string
	Form    ToolForm
	Origin  rawjson.Value
}

// A ToolForm says how a client declared a tool that providers see as a plain
// function, so that a call can be given back in that form. The zero value is a
// plain function. It shares no memory with the request.
type ToolForm struct {
	Kind            ToolKind
	Namespace, Name string
}

// ToolKind is what a tool takes and does.
type ToolKind uint8

// The kinds of tool.
const (
	FunctionTool ToolKind = iota
	CustomTool            // takes free text
	SearchTool            // finds more tools
)

// ToolChoice says whether the model must call a tool.
type ToolChoice struct {
	Mode ToolMode
	Name rawjson.String // for ToolNamed
}

// ToolMode is a kind of [ToolChoice]. The zero value leaves it to the provider.
type ToolMode uint8

// The tool modes.
const (
	ToolAuto ToolMode = iota + 1
	ToolNone
	ToolRequired
	ToolNamed
)

// Forced reports whether the model has to call a tool.
func (c ToolChoice) Forced() bool { return c.Mode == ToolRequired || c.Mode == ToolNamed }

// Thinking says how much the model should reason before it answers.
type Thinking struct {
	Enabled Opt[bool]
	Effort  Effort
	Budget  Opt[int] // in tokens
	// Shown says whether the client asks to read a summary of it.
	Shown bool
}

// Effort is a level of reasoning. The zero value leaves it to the provider.
type Effort uint8

// The levels, in rising order.
const (
	EffortMinimal Effort = iota + 1
	EffortLow
	EffortMedium
	EffortHigh
	EffortExtraHigh
	EffortMax
)

// efforts gives each level's name, and the budget that stands for it.
var efforts = [...]struct {
	name   string
	budget int
}{
	EffortMinimal:   {"minimal", 1024},
	EffortLow:       {"low", 2048},
	EffortMedium:    {"medium", 8192},
	EffortHigh:      {"high", 16384},
	EffortExtraHigh: {"xhigh", 24576},
	EffortMax:       {"max", 31999},
}

// ParseEffort returns the level with the given name.
func ParseEffort(name string) (Effort, bool) {
	for e := EffortMinimal; e <= EffortMax; e++ {
		if efforts[e].name == name {
			return e, true
		}
	}
	return 0, false
}

func (e Effort) String() string { return efforts[e].name }

// Tokens returns the budget, or the one that stands for the effort.
func (t Thinking) Tokens() int {
	switch {
	case t.Budget.Set:
		return t.Budget.Value
	case t.Effort != 0:
		return efforts[t.Effort].budget
	default:
		return efforts[EffortMedium].budget
	}
}

// Level returns the effort, or the one nearest to the budget, or zero.
func (t Thinking) Level() Effort {
	switch {
	case t.Effort != 0 || !t.Budget.Set:
		return t.Effort
	case t.Budget.Value < 4096:
		return EffortLow
	case t.Budget.Value < 16384:
		return EffortMedium
	default:
		return EffortHigh
	}
}

// Format constrains the text of the reply. The zero value allows any.
type Format struct {
	JSON   bool
	Schema rawjson.Value // unset if any JSON object will do
	Name   rawjson.String
	// Loose says that the schema guides the model and need not be enforced.
	Loose bool
}
