package openai

import (
	"fmt"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

type requestDecoder struct {
	rawjson.Checker
	llm.Request
	legacyCalls int // the function_call fields so far, which have no ids
}

// DecodeRequest implements [dialect.Client].
func (Dialect) DecodeRequest(body rawjson.Value) (*llm.Request, error) {
	d := new(requestDecoder)
	for key, value := range body.Members() {
		if value.IsSet() {
			d.field(string(key), value)
		}
	}
	if usesLegacyFunctions(body) {
		d.ParallelTools = llm.Some(false) // the reply has room for one call
	}
	return &d.Request, d.Err()
}

func (d *requestDecoder) field(key string, value rawjson.Value) {
	switch key {
	case "model", "stream_options":
	case "stream":
		d.Stream = value.True()
	case "messages":
		for message := range value.Items() {
			d.message(message)
		}
	case "tools":
		for tool := range value.Items() {
			d.tool(tool)
		}
	case "functions":
		for function := range value.Items() {
			d.function(d.Must(function, rawjson.Object), function)
		}
	case "tool_choice", "function_call":
		d.toolChoice(value)
	case "parallel_tool_calls":
		d.ParallelTools = llm.Maybe(d.Bool(value))
	case "max_completion_tokens":
		d.MaxTokens = dialect.DecodeMaxTokens(&d.Checker, value)
	case "max_tokens":
		d.MaxTokens = d.MaxTokens.Or(dialect.DecodeMaxTokens(&d.Checker, value))
	case "temperature":
		d.Temperature = llm.Maybe(d.Float(value))
	case "top_p":
		d.TopP = llm.Maybe(d.Float(value))
	case "top_k":
		d.TopK = llm.Maybe(d.Int(value))
	case "stop":
		d.stop(value)
	case "response_format":
		if value.Get("type").Is("json_schema") {
			d.Need(value, "json_schema", rawjson.Object)
		}
		dialect.DecodeFormat(&d.Checker, value, value.Get("json_schema"), &d.Request)
	case "reasoning_effort":
		dialect.DecodeReasoningEffort(&d.Checker, value, &d.Thinking)
	case "seed", "frequency_penalty", "presence_penalty", "service_tier", "verbosity", "prompt_cache_key":
		dialect.DecodeHint(&d.Request, llm.Hint(key), value)
	case "reasoning":
		d.reasoning(d.Want(value, rawjson.Object))
	case "thinking":
		dialect.DecodeThinking(&d.Checker, value, &d.Thinking)
	case "user", "safety_identifier":
		d.User = d.String(value)
	case "cache_control":
		d.Cache = dialect.DecodeCacheMark(&d.Checker, value)
	default:
		d.foreignField(key, value)
	}
}

// foreignField handles the fields that other dialects lack. One that changes
// the shape of the reply is refused; the rest are dropped.
func (d *requestDecoder) foreignField(key string, value rawjson.Value) {
	number, isNumber := value.Float()
	switch key {
	case "n":
		if number != 1 {
			d.Failf(value, "must be 1: this model's provider writes one choice")
		}
		return
	case "modalities":
		for modality := range d.Want(value, rawjson.Array).Items() {
			if !modality.Is("text") {
				d.Failf(modality, "asks for %.40s, but this model's provider writes only text", modality.Raw())
			}
		}
		return
	case "top_logprobs":
		if isNumber && number == 0 {
			return
		}
	case "web_search_options": // means something even when it is empty
		d.Warnings.Add("web_search_options was dropped: the model will not search")
		return
	}
	dialect.Drop(&d.Warnings, key, value)
}

func (d *requestDecoder) stop(value rawjson.Value) {
	if value.Kind() == rawjson.Text {
		d.Stop = append(d.Stop, value.Escaped())
	}
	for sequence := range value.Items() {
		d.Stop = append(d.Stop, d.Must(sequence, rawjson.Text).Escaped())
	}
}

// reasoning reads OpenRouter's object of that name.
func (d *requestDecoder) reasoning(object rawjson.Value) {
	if budget := llm.Maybe(d.Int(object.Get("max_tokens"))); budget.Set {
		d.Thinking.Enabled, d.Thinking.Budget = llm.Some(true), budget
	}
	dialect.DecodeReasoningEffort(&d.Checker, object.Get("effort"), &d.Thinking)
	d.Thinking.Enabled = llm.Maybe(d.Bool(object.Get("enabled"))).Or(d.Thinking.Enabled)
}

// tool also reads the flat forms of other APIs, which Cursor sends here.
func (d *requestDecoder) tool(tool rawjson.Value) {
	switch kind := tool.Get("type"); {
	case isFlat(tool) && (tool.Get("input_schema").IsSet() || !kind.Is("custom")):
		d.function(tool, tool)
	case kind.Is("custom"):
		custom := dialect.DecodeCustomTool(&d.Checker, d.Must(tool.Get("custom").Or(tool), rawjson.Object), &d.Warnings)
		custom.Origin = tool
		d.Tools = append(d.Tools, custom)
	case kind.IsSet() && !kind.Is("function"):
		d.Tools = append(d.Tools, llm.Tool{Builtin: fmt.Sprintf("%.80s", kind.Raw()), Origin: tool})
	default:
		d.function(d.Need(tool, "function", rawjson.Object), tool)
	}
}

// isFlat reports whether a function or a custom tool has no inner object.
func isFlat(tool rawjson.Value) bool {
	if tool.Get("function").IsSet() || tool.Get("custom").IsSet() {
		return false
	}
	kind := tool.Get("type")
	return tool.Get("name").IsSet() && (!kind.IsSet() || kind.Is("function") || kind.Is("custom"))
}

func (d *requestDecoder) function(function, origin rawjson.Value) {
	strict, _ := d.Bool(function.Get("strict"))
	d.Tools = append(d.Tools, llm.Tool{
		Name:        d.Need(function, "name", rawjson.Text).Escaped(),
		Description: d.String(function.Get("description")),
		Schema:      d.Want(function.Get("parameters").Or(function.Get("input_schema")), rawjson.Object),
		Strict:      strict,
		Cache:       d.cacheMark(origin),
		Origin:      origin,
	})
}

func (d *requestDecoder) toolChoice(choice rawjson.Value) {
	name := choice.Get("function").Or(choice.Get("custom")).Or(choice).Get("name")
	switch mode := choice.Get("type").Or(choice); {
	case mode.Is("auto"):
		d.ToolChoice.Mode = llm.ToolAuto
	case mode.Is("none"):
		d.ToolChoice.Mode = llm.ToolNone
	case mode.Is("required") || mode.Is("any"):
		d.ToolChoice.Mode = llm.ToolRequired
	case name.IsSet():
		d.ToolChoice = llm.ToolChoice{Mode: llm.ToolNamed, Name: d.String(name)}
	default:
		d.Failf(choice, "must be auto, none, required or the name of a function, for this model's provider")
	}
}

func (d *requestDecoder) cacheMark(object rawjson.Value) llm.CacheMark {
	mark := dialect.DecodeCacheMark(&d.Checker, object.Get("cache_control"))
	mark.Set = mark.Set || object.Get("prompt_cache_breakpoint").IsSet()
	return mark
}
