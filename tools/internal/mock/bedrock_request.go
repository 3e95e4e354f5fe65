package mock

import (
	"encoding/json"
	"math"
	"regexp"
	"strings"
)

var (
	converseName = regexp.MustCompile(`^[a-zA-Z0-9_-]{1,64}$`)
	converseID   = regexp.MustCompile(`^[a-zA-Z0-9_.:-]{1,64}$`)
)

// A converseCheck reads a Converse request. Bedrock hands it on to the model,
// so Anthropic's rules hold for Claude as well.
type converseCheck struct {
	messagesCheck
	isClaude  bool
	documents []string // their names
}

func (c *converseCheck) converse(o object) {
	o.only("messages", "system", "inferenceConfig", "toolConfig", "guardrailConfig", "additionalModelRequestFields", "promptVariables",
		"additionalModelResponseFieldPaths", "requestMetadata", "performanceConfig", "serviceTier", "outputConfig")
	for _, item := range o.get("system").list() {
		switch kind, v := item.union("text guardContent cachePoint"); kind {
		case "text":
			c.prompt.System = append(c.prompt.System, c.filled(v))
		case "cachePoint":
			c.cachePoint(v)
		}
	}
	c.toolConfig(o.get("toolConfig").structure("tools toolChoice"))
	c.conversation(o.need("messages"))
	c.outputConfig(o.get("outputConfig").structure("textFormat effort"))
	topP := c.inference(o.get("inferenceConfig").structure("maxTokens temperature topP stopSequences"))
	c.modelFields(o.get("additionalModelRequestFields").object(), topP)
	if c.cacheMarkers > 4 {
		c.refuse(badRequest("A maximum of 4 blocks with cache_control may be provided. Found %d.", c.cacheMarkers))
	}
}

// filled returns a text that must not be empty.
func (c *converseCheck) filled(v value) string {
	text := v.text()
	if text == "" {
		c.refuse(badRequest("The text field at %s is blank. Add text to the text field, and try again.", v.path))
	}
	return text
}

func (c *converseCheck) matching(v value, pattern *regexp.Regexp) string {
	text := v.text()
	if !pattern.MatchString(text) {
		c.refuse(unsatisfied(v.path, "satisfy regular expression pattern: "+pattern.String()))
	}
	return text
}

func (c *converseCheck) cachePoint(v value) {
	point := v.structure("type ttl")
	point.need("type").among("default")
	point.get("ttl").among("5m", "1h")
	c.cacheMarkers++
	if model := c.prompt.Model; !c.isClaude && !strings.Contains(model, "amazon.nova") && !strings.HasPrefix(model, "arn:") {
		c.refuse(badRequest("You invoked an unsupported model or your request did not allow prompt caching."))
	}
}

func (c *converseCheck) toolConfig(config object) {
	if !config.present() {
		return
	}
	p := &c.prompt
	tools := config.need("tools").list()
	if len(tools) == 0 {
		c.refuse(unsatisfied("toolConfig.tools", "have length greater than or equal to 1"))
	}
	for _, item := range tools {
		switch kind, v := item.union("toolSpec systemTool cachePoint"); kind {
		case "toolSpec":
			c.toolSpec(v.structure("name description inputSchema strict"))
		case "systemTool":
			p.Tools = append(p.Tools, Tool{Name: c.matching(v.structure("name").need("name"), converseName)})
		case "cachePoint":
			c.cachePoint(v)
		}
	}
	if !config.get("toolChoice").present() {
		return
	}
	var choice value
	switch p.ToolChoice, choice = config.get("toolChoice").union("auto any tool"); p.ToolChoice {
	case "any":
		p.ToolChoice = "required"
	case "tool":
		if p.ForcedTool = choice.structure("name").need("name").text(); !p.declares(p.ForcedTool) {
			c.refuse(badRequest("The tool %s at toolConfig.toolChoice.tool.name is not defined in toolConfig.tools.", p.ForcedTool))
		}
	}
}

func (c *converseCheck) toolSpec(spec object) {
	tool := Tool{Name: c.matching(spec.need("name"), converseName)}
	if c.prompt.declares(tool.Name) {
		c.refuse(badRequest("The tool %s is already defined at %s.", tool.Name, spec.path))
	}
	if description := spec.get("description"); description.present() {
		if tool.Description = description.text(); tool.Description == "" {
			c.refuse(unsatisfied(description.path, "have length greater than or equal to 1"))
		}
	}
	_, schema := spec.need("inputSchema").union("json")
	schema.object().need("type").among("object")
	tool.Schema = string(schema.raw)
	c.prompt.Tools = append(c.prompt.Tools, tool)
}

func (c *converseCheck) outputConfig(config object) {
	c.prompt.Effort = config.get("effort").text()
	format := config.get("textFormat").structure("type structure")
	if !format.present() {
		return
	}
	format.need("type").among("json_schema")
	_, definition := format.need("structure").union("jsonSchema")
	schema := definition.structure("schema name description").need("schema")
	if c.prompt.Schema = schema.text(); !json.Valid([]byte(c.prompt.Schema)) {
		c.refuse(badRequest("The value at %s is not valid JSON.", schema.path))
	}
}

func (c *converseCheck) inference(config object) (topP value) {
	p := &c.prompt
	limit := config.get("maxTokens")
	limit.number(1, math.Inf(1))
	if p.MaxTokens = limit.integer(); p.MaxTokens > c.model.outputLimit() {
		c.refuse(badRequest("The maximum tokens you requested exceeds the model limit of %d.", c.model.outputLimit()))
	}
	c.sampling(object{value: config.value, members: map[string]json.RawMessage{
		"temperature": config.members["temperature"], "top_p": config.members["topP"], "stop_sequences": config.members["stopSequences"],
	}})
	return config.get("topP")
}

// modelFields reads what Bedrock passes to the model unread.
func (c *converseCheck) modelFields(fields object, topP value) {
	if !c.isClaude {
		if thinking := fields.get("thinking"); thinking.present() && !strings.HasPrefix(c.prompt.Model, "arn:") {
			c.refuse(c.wording.unknown(thinking.path))
		}
		return
	}
	if !fields.present() {
		return
	}
	fields.only("thinking", "reasoning_config", "output_config", "top_k", "tool_choice", "anthropic_beta", "context_management")
	if other := fields.members["reasoning_config"]; other != nil {
		fields.members["thinking"] = other
	}
	fields.members["top_p"] = topP.raw
	p := &c.prompt
	if effort := fields.get("output_config").object().get("effort"); effort.present() {
		p.Effort = effort.among("low", "medium", "high", "xhigh", "max")
	}
	p.SerialTools = fields.get("tool_choice").object().get("disable_parallel_tool_use").boolean()
	c.countOnly = p.MaxTokens == 0 // with no limit given, no budget exceeds it
	c.thinking(fields)
}
