package openai

import (
	"slices"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

// What OpenAI allows.
const (
	maxToolName = 64
	maxCallID   = 40
	maxStops    = 4
	maxUser     = 64
)

const targetName = "a provider that speaks OpenAI's chat API"

type requestEncoder struct {
	w       *rawjson.Writer
	request *llm.Request
	target  dialect.Target
	traits  traits
	notes   *dialect.Notes
	err     *llm.Error
}

// EncodeRequest implements [dialect.Provider].
func (Dialect) EncodeRequest(w *rawjson.Writer, request *llm.Request, target dialect.Target, notes *dialect.Notes) error {
	e := &requestEncoder{w: w, request: request, target: target, traits: traitsOf(target), notes: notes}
	w.Object().Key("model").Text(target.Model)
	e.messages()
	e.tools()
	e.format()
	e.sampling(e.effort())
	e.limits()
	if user := request.User; len(user) > maxUser {
		w.Key("user").String(dialect.Alias(user, maxUser))
	} else if len(user) > 0 {
		w.Key("user").String(user)
	}
	if request.Stream {
		w.Literal(`"stream":true,"stream_options":{"include_usage":true}`)
	}
	w.EndObject()
	e.dropCache(request.Cache)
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

func (e *requestEncoder) dropCache(mark llm.CacheMark) {
	if mark.Set {
		e.notes.Add("cache_control was dropped: this provider decides for itself what to cache")
	}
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
	for _, tool := range r.Tools {
		if tool.Builtin != "" {
			e.refuse(tool.Origin, "the built-in tool "+tool.Builtin)
		}
		w.Object().Literal(`"type":"function"`).Key("function").Object().
			Key("name").String(e.notes.ToolName(tool.Name, maxToolName))
		if len(tool.Description) > 0 {
			w.Key("description").String(tool.Description)
		}
		if tool.Schema.IsSet() {
			w.Key("parameters").Raw(tool.Schema.Raw())
		}
		if tool.Strict {
			e.strict(tool.Schema)
		}
		w.EndObject().EndObject()
		e.dropCache(tool.Cache)
	}
	w.EndArray()

	switch r.ToolChoice.Mode {
	case llm.ToolAuto:
		w.Literal(`"tool_choice":"auto"`)
	case llm.ToolNone:
		w.Literal(`"tool_choice":"none"`)
	case llm.ToolRequired:
		w.Literal(`"tool_choice":"required"`)
	case llm.ToolNamed:
		w.Key("tool_choice").Object().Literal(`"type":"function"`).Key("function").Object().
			Key("name").String(e.notes.ToolName(r.ToolChoice.Name, maxToolName)).EndObject().EndObject()
	}
	if r.ParallelTools.Set && !r.ParallelTools.Value {
		w.Literal(`"parallel_tool_calls":false`)
	}
}

func (e *requestEncoder) format() {
	switch format := e.request.Format; {
	case format.Schema.IsSet():
		e.w.Key("response_format").Object().Literal(`"type":"json_schema"`).Key("json_schema").Object().
			Literal(`"name":"response"`).Key("schema").Raw(format.Schema.Raw())
		e.strict(format.Schema)
		e.w.EndObject().EndObject()
	case format.JSON:
		e.w.Literal(`"response_format":{"type":"json_object"}`)
	}
}

// strict asks for a schema to be enforced, if OpenAI would agree to that.
func (e *requestEncoder) strict(schema rawjson.Value) {
	if closed(schema) {
		e.w.Literal(`"strict":true`)
	} else {
		e.notes.Add("a schema is not enforced: that needs every property required, and additionalProperties false")
	}
}

// closed reports whether every object in a schema requires all its properties
// and allows no other.
func closed(schema rawjson.Value) bool {
	if isObjectSchema(schema) && (!requiresAll(schema) || string(schema.Get("additionalProperties").Raw()) != "false") {
		return false
	}
	var inner []rawjson.Value
	for key, value := range schema.Members() {
		switch string(key) {
		case "items":
			inner = append(inner, value)
		case "anyOf", "allOf", "oneOf":
			inner = slices.AppendSeq(inner, value.Items())
		case "properties", "$defs", "definitions":
			for _, member := range value.Members() {
				inner = append(inner, member)
			}
		}
	}
	return !slices.ContainsFunc(inner, func(v rawjson.Value) bool { return !closed(v) })
}

func isObjectSchema(schema rawjson.Value) bool {
	for kind := range schema.Get("type").Items() {
		if kind.Is("object") {
			return true
		}
	}
	return schema.Get("type").Is("object") || schema.Get("properties").IsSet()
}

// requiresAll reports whether a schema requires exactly the properties that it has.
func requiresAll(schema rawjson.Value) bool {
	var properties, required []string
	for name := range schema.Get("properties").Members() {
		properties = append(properties, string(name))
	}
	for name := range schema.Get("required").Items() {
		required = append(required, name.Text())
	}
	slices.Sort(properties)
	slices.Sort(required)
	return slices.Equal(properties, required)
}

// effort writes reasoning_effort, and reports whether it turned reasoning off.
func (e *requestEncoder) effort() (resting bool) {
	thinking, t := e.request.Thinking, e.traits
	off := thinking.Enabled.Set && !thinking.Enabled.Value
	level := thinking.Level()
	if level == 0 && thinking.Enabled.Value && t.reasons {
		level = llm.EffortMedium
	}
	switch {
	case t.toolsNeedRest && len(e.request.Tools) > 0 && !off:
		e.notes.Add("reasoning was turned off: OpenAI's chat API does not let this model both reason and use tools")
		fallthrough
	case off && t.canRest:
		e.w.Literal(`"reasoning_effort":"none"`)
		return true
	case off && t.reasons:
		e.notes.Add("thinking was not turned off: this model always reasons")
	case off:
	case t.noEffort && (level != 0 || thinking.Enabled.Value):
		e.notes.Add("thinking was dropped: this model does not reason")
	case level != 0:
		sent := min(max(level, llm.EffortLow), t.maxEffort)
		e.w.Key("reasoning_effort").Text(sent.String())
		if thinking.Effort == 0 && thinking.Budget.Set {
			e.notes.Addf("the thinking budget became reasoning_effort %q", sent)
		} else if thinking.Effort != 0 && sent != level {
			e.notes.Addf("the effort %q became %q, the nearest that this model has", level, sent)
		}
	case thinking.Enabled.Value:
		e.notes.Add("thinking was left to the provider: the request names no effort or budget")
	}
	return false
}

func (e *requestEncoder) sampling(resting bool) {
	write := func(key string, value llm.Opt[float64]) {
		switch {
		case !value.Set:
		case e.traits.reasons && !resting && value.Value != 1:
			e.notes.Addf("%s was dropped: this model does not take it while it reasons", key)
		default:
			e.w.Key(key).Float(value.Value)
		}
	}
	write("temperature", e.request.Temperature)
	write("top_p", e.request.TopP)
	if e.request.TopK.Set {
		e.notes.Add("top_k was dropped: the provider's API has no such field")
	}
}

func (e *requestEncoder) limits() {
	if limit := e.request.MaxTokens; limit.Set {
		// Many compatible servers ignore the newer name, and some refuse it.
		key := "max_tokens"
		if e.target.Official || e.traits.reasons {
			key = "max_completion_tokens"
		}
		e.w.Key(key).Int(e.notes.ClampTokens(limit.Value, e.traits.maxOutput))
	}

	stops := e.request.Stop
	switch {
	case len(stops) == 0:
		return
	case e.traits.noStop:
		e.notes.Add("the stop sequences were dropped: this model does not take them")
		return
	case e.traits.openAI && len(stops) > maxStops:
		e.notes.Addf("only the first %d stop sequences were sent: this model takes no more", maxStops)
		stops = stops[:maxStops]
	}
	e.w.Key("stop").Array()
	for _, stop := range stops {
		e.w.String(stop)
	}
	e.w.EndArray()
}
