package responses

import (
	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

type requestDecoder struct {
	rawjson.Checker
	llm.Request

	declared map[string]bool           // the tools so far, by name
	riding   map[string]rawjson.String // the messages that calls carry, by their ids
	inItems  map[string]bool           // the seals that came back in reasoning items
}

// DecodeRequest implements [dialect.Client].
func (Dialect) DecodeRequest(body rawjson.Value) (*llm.Request, error) {
	d := &requestDecoder{declared: make(map[string]bool)}
	if instructions := body.Get("instructions"); !instructions.Empty() {
		d.add(llm.System, instructions, d.content(instructions)...)
	}
	d.tools(body.Get("tools"), "")
	for key, value := range body.Members() {
		if value.IsSet() {
			d.field(string(key), value)
		}
	}
	if len(d.Messages) == 0 {
		d.Failf(body.Get("input").Or(body), "must hold a message")
	}
	d.toolChoice(body.Get("tool_choice"))
	d.dropWebSearch()
	d.Echo = echo(body)
	return &d.Request, d.Err()
}

// notStored completes the message for a part that refers to what OpenAI keeps.
const notStored = "needs state that only a provider with the Responses API stores, and this model's provider does not: " +
	"send the whole conversation in input, with store set to false"

func (d *requestDecoder) field(key string, value rawjson.Value) {
	switch key {
	case "model", "instructions", "tools", "tool_choice", "metadata", "stream_options":
	case "stream":
		d.Stream = value.True()
	case "input":
		d.input(value)
	case "previous_response_id", "conversation", "prompt", "background":
		if !value.Empty() && string(value.Raw()) != "false" {
			d.Failf(value, notStored)
		}
	case "store":
		if value.True() {
			d.Warnings.Add("store was dropped: this provider keeps no replies")
		}
	case "include":
		for item := range value.Items() {
			if !item.Is("reasoning.encrypted_content") { // which is always there
				d.Warnings.Addf("%.80s was dropped from include: this provider has no such output", item.Raw())
			}
		}
	case "max_output_tokens":
		d.MaxTokens = dialect.DecodeMaxTokens(&d.Checker, value)
	case "temperature":
		d.Temperature = llm.Maybe(d.Float(value))
	case "top_p":
		d.TopP = llm.Maybe(d.Float(value))
	case "parallel_tool_calls":
		d.ParallelTools = llm.Maybe(d.Bool(value))
	case "reasoning":
		d.reasoning(value)
	case "text":
		if format := d.Want(value.Get("format"), rawjson.Object); format.IsSet() {
			dialect.DecodeFormat(&d.Checker, format, format, &d.Request)
		}
		dialect.DecodeHint(&d.Request, llm.Verbosity, value.Get("verbosity"))
	case "user", "safety_identifier":
		d.User = d.String(value)
	case "service_tier", "prompt_cache_key", "frequency_penalty", "presence_penalty":
		dialect.DecodeHint(&d.Request, llm.Hint(key), value)
	case "cache_control":
		d.Cache = dialect.DecodeCacheMark(&d.Checker, value)
	default:
		if !value.Is("disabled") && string(value.Raw()) != "0" { // the defaults of truncation and top_logprobs
			dialect.Drop(&d.Warnings, key, value)
		}
	}
}

func (d *requestDecoder) reasoning(object rawjson.Value) {
	for key, value := range object.Members() {
		switch string(key) {
		case "effort":
			dialect.DecodeReasoningEffort(&d.Checker, value, &d.Thinking)
		case "summary", "generate_summary":
			d.Thinking.Shown = d.Thinking.Shown || value.IsSet() && !value.Is("none")
		default:
			dialect.Drop(&d.Warnings, "reasoning."+string(key), value)
		}
	}
}

// echoed lists what a response repeats of its request, and the defaults of
// those that it must have.
var echoed = [...]struct{ key, fallback string }{
	{"instructions", "null"}, {"max_output_tokens", "null"}, {"metadata", "{}"}, {"parallel_tool_calls", "true"},
	{"reasoning", ""}, {"temperature", "null"}, {"text", ""}, {"tool_choice", `"auto"`}, {"tools", "[]"}, {"top_p", "null"},
}

func echo(body rawjson.Value) []byte {
	var w rawjson.Writer
	for _, member := range echoed {
		if value := body.Get(member.key); value.IsSet() {
			w.Key(member.key).Raw(value.Raw())
		} else if member.fallback != "" {
			w.Key(member.key).Literal(member.fallback)
		}
	}
	return oneLine(w.Buf)
}
