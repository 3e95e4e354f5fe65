package mock

import (
	"maps"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// The top-level fields of count_tokens, and those that only messages has.
var (
	countFields    = strings.Fields(`cache_control messages model output_config speed system thinking tool_choice tools`)
	messagesFields = strings.Fields(`container diagnostics inference_geo max_tokens metadata service_tier
		stop_sequences stream temperature top_k top_p`)
)

// betaHeaders lists the top-level fields that need an anthropic-beta header,
// with the start of its value where that is known.
var betaHeaders = map[string]string{
	"billing_policy":        "",
	"compaction":            "",
	"context_management":    "context-management-",
	"fallback_credit_token": "",
	"fallbacks":             "",
	"mcp_servers":           "mcp-client-",
	"output_format":         "structured-outputs-",
	"thread":                "",
}

// A messagesCheck reads a messages or count_tokens request.
type messagesCheck struct {
	check
	version   string
	countOnly bool

	prompt       Prompt
	model        claude
	betaFields   []string
	cacheMarkers int
}

func (c *messagesCheck) request(o object) {
	known := countFields
	if !c.countOnly {
		known = slices.Concat(known, messagesFields)
	}
	for _, field := range slices.Sorted(maps.Keys(betaHeaders)) {
		if _, ok := o.members[field]; ok {
			c.betaFields = append(c.betaFields, field)
		}
	}
	o.only(slices.Concat(known, c.betaFields)...)

	p := &c.prompt
	p.Model = o.need("model").text()
	c.model = parseClaude(p.Model)
	p.Stream = o.get("stream").boolean()
	o.get("metadata").object().only("user_id")
	o.get("service_tier").among("auto", "standard_only")
	c.cacheMarker(o)
	c.system(o.get("system"))
	c.messages(o.need("messages"))
	c.tools(o.get("tools"))
	c.toolChoice(o.get("tool_choice").object())
	c.output(o)
	c.sampling(o)
	c.thinking(o)
	if c.cacheMarkers > 4 {
		c.refuse(badRequest("A maximum of 4 blocks with cache_control may be provided. Found %d.", c.cacheMarkers))
	}
}

// removedIn2026 refuses a value that only the earlier versions take.
func (c *messagesCheck) removedIn2026(v value) {
	if v.present() && c.version == Version2026 {
		c.refuse(badRequest("%s: not supported with anthropic-version %s", v.path, c.version))
	}
}

// cacheMarker counts the cache_control of a request, a tool or a block.
func (c *messagesCheck) cacheMarker(o object) {
	if marker := o.get("cache_control").object(); marker.present() {
		marker.need("type").among("ephemeral")
		marker.get("ttl").among("5m", "1h")
		c.cacheMarkers++
	}
}

func (c *messagesCheck) tools(v value) {
	for _, item := range v.list() {
		tool := item.object()
		c.cacheMarker(tool)
		name := tool.get("name").text()
		if name != "" && c.prompt.declares(name) {
			c.refuse(badRequest("tools: Tool names must be unique."))
		}
		schema := tool.get("input_schema")
		c.prompt.Tools = append(c.prompt.Tools, Tool{Name: name, Description: tool.get("description").text(), Schema: string(schema.raw)})
		// Every tool of Anthropic's own has a dated type, and fields of its own.
		if kind := tool.get("type"); !strings.Contains(kind.text(), "_20") {
			kind.among("custom")
			c.customTool(tool)
		}
	}
}

func (c *messagesCheck) customTool(tool object) {
	tool.only("type", "name", "description", "input_schema", "cache_control", "strict",
		"allowed_callers", "defer_loading", "eager_input_streaming", "input_examples")
	c.identifier(tool.need("name"), 128)
	schema := tool.need("input_schema").object()
	schema.need("type").among("object")
	for _, keyword := range []string{"oneOf", "allOf", "anyOf"} {
		if schema.get(keyword).present() {
			c.refuse(badRequest("%s: input_schema does not support oneOf, allOf, or anyOf at the top level", schema.path))
		}
	}
}

// identifier returns the name of a tool or the id of a call.
func (c *messagesCheck) identifier(v value, limit int) string {
	s := v.text()
	if !identifier.MatchString(s) {
		c.refuse(badRequest("%s: String should match pattern '%s'", v.path, identifier))
	}
	if len(s) > limit {
		c.refuse(badRequest("%s: String should have at most %d characters", v.path, limit))
	}
	return s
}

func (c *messagesCheck) toolChoice(choice object) {
	if !choice.present() {
		return
	}
	p := &c.prompt
	p.SerialTools = choice.get("disable_parallel_tool_use").boolean()
	p.ToolChoice = choice.need("type").among("auto", "any", "tool", "none")
	switch p.ToolChoice {
	case "none":
		choice.only("type")
	case "auto":
		choice.only("type", "disable_parallel_tool_use")
	case "any":
		choice.only("type", "disable_parallel_tool_use")
		p.ToolChoice = "required"
		if len(p.Tools) == 0 {
			c.refuse(badRequest("tool_choice.any may only be specified while providing tools"))
		}
	case "tool":
		choice.only("type", "disable_parallel_tool_use", "name")
		if p.ForcedTool = choice.need("name").text(); !p.declares(p.ForcedTool) {
			c.refuse(badRequest("Tool '%s' not found in provided tools", p.ForcedTool))
		}
	}
}

func (c *messagesCheck) output(o object) {
	p := &c.prompt
	config := o.get("output_config").object()
	p.Effort = config.get("effort").among("low", "medium", "high", "xhigh", "max")
	if format := config.get("format").object(); format.present() {
		format.only("type", "schema")
		format.need("type").among("json_schema")
		p.Schema = string(format.need("schema").raw)
	}
	if c.countOnly {
		return
	}
	limit := o.need("max_tokens")
	limit.number(0, math.Inf(1))
	if p.MaxTokens = limit.integer(); p.MaxTokens > c.model.outputLimit() {
		c.refuse(badRequest("max_tokens: %d > %d, which is the maximum allowed number of output tokens for %s",
			p.MaxTokens, c.model.outputLimit(), p.Model))
	}
}

func (c *messagesCheck) sampling(o object) {
	for _, field := range []string{"temperature", "top_k", "top_p"} {
		c.removedIn2026(o.get(field))
	}
	p := &c.prompt
	p.Temperature = o.get("temperature").number(0, 1)
	topP := o.get("top_p").number(0, 1)
	if c.model.since(4, 7) && p.Temperature != nil && *p.Temperature != 1 {
		c.refuse(badRequest("`temperature` is deprecated for this model."))
	}
	if c.model.since(4, 1) && p.Temperature != nil && topP != nil {
		c.refuse(badRequest("`temperature` and `top_p` cannot both be specified for this model. Please use only one."))
	}
	for _, item := range o.get("stop_sequences").list() {
		if strings.TrimSpace(item.text()) == "" {
			c.refuse(badRequest("stop_sequences: each stop sequence must contain non-whitespace"))
		}
		p.Stop = append(p.Stop, item.text())
	}
}

func (c *messagesCheck) thinking(o object) {
	thinking := o.get("thinking").object()
	if !thinking.present() {
		return
	}
	p := &c.prompt
	p.Thinking = thinking.need("type").among("enabled", "adaptive", "between_tools", "disabled")
	if p.Thinking == "enabled" {
		c.thinkingBudget(thinking.need("budget_tokens"))
	} else if budget := thinking.get("budget_tokens"); budget.present() {
		c.refuse(c.wording.unknown(budget.path))
	}
	if p.Thinking == "disabled" {
		return
	}
	if p.Thinking == "adaptive" && c.model.before(4, 6) {
		c.refuse(badRequest("adaptive thinking is not supported on this model"))
	}
	if p.Temperature != nil && *p.Temperature != 1 {
		c.refuse(badRequest("`temperature` may only be set to 1 when thinking is enabled."))
	}
	if topP := o.get("top_p").number(0, 1); topP != nil && *topP < 0.95 {
		c.refuse(badRequest("`top_p` must be greater than or equal to 0.95 or unset when thinking is enabled."))
	}
	if o.get("top_k").present() {
		c.refuse(badRequest("`top_k` must be unset when thinking is enabled."))
	}
}

// thinkingBudget holds the rules that adaptive thinking is spared.
func (c *messagesCheck) thinkingBudget(budget value) {
	p := &c.prompt
	if c.model.since(4, 7) {
		c.refuse(badRequest(`"thinking.type.enabled" is not supported for this model. Use "thinking.type.adaptive".`))
	}
	budget.number(1024, math.Inf(1))
	if p.ThinkingBudget = budget.integer(); !c.countOnly && p.ThinkingBudget >= p.MaxTokens {
		c.refuse(badRequest("`max_tokens` must be greater than `thinking.budget_tokens`."))
	}
	if p.ToolChoice == "required" || p.ToolChoice == "tool" {
		c.refuse(badRequest("Thinking may not be enabled when tool_choice forces tool use."))
	}
	if lacksThinking(p.Turns) {
		c.refuse(badRequest("Expected `thinking` or `redacted_thinking`. When `thinking` is enabled, " +
			"a final `assistant` message must start with a thinking block."))
	}
}

// lacksThinking reports whether the assistant is partway through an answer, in
// a tool loop or a prefill, and none of its messages so far starts with thinking.
func lacksThinking(turns []Turn) bool {
	partway := false
	for _, turn := range slices.Backward(turns) {
		switch {
		case turn.Role == "user" && len(turn.Of(KindToolResult)) == 0:
			return partway
		case turn.Role == "assistant" && len(turn.Blocks) > 0:
			if isThinking(turn.Blocks[0]) {
				return false
			}
			partway = true
		}
	}
	return partway
}

func isThinking(b Block) bool { return b.Kind == KindThinking || b.Kind == KindRedacted }

// claude is what a model's name tells. The zero value is a model of unknown
// make, to which no model's rules apply.
type claude struct {
	opus    bool
	version int // 45 for 4.5
}

var claudeName = regexp.MustCompile(`^claude-(?:[a-z]+-)?(\d)(?:-(\d))?(?:[-@]|$)`)

func parseClaude(name string) claude {
	match := claudeName.FindStringSubmatch(name)
	if match == nil {
		return claude{}
	}
	major, _ := strconv.Atoi(match[1])
	minor, _ := strconv.Atoi(match[2]) // zero when there is none
	return claude{opus: strings.Contains(name, "opus"), version: major*10 + minor}
}

func (m claude) since(major, minor int) bool  { return m.version >= major*10+minor }
func (m claude) before(major, minor int) bool { return m.version != 0 && !m.since(major, minor) }

func (m claude) outputLimit() int {
	switch {
	case m.version == 0:
		return math.MaxInt
	case m.before(3, 7):
		return 8192
	case m.before(4, 5) && m.opus:
		return 32_000
	case m.before(4, 6):
		return 64_000
	}
	return 128_000
}
