package mock

import (
	"bytes"
	"cmp"
	"encoding/json"
	"math"
	"slices"
	"strings"
)

// The top-level fields of input_tokens, and those that only a response has.
var (
	inputTokensFields = strings.Fields(`conversation input instructions model parallel_tool_calls previous_response_id
		reasoning text tool_choice tools truncation`)
	responsesFields = strings.Fields(`background client_metadata context_management include max_output_tokens max_tool_calls metadata
		moderation prompt prompt_cache_key prompt_cache_options prompt_cache_retention safety_identifier service_tier store
		stream stream_options temperature top_logprobs top_p user`)
)

// A responsesCheck reads a Responses request.
type responsesCheck struct {
	chatCheck
	endpoint *responsesEndpoint

	stores, background bool
	encrypts           bool // the reply's reasoning is to have encrypted content
	previous           string
	input              []json.RawMessage
}

func (c *responsesCheck) create(o object) {
	known := inputTokensFields
	if !c.endpoint.countOnly {
		known = slices.Concat(known, responsesFields)
	}
	o.only(known...)
	p := &c.prompt
	p.Model, p.Stream = o.need("model").text(), o.get("stream").boolean()
	o.get("stream_options").structure("include_obfuscation")
	c.short(o.get("safety_identifier"), 64)
	c.stores = !o.get("store").present() || o.get("store").boolean()
	c.background = o.get("background").boolean()
	for _, item := range o.get("include").list() {
		c.encrypts = c.encrypts || item.text() == "reasoning.encrypted_content"
	}
	if instructions := o.get("instructions").text(); instructions != "" {
		p.System = []string{instructions}
	}
	c.resume(o.get("previous_response_id"))
	c.conversation(o.get("input"))
	c.toolList(o.get("tools"), "")
	c.toolChoice(o)
	c.limits(o)
	c.textFormat(o)
}

// resume starts the conversation from a stored response.
func (c *responsesCheck) resume(v value) {
	if c.previous = c.short(v, 64); c.previous == "" {
		return
	}
	stored, ok := c.endpoint.store.get(c.previous)
	if !ok {
		c.refuse(badParam(v.path, "previous_response_not_found", "Previous response with id '%s' not found.", c.previous))
	}
	for _, turn := range stored.turns {
		c.prompt.add(turn.Role, turn.Blocks...)
	}
	for _, item := range stored.body.Output {
		if item.CallID != "" {
			c.unanswered = append(c.unanswered, item.CallID)
		}
	}
}

func (c *responsesCheck) limits(o object) {
	p := &c.prompt
	limit := o.get("max_output_tokens")
	limit.number(16, math.Inf(1))
	p.MaxTokens, p.Temperature = limit.integer(), o.get("temperature").number(0, 2)

	reasoning := o.get("reasoning").structure("effort summary generate_summary mode context")
	reasoning.get("summary").among("auto", "concise", "detailed")
	effort := reasoning.get("effort")
	p.Effort = effort.among("none", "minimal", "low", "medium", "high", "xhigh", "max")
	if effort.present() && gptNeverReasons.MatchString(p.Model) {
		c.unsupported(effort)
	}
	reasons := gptAlwaysReasons.MatchString(p.Model) || gptReasons.MatchString(p.Model) && cmp.Or(p.Effort, "none") != "none"
	for _, v := range []value{o.get("temperature"), o.get("top_p")} {
		if n := v.number(0, 2); reasons && n != nil && *n != 1 {
			c.unsupported(v)
		}
	}
}

// toolList accepts OpenAI's own tools unread.
func (c *responsesCheck) toolList(v value, namespace string) {
	for _, item := range v.list() {
		definition := item.object()
		switch kind := definition.need("type").text(); kind {
		case "namespace":
			c.toolList(definition.need("tools"), c.name(definition.need("name")))
		case "function", "custom":
			tool := Tool{
				Name: c.name(definition.need("name")), Description: definition.get("description").text(),
				Custom: kind == "custom", Namespace: namespace,
			}
			if tool.Custom {
				definition.only("type", "name", "description", "format", "defer_loading", "allowed_callers")
			} else {
				definition.only("type", "name", "description", "parameters", "strict", "output_schema", "defer_loading", "allowed_callers")
				tool.Schema = c.parameters(tool.Name, definition.get("parameters"))
			}
			c.prompt.Tools = append(c.prompt.Tools, tool)
		}
	}
}

func (c *responsesCheck) toolChoice(o object) {
	p := &c.prompt
	parallel, choice := o.get("parallel_tool_calls"), o.get("tool_choice")
	p.SerialTools = parallel.present() && !parallel.boolean()
	if !choice.present() || choice.isText() {
		if p.ToolChoice = choice.among("none", "auto", "required"); p.ToolChoice == "required" {
			c.onlyWith(choice, len(p.Tools)+len(o.get("tools").list()) > 0, "'tools' are specified")
		}
		return
	}
	named := choice.object()
	if kind := named.need("type").text(); kind == "function" || kind == "custom" {
		named.only("type", "name")
		if p.ToolChoice, p.ForcedTool = "tool", named.need("name").text(); !p.declares(p.ForcedTool) {
			c.refuse(badParam(choice.path, "", "Tool choice '%s' not found in 'tools' parameter.", p.ForcedTool))
		}
	}
}

func (c *responsesCheck) textFormat(o object) {
	format := o.get("text").structure("format verbosity").get("format").structure("type name description schema strict")
	if !format.present() {
		return
	}
	switch format.need("type").among("text", "json_object", "json_schema") {
	case "json_object":
		if !bytes.Contains(bytes.ToLower(o.get("input").raw), []byte("json")) {
			c.refuse(badParam("input", "",
				"Response input messages must contain the word 'json' in some form to use 'text.format' of type 'json_object'."))
		}
	case "json_schema":
		c.name(format.need("name"))
		c.prompt.Schema = string(format.need("schema").raw)
	}
}
