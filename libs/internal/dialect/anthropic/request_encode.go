package anthropic

import (
	"bytes"
	"cmp"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

// What Anthropic allows.
const (
	maxToolName = 128
	maxUser     = 256
	minBudget   = 1024
)

// answerTokens is the room for an answer when nothing says how much there may be.
const answerTokens = 4096

const (
	targetName     = "a provider that speaks Anthropic's messages API"
	thinkingPaused = "thinking is off for this turn: the answer so far has none that this model signed"
)

type requestEncoder struct {
	w       *rawjson.Writer
	request *llm.Request
	traits  traits
	notes   *dialect.Notes
	err     *llm.Error

	calls, results map[string]int // how often each id has come up
}

// EncodeRequest implements [dialect.Provider].
func (Dialect) EncodeRequest(w *rawjson.Writer, request *llm.Request, target dialect.Target, notes *dialect.Notes) error {
	e := &requestEncoder{w: w, request: request, traits: traitsOf(target.Model), notes: notes}
	w.Object().Key("model").Text(target.Model)
	system, turns := e.arrange()
	if instruction := e.formatInstruction(); instruction != nil {
		system = append(system, instruction)
	}
	if len(system) > 0 {
		e.content("system", system)
	}
	e.messages(turns)
	e.tools()

	maxTokens := e.maxTokens()
	w.Key("max_tokens").Int(maxTokens)
	effort, thinks := e.thinking(maxTokens, turns)
	e.outputConfig(effort)
	e.sampling(thinks)
	e.stops()
	e.user()
	e.cache(request.Cache)
	if request.Stream {
		w.Literal(`"stream":true`)
	}
	w.EndObject()
	if e.err != nil {
		return e.err
	}
	return nil
}

func (e *requestEncoder) refuse(part rawjson.Value, what string) {
	if e.err == nil {
		e.err = llm.Unsupported(part, what, targetName)
	}
}

func (e *requestEncoder) cache(mark llm.CacheMark) {
	if !mark.Set {
		return
	}
	e.w.Key("cache_control").Object().Literal(`"type":"ephemeral"`)
	if len(mark.TTL) > 0 {
		e.w.Key("ttl").String(mark.TTL)
	}
	e.w.EndObject()
}

func (e *requestEncoder) tools() {
	w, r := e.w, e.request
	if len(r.Tools) == 0 {
		if r.ToolChoice.Forced() {
			e.notes.Add("tool_choice was dropped: the request has no tools")
		}
		return
	}
	w.Key("tools").Array()
	for i := range r.Tools {
		e.tool(&r.Tools[i])
	}
	w.EndArray()

	serial := r.ParallelTools.Set && !r.ParallelTools.Value && r.ToolChoice.Mode != llm.ToolNone
	if r.ToolChoice.Mode == 0 && !serial {
		return
	}
	w.Key("tool_choice").Object().Key("type")
	switch r.ToolChoice.Mode {
	case llm.ToolNone:
		w.Text("none")
	case llm.ToolRequired:
		w.Text("any")
	case llm.ToolNamed:
		w.Text("tool").Key("name").String(e.notes.ToolName(r.ToolChoice.Name, maxToolName))
	default:
		w.Text("auto")
	}
	if serial {
		w.Literal(`"disable_parallel_tool_use":true`)
	}
	w.EndObject()
}

func (e *requestEncoder) tool(tool *llm.Tool) {
	if tool.Builtin != "" {
		e.refuse(tool.Origin, "the tool of type "+tool.Builtin)
	}
	w := e.w.Object().Key("name").String(e.notes.ToolName(tool.Name, maxToolName))
	if len(tool.Description) > 0 {
		w.Key("description").String(tool.Description)
	}
	switch w.Key("input_schema"); {
	case tool.Schema.Empty():
		w.Literal(`{"type":"object","properties":{}}`)
	case tool.Schema.Get("type").Kind() == 0:
		w.Literal(`{"type":"object"`).Raw(tool.Schema.Raw()[1:])
	default:
		w.Raw(tool.Schema.Raw())
	}
	if tool.Strict {
		if _, changed := enforceable(tool.Schema); e.traits.schemas && !changed && tool.Schema.Get("type").IsSet() {
			w.Literal(`"strict":true`)
		} else {
			e.notes.Add("strict was dropped from a tool: this model cannot enforce its schema")
		}
	}
	e.cache(tool.Cache)
	w.EndObject()
}

// maxTokens returns the limit that this API requires. A client that sets none
// expects none, so it gets the most that the model writes.
func (e *requestEncoder) maxTokens() int {
	r := e.request
	if r.MaxTokens.Set {
		return e.notes.ClampTokens(r.MaxTokens.Value, e.traits.maxOutput)
	}
	if r.Thinking.Enabled.Value {
		return cmp.Or(e.traits.maxOutput, max(r.Thinking.Tokens(), minBudget)+answerTokens)
	}
	return cmp.Or(e.traits.maxOutput, answerTokens)
}

// thinking writes the field of that name. It returns the effort that belongs in
// output_config, if any, and whether the model will think.
func (e *requestEncoder) thinking(maxTokens int, turns []turn) (effort llm.Effort, thinks bool) {
	asked, t := e.request.Thinking, e.traits
	switch {
	case !asked.Enabled.Set:
		return 0, false
	case !asked.Enabled.Value && t.alwaysThinks:
		e.notes.Add("thinking was not turned off: this model always thinks")
	case !asked.Enabled.Value && t.thinksUnasked:
		e.w.Literal(`"thinking":{"type":"disabled"}`)
	case !asked.Enabled.Value:
	case t.noThinking:
		e.notes.Add("reasoning was dropped: this model does not think")
	case t.onlyAdaptive || t.adaptive && !asked.Budget.Set:
		e.w.Literal(`"thinking":{"type":"adaptive"}`)
		return e.effort(), true
	case e.request.ToolChoice.Forced() && len(e.request.Tools) > 0:
		e.notes.Add("reasoning was dropped: this model cannot think when a tool call is forced")
	case lacksThinking(turns):
		e.notes.Add(thinkingPaused)
	case maxTokens <= minBudget:
		e.notes.Addf("reasoning was dropped: it needs max_tokens above %d", minBudget)
	default:
		e.w.Key("thinking").Object().Literal(`"type":"enabled"`).Key("budget_tokens").Int(e.budget(maxTokens)).EndObject()
		return 0, true
	}
	return 0, false
}

func (e *requestEncoder) effort() llm.Effort {
	asked := e.request.Thinking
	level := asked.Level()
	switch {
	case level == llm.EffortMinimal:
		level = llm.EffortLow
	case level == llm.EffortExtraHigh && !e.traits.onlyAdaptive:
		level = llm.EffortHigh
	}
	if level != asked.Effort {
		e.notes.Addf("reasoning was set to the effort %q, the nearest that this model has", level)
	}
	return level
}

func (e *requestEncoder) budget(maxTokens int) int {
	asked := e.request.Thinking.Tokens()
	budget := asked
	if budget >= maxTokens {
		budget = maxTokens / 2 // leaves as much again for the answer
	}
	if budget = max(budget, minBudget); budget != asked {
		e.notes.Addf("the thinking budget became %d tokens: it must be at least %d, and below max_tokens", budget, minBudget)
	}
	return budget
}

// formatInstruction asks in words for a format that the API cannot enforce.
func (e *requestEncoder) formatInstruction() llm.Block {
	format := e.request.Format
	if !format.JSON || format.Schema.IsSet() && e.traits.schemas {
		return nil
	}
	e.notes.Add("response_format is not enforced by this model: the system prompt asks for it instead")
	text := rawjson.String("Reply with one JSON object and nothing else: no prose and no code fence.")
	if format.Schema.IsSet() {
		text = rawjson.AppendEscaped(append(text, " It must match this JSON schema: "...), format.Schema.Raw())
	}
	return &llm.Text{Text: text}
}

func (e *requestEncoder) outputConfig(effort llm.Effort) {
	schema := e.request.Format.Schema
	enforced := schema.IsSet() && e.traits.schemas
	if effort == 0 && !enforced {
		return
	}
	w := e.w.Key("output_config").Object()
	if effort != 0 {
		w.Key("effort").Text(effort.String())
	}
	if enforced {
		text, changed := enforceable(schema)
		if changed {
			e.notes.Add("the schema was adapted: this provider allows no additional properties, and no bounds on numbers or lengths")
		}
		w.Key("format").Object().Literal(`"type":"json_schema"`).Key("schema").Raw(text).EndObject()
	}
	w.EndObject()
}

func (e *requestEncoder) sampling(thinks bool) {
	temperature, topP, topK := e.request.Temperature, e.request.TopP, e.request.TopK
	// drop leaves a value out. That changes nothing if it is the default.
	drop := func(name string, value *llm.Opt[float64], why string) {
		if value.Set && value.Value != 1 {
			e.notes.Addf("%s was dropped: this model does not take it%s", name, why)
		}
		*value = llm.Opt[float64]{}
	}
	if thinks || e.traits.onlyAdaptive {
		why := " while it thinks"
		if e.traits.onlyAdaptive {
			why = ""
		}
		drop("temperature", &temperature, why)
		drop("top_p", &topP, why)
		if topK.Set {
			e.notes.Addf("top_k was dropped: this model does not take it%s", why)
		}
		return
	}
	if e.traits.oneSampler && temperature.Set && topP.Set {
		if temperature.Value == 1 {
			temperature.Set = false
		} else {
			drop("top_p", &topP, " together with temperature")
		}
	}
	if temperature.Value > 1 {
		e.notes.Addf("temperature was lowered from %g to 1, the most that this provider takes", temperature.Value)
	}
	if temperature.Set {
		e.w.Key("temperature").Float(min(temperature.Value, 1))
	}
	if topP.Set {
		e.w.Key("top_p").Float(topP.Value)
	}
	if topK.Set {
		e.w.Key("top_k").Int(topK.Value)
	}
}

func (e *requestEncoder) stops() {
	written := false
	for _, stop := range e.request.Stop {
		if stop.Blank() {
			e.notes.Add("a stop sequence was dropped: this provider takes none that is only white space")
			continue
		}
		if !written {
			e.w.Key("stop_sequences").Array()
			written = true
		}
		e.w.String(stop)
	}
	if written {
		e.w.EndArray()
	}
}

func (e *requestEncoder) user() {
	user := e.request.User
	if len(user) > maxUser || bytes.ContainsRune(user, '@') { // an email address is refused
		user = dialect.Alias(user, maxUser)
	}
	if len(user) > 0 {
		e.w.Key("metadata").Object().Key("user_id").String(user).EndObject()
	}
}
