package mock

import (
	"bytes"
	"cmp"
	"math"
	"regexp"
	"strings"
	"unicode/utf8"
)

var chatFields = strings.Fields(`
	audio frequency_penalty function_call functions logit_bias logprobs max_completion_tokens
	max_tokens messages metadata modalities model moderation n parallel_tool_calls prediction
	presence_penalty prompt_cache_key prompt_cache_options prompt_cache_retention reasoning_effort
	response_format safety_identifier seed service_tier stop store stream stream_options temperature
	tool_choice tools top_logprobs top_p user verbosity web_search_options`)

// identifier is the alphabet of tool names and ids, for most providers.
var identifier = regexp.MustCompile(`^[a-zA-Z0-9_-]+$`)

// Model families with rules of their own. Any other name is taken for a
// compatible vendor's model, and gets none of them.
var (
	gptReasons       = regexp.MustCompile(`^(o\d|gpt-5)`)
	gptAlwaysReasons = regexp.MustCompile(`^(o\d|gpt-5($|-(mini|nano|\d)))`)
	gptNeverReasons  = regexp.MustCompile(`^gpt-[34]`)
	gptHasNoStop     = regexp.MustCompile(`^(o3($|-\d)|o4-mini|gpt-5($|-(mini|nano|\d)))`)
)

// A chatCheck reads a chat completions request.
type chatCheck struct {
	check
	prompt Prompt
	// unanswered are the calls of the latest assistant message that have no result yet.
	unanswered []string
}

func (c *chatCheck) request(o object) {
	o.only(chatFields...)
	p := &c.prompt
	if p.Model == "" {
		p.Model = o.need("model").text()
	}
	p.Stream = o.get("stream").boolean()
	if v := o.get("stream_options"); v.present() {
		options := v.object()
		options.only("include_usage", "include_obfuscation")
		p.IncludeUsage = options.get("include_usage").boolean()
		c.onlyWith(v, p.Stream, "'stream' is enabled")
	}
	o.get("service_tier").among("auto", "default", "flex", "scale", "priority", "fast")
	c.short(o.get("safety_identifier"), 64)
	c.messages(o.need("messages"))
	c.tools(o)
	c.outputLimit(o)
	c.sampling(o)
	c.responseFormat(o)
}

func (c *chatCheck) outputLimit(o object) {
	legacy, limit := o.get("max_tokens"), o.get("max_completion_tokens")
	if legacy.present() {
		if limit.present() {
			c.refuse(badParam(legacy.path, "invalid_parameter_combination",
				"Setting 'max_tokens' and 'max_completion_tokens' at the same time is not supported."))
		}
		if gptReasons.MatchString(c.prompt.Model) {
			c.refuse(badParam(legacy.path, "unsupported_parameter",
				"Unsupported parameter: 'max_tokens' is not supported with this model. Use 'max_completion_tokens' instead."))
		}
		limit = legacy
	}
	c.prompt.MaxTokens = limit.integer()
	limit.number(1, math.Inf(1))
	if most := gptOutputLimit(c.prompt.Model); c.prompt.MaxTokens > most {
		c.refuse(badParam(limit.path, "invalid_value",
			"max_tokens is too large: %d. This model supports at most %d completion tokens.", c.prompt.MaxTokens, most))
	}
}

func gptOutputLimit(model string) int {
	switch {
	case strings.HasPrefix(model, "gpt-4o"):
		return 16_384
	case strings.HasPrefix(model, "gpt-4.1"):
		return 32_768
	case strings.HasPrefix(model, "gpt-5"):
		return 128_000
	}
	return math.MaxInt
}

func (c *chatCheck) sampling(o object) {
	p := &c.prompt
	p.Temperature = o.get("temperature").number(0, 2)
	topP := o.get("top_p").number(0, 1)
	o.get("frequency_penalty").number(-2, 2)
	o.get("presence_penalty").number(-2, 2)

	effort := o.get("reasoning_effort")
	p.Effort = effort.among("none", "minimal", "low", "medium", "high", "xhigh", "max")
	if effort.present() && gptNeverReasons.MatchString(p.Model) {
		c.unsupported(effort)
	}
	if gptAlwaysReasons.MatchString(p.Model) || gptReasons.MatchString(p.Model) && cmp.Or(p.Effort, "none") != "none" {
		if p.Temperature != nil && *p.Temperature != 1 {
			c.refuse(badParam("temperature", "unsupported_value",
				"Unsupported value: 'temperature' does not support %v with this model. Only the default (1) value is supported.", *p.Temperature))
		}
		if topP != nil && *topP != 1 {
			c.unsupported(o.get("top_p"))
		}
	}

	stop := o.get("stop")
	if stop.isText() {
		p.Stop = []string{stop.text()}
	} else {
		for _, sequence := range c.items(stop, 4) {
			p.Stop = append(p.Stop, sequence.text())
		}
	}
	if stop.present() && gptHasNoStop.MatchString(p.Model) {
		c.unsupported(stop)
	}
}

func (c *chatCheck) tools(o object) {
	p := &c.prompt
	for _, item := range c.items(o.get("tools"), 128) {
		tool := item.object()
		kind := tool.need("type").among("function", "custom")
		definition := tool.need(kind).object()
		name := c.name(definition.need("name"))
		p.Tools = append(p.Tools, Tool{
			Name: name, Description: definition.get("description").text(),
			Schema: c.parameters(name, definition.get("parameters")), Custom: kind == "custom",
		})
	}

	parallel, choice := o.get("parallel_tool_calls"), o.get("tool_choice")
	p.SerialTools = parallel.present() && !parallel.boolean()
	c.onlyWith(parallel, len(p.Tools) > 0, "'tools' are specified")
	c.onlyWith(choice, len(p.Tools) > 0, "'tools' are specified")
	if !choice.present() || choice.isText() {
		p.ToolChoice = choice.among("none", "auto", "required")
		return
	}
	named := choice.object()
	if kind := named.need("type").among("function", "custom", "allowed_tools"); kind != "allowed_tools" {
		p.ToolChoice, p.ForcedTool = "tool", named.need(kind).object().need("name").text()
		if !p.declares(p.ForcedTool) {
			c.refuse(badParam(choice.path, "",
				"Invalid value for 'tool_choice': no function named '%s' was specified in the 'tools' parameter.", p.ForcedTool))
		}
	}
}

// parameters returns the schema of a function.
func (c *chatCheck) parameters(function string, v value) string {
	if schema := v.object(); len(schema.members) > 0 && string(schema.get("type").raw) != `"object"` {
		c.refuse(badParam(v.path, "invalid_function_parameters",
			`Invalid schema for function '%s': schema must be a JSON Schema of 'type: "object"'.`, function))
	}
	return string(v.raw)
}

func (c *chatCheck) responseFormat(o object) {
	format := o.get("response_format").object()
	if !format.present() {
		return
	}
	switch format.need("type").among("text", "json_object", "json_schema") {
	case "json_object":
		if !bytes.Contains(bytes.ToLower(o.get("messages").raw), []byte("json")) {
			c.refuse(badParam("messages", "",
				"'messages' must contain the word 'json' in some form, to use 'response_format' of type 'json_object'."))
		}
	case "json_schema":
		definition := format.need("json_schema").object()
		c.name(definition.need("name"))
		c.prompt.Schema = string(definition.get("schema").raw)
	}
}

// name returns the name of a tool or a schema.
func (c *chatCheck) name(v value) string {
	name := c.short(v, 64)
	if !identifier.MatchString(name) {
		c.refuse(badParam(v.path, "invalid_value", "Invalid '%s': string does not match pattern '%s'.", v.path, identifier))
	}
	return name
}

// short returns a string of at most limit characters.
func (c *chatCheck) short(v value, limit int) string {
	s := v.text()
	if n := utf8.RuneCountInString(s); n > limit {
		c.refuse(badParam(v.path, "string_above_max_length",
			"Invalid '%s': string too long. Expected a string with maximum length %d, but got a string with length %d instead.", v.path, limit, n))
	}
	return s
}

// items returns an array that, if present, has from one to limit elements.
func (c *chatCheck) items(v value, limit int) []value {
	items := v.list()
	if v.present() && len(items) == 0 {
		c.refuse(badParam(v.path, "empty_array", "Invalid '%s': empty array. Expected an array with minimum length 1.", v.path))
	}
	if len(items) > limit {
		c.refuse(badParam(v.path, "array_above_max_length",
			"Invalid '%s': array too long. Expected an array with maximum length %d.", v.path, limit))
	}
	return items
}

// onlyWith refuses v unless the condition holds.
func (c *chatCheck) onlyWith(v value, holds bool, condition string) {
	if v.present() && !holds {
		c.refuse(badParam(v.path, "", "The '%s' parameter is only allowed when %s.", v.path, condition))
	}
}

func (c *chatCheck) unsupported(v value) {
	c.refuse(badParam(v.path, "unsupported_parameter", "Unsupported parameter: '%s' is not supported with this model.", v.path))
}
