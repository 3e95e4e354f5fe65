package dialect

import (
	"bytes"
	"fmt"

	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

// CallIDs makes the ids of a history's tool calls unique. Some providers number
// the calls of each turn anew, so the nth use of an id, by a call or by a
// result, gets n. The zero value is ready.
type CallIDs struct {
	calls, results map[string]int // how often each id has come up
}

// Call returns the id for the next call.
func (c *CallIDs) Call(id rawjson.String) rawjson.String { return numbered(&c.calls, id) }

// Result returns the id for the next result.
func (c *CallIDs) Result(id rawjson.String) rawjson.String { return numbered(&c.results, id) }

func numbered(uses *map[string]int, id rawjson.String) rawjson.String {
	if *uses == nil {
		*uses = make(map[string]int)
	}
	n := (*uses)[string(id)] + 1
	if (*uses)[string(id)] = n; n > 1 {
		return fmt.Appendf(nil, "%s_use%d", []byte(id), n)
	}
	return id
}

// WriteArguments writes a tool call's arguments where they must be an object, and
// reports whether they were one. If not, it wraps them as Anthropic advises.
func WriteArguments(w *rawjson.Writer, arguments []byte) bool {
	switch arguments = bytes.TrimSpace(arguments); {
	case len(arguments) == 0 || string(arguments) == "null":
		w.Literal("{}")
	case arguments[0] == '{' && rawjson.Valid(arguments):
		w.Raw(arguments)
	default:
		w.Object().Key("INVALID_JSON").Bytes(arguments).EndObject()
		return false
	}
	return true
}

// WriteEarlierArguments is [WriteArguments] for a call in the history.
func WriteEarlierArguments(w *rawjson.Writer, call *llm.ToolCall, notes *Notes) {
	if !WriteArguments(w, call.Arguments) {
		notes.Add("the arguments of an earlier tool call are not a JSON object, and were wrapped in one")
	}
}

// CheckTools refuses the tools that only another vendor knows, and calls [CheckChoice].
func CheckTools(request *llm.Request, notes *Notes) {
	for i := range request.Tools {
		if tool := &request.Tools[i]; tool.Builtin != "" {
			notes.Refuse(tool.Origin, "the tool of type "+tool.Builtin)
		}
	}
	CheckChoice(request, notes)
}

// CheckChoice warns of a choice that has no tools to choose from.
func CheckChoice(request *llm.Request, notes *Notes) {
	if len(request.Tools) == 0 && request.ToolChoice.Forced() {
		notes.Add("tool_choice was dropped: the request has no tools")
	}
}

// Serial reports whether the request forbids parallel calls that could happen.
func Serial(r *llm.Request) bool {
	return r.ParallelTools.Set && !r.ParallelTools.Value && r.ToolChoice.Mode != llm.ToolNone && len(r.Tools) > 0
}
