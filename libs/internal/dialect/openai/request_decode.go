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
		d.format(value)
	case "reasoning_effort":
		d.effort(value)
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
	case "frequency_penalty", "presence_penalty", "top_logprobs":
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

func (d *requestDecoder) effort(value rawjson.Value) {
	d.Thinking.Enabled = llm.Some(!value.Is("none"))
	if d.Thinking.Enabled.Value {
		d.Thinking.Effort = dialect.DecodeEffort(&d.Checker, value)
	}
}

// reasoning reads OpenRouter's object of that name.
func (d *requestDecoder) reasoning(object rawjson.Value) {
	if budget := llm.Maybe(d.Int(object.Get("max_tokens"))); budget.Set {
		d.Thinking.Enabled, d.Thinking.Budget = llm.Some(true), budget
	}
	if effort := object.Get("effort"); effort.IsSet() {
		d.effort(effort)
	}
	d.Thinking.Enabled = llm.Maybe(d.Bool(object.Get("enabled"))).Or(d.Thinking.Enabled)
}

func (d *requestDecoder) format(object rawjson.Value) {
	switch kind := d.Need(object, "type", rawjson.Text); string(kind.Bytes()) {
	case "text":
	case "json_object":
		d.Format.JSON = true
	case "json_schema":
		spec := d.Need(object, "json_schema", rawjson.Object)
		d.Format = llm.Format{JSON: true, Schema: d.Want(spec.Get("schema"), rawjson.Object)}
		dialect.Drop(&d.Warnings, "response_format.json_schema.description", spec.Get("description"))
	default:
		d.Failf(kind, "must be text, json_object or json_schema")
	}
}

func (d *requestDecoder) tool(tool rawjson.Value) {
	if kind := tool.Get("type"); kind.IsSet() && !kind.Is("function") {
		d.Tools = append(d.Tools, llm.Tool{Builtin: fmt.Sprintf("%.80s", kind.Raw()), Origin: tool})
		return
	}
	d.function(d.Need(tool, "function", rawjson.Object), tool)
}

func (d *requestDecoder) function(function, origin rawjson.Value) {
	strict, _ := d.Bool(function.Get("strict"))
	d.Tools = append(d.Tools, llm.Tool{
		Name:        d.Need(function, "name", rawjson.Text).Escaped(),
		Description: d.String(function.Get("description")),
		Schema:      d.Want(function.Get("parameters"), rawjson.Object),
		Strict:      strict,
		Cache:       d.cacheMark(origin),
		Origin:      origin,
	})
}

func (d *requestDecoder) toolChoice(choice rawjson.Value) {
	name := choice.Get("function").Or(choice).Get("name")
	switch {
	case choice.Is("auto"):
		d.ToolChoice.Mode = llm.ToolAuto
	case choice.Is("none"):
		d.ToolChoice.Mode = llm.ToolNone
	case choice.Is("required") || choice.Is("any"):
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
