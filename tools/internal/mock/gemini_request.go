package mock

import (
	"math"
	"regexp"
	"strconv"
	"strings"
)

var (
	geminiName   = regexp.MustCompile(`^gemini-(\d)(?:\.(\d))?-`)
	functionName = regexp.MustCompile(`^[a-zA-Z_][a-zA-Z0-9_.:-]{0,127}$`)
)

// geminiVersion returns 25 for Gemini 2.5. It is zero for a name that does not
// tell, to which no model's rules apply.
func geminiVersion(model string) int {
	match := geminiName.FindStringSubmatch(model)
	if match == nil {
		return 0
	}
	major, _ := strconv.Atoi(match[1])
	minor, _ := strconv.Atoi(match[2]) // zero when there is none
	return major*10 + minor
}

// A geminiCheck reads a generateContent request.
type geminiCheck struct {
	check
	vertex  bool
	version int
	prompt  Prompt
}

func (c *geminiCheck) before(version int) bool { return c.version != 0 && c.version < version }

func (c *geminiCheck) request(o object) {
	o.only("model", "contents", "systemInstruction", "tools", "toolConfig", "generationConfig",
		"safetySettings", "cachedContent", "serviceTier", "store", "labels")
	if labels := o.get("labels"); labels.present() && !c.vertex {
		c.refuse(c.wording.unknown(labels.path))
	}
	if system := o.get("systemInstruction"); system.present() {
		for _, b := range c.parts(system.proto("role parts")) {
			if b.Kind != KindText {
				c.refuse(badRequest("* GenerateContentRequest.%s: only text is supported.", system.path))
			}
			c.prompt.System = append(c.prompt.System, b.Text)
		}
	}
	c.contents(o.need("contents"))
	for _, item := range o.get("tools").repeated() {
		tool := item.proto(`functionDeclarations codeExecution googleSearch googleSearchRetrieval urlContext
			fileSearch googleMaps computerUse retrieval`)
		if len(tool.members) == 0 {
			c.refuse(badRequest("* GenerateContentRequest.%s: required one_of 'tool_type' must have one initialized field", tool.path))
		}
		for _, declaration := range tool.get("functionDeclarations").repeated() {
			c.declaration(declaration)
		}
	}
	c.toolChoice(o.get("toolConfig").proto("functionCallingConfig retrievalConfig includeServerSideToolInvocations"))
	c.generation(o.get("generationConfig"))
}

func (c *geminiCheck) declaration(v value) {
	function := v.proto("name description parameters parametersJsonSchema response responseJsonSchema behavior")
	name := function.need("name").text()
	if !functionName.MatchString(name) {
		c.refuse(badRequest("* GenerateContentRequest.%s.name: Invalid function name. Must match %s.", v.path, functionName))
	}
	if c.prompt.declares(name) {
		c.refuse(badRequest("Duplicate function declaration found: %s", name))
	}
	schema := c.eitherSchema(function.get("parameters"), function.get("parametersJsonSchema"))
	if schema.present() && !strings.EqualFold(string(schema.object().get("type").raw), `"object"`) {
		c.refuse(badRequest("* GenerateContentRequest.%s: the parameters must be of type OBJECT.", schema.path))
	}
	c.prompt.Tools = append(c.prompt.Tools, Tool{Name: name, Description: function.get("description").text(), Schema: string(schema.raw)})
}

var functionModes = map[string]string{"AUTO": "auto", "VALIDATED": "auto", "ANY": "required", "NONE": "none"}

func (c *geminiCheck) toolChoice(config object) {
	p := &c.prompt
	calling := config.get("functionCallingConfig").proto("mode allowedFunctionNames")
	if calling.present() && len(p.Tools) == 0 {
		c.refuse(badRequest("Function calling config is set without function_declarations."))
	}
	mode := calling.get("mode").among("AUTO", "ANY", "NONE", "VALIDATED")
	p.ToolChoice = functionModes[mode]
	names := calling.get("allowedFunctionNames").repeated()
	for _, name := range names {
		if mode != "ANY" && mode != "VALIDATED" || !p.declares(name.text()) {
			c.refuse(badRequest("%s: must name a declared function, and only in the mode ANY or VALIDATED.", name.path))
		}
	}
	if mode == "ANY" && len(names) == 1 {
		p.ToolChoice, p.ForcedTool = "tool", names[0].text()
	}
}

func (c *geminiCheck) generation(v value) {
	p := &c.prompt
	config := v.proto(`stopSequences responseMimeType responseSchema responseJsonSchema responseModalities
		candidateCount maxOutputTokens temperature topP topK seed presencePenalty frequencyPenalty
		responseLogprobs logprobs speechConfig thinkingConfig imageConfig mediaResolution`)
	p.Temperature = config.get("temperature").number(0, 2)
	config.get("topP").number(0, 1)
	config.get("seed").number(math.MinInt32, math.MaxInt32)
	limit, most := config.get("maxOutputTokens"), float64(math.MaxInt32)
	if c.vertex { // AI Studio lowers it without a word
		most = 65_536
	}
	limit.number(1, most)
	p.MaxTokens = limit.integer()
	for _, sequence := range config.get("stopSequences").repeated() {
		p.Stop = append(p.Stop, sequence.text())
	}
	if len(p.Stop) > 5 {
		c.refuse(badRequest("* GenerateContentRequest.generationConfig.stopSequences: the number of stop_sequences must not exceed 5."))
	}

	mediaType := config.get("responseMimeType").among("text/plain", "application/json", "text/x.enum")
	p.Schema = string(c.eitherSchema(config.get("responseSchema"), config.get("responseJsonSchema")).raw)
	if p.Schema != "" && (mediaType == "" || mediaType == "text/plain") {
		c.refuse(badRequest("A response schema with a response mime type 'text/plain' is unsupported."))
	}
	if mediaType == "application/json" && len(p.Tools) > 0 && c.before(30) {
		c.refuse(badRequest("Function calling with a response mime type: 'application/json' is unsupported"))
	}
	c.thinking(config.get("thinkingConfig").proto("includeThoughts thinkingBudget thinkingLevel"))
}

func (c *geminiCheck) thinking(config object) {
	if !config.present() {
		return
	}
	p := &c.prompt
	budget, level := config.get("thinkingBudget"), config.get("thinkingLevel")
	level.among("minimal", "low", "medium", "high", "MINIMAL", "LOW", "MEDIUM", "HIGH")
	p.Thinking, p.ThinkingBudget, p.Effort = "enabled", budget.integer(), strings.ToLower(level.text())
	pro := strings.Contains(p.Model, "-pro")
	switch {
	case c.before(25):
		c.refuse(badRequest("Thinking is not supported by this model."))
	case budget.present() && level.present():
		c.refuse(badRequest("You can only set only one of thinking budget and thinking level."))
	case level.present() && c.before(30):
		c.refuse(badRequest("Thinking level is not supported for this model."))
	case !budget.present() || p.ThinkingBudget == -1: // the model decides
	case p.ThinkingBudget == 0 && pro:
		c.refuse(badRequest("Budget 0 is invalid. This model only works in thinking mode."))
	case p.ThinkingBudget == 0:
		p.Thinking = "disabled"
	case c.version == 25 && pro:
		budget.number(128, 32_768)
	case c.version == 25:
		budget.number(1, 24_576)
	}
}
