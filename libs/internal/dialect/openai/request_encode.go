package openai

import (
	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

// What OpenAI allows.
const (
	MaxToolName = 64
	maxCallID   = 40
	maxStops    = 4
	maxUser     = 64
)

const targetName = "a provider that speaks OpenAI's chat API"

type requestEncoder struct {
	w       *rawjson.Writer
	request *llm.Request
	target  dialect.Target
	model   Model
	quirks  *Quirks
	notes   *dialect.Notes
}

// EncodeRequest implements [dialect.Provider].
func (d Dialect) EncodeRequest(w *rawjson.Writer, request *llm.Request, target dialect.Target, notes *dialect.Notes) error {
	e := &requestEncoder{w: w, request: request, target: target, model: ModelOf(target), quirks: d.quirks(), notes: notes}
	w.Object().Key("model").Text(target.Model)
	e.messages()
	e.tools()
	e.format()
	e.model.WriteSampling(w, request, e.reasoning(), notes)
	e.limits()
	notes.Hints(request.Hints, func(hint llm.Hint, value rawjson.Value) bool {
		taken := e.model.TakesHint(hint)
		if taken {
			w.Key(string(hint)).Raw(value.Raw())
		}
		return taken
	})
	WriteUser(w, request.User)
	if request.Stream {
		w.Literal(`"stream":true,"stream_options":{"include_usage":true}`)
	}
	e.cache(request.Cache)
	w.EndObject()
	if d.Quirks != nil && notes.Refusal(targetName) == nil {
		e.fit()
	}
	return notes.Refusal(targetName)
}

// fit applies the vendor's quirks to what has been written.
func (e *requestEncoder) fit() {
	if tools := e.request.Tools; len(tools) > 0 && e.request.ToolChoice.Mode != llm.ToolNone {
		e.quirks.checkTools(tools[0].Origin, e.request.Stream, e.notes)
	}
	fitted := rawjson.Rewrite(e.w.Buf, func(edits *rawjson.Edits, body rawjson.Value) {
		f := fitting{Quirks: e.quirks, edits: edits, body: body, target: e.target, notes: e.notes}
		f.limit()
		f.fields()
		f.messages()
	})
	if fitted != nil {
		e.w.Buf = append(e.w.Buf[:0], fitted...)
	}
}

// WriteUser writes the member that names the end user, if there is one.
func WriteUser(w *rawjson.Writer, user rawjson.String) {
	if len(user) > maxUser {
		user = dialect.Alias(user, maxUser)
	}
	if len(user) > 0 {
		w.Key("user").String(user)
	}
}

// DroppedCache is the warning for a cache mark that has no place.
const DroppedCache = "cache_control was dropped: this provider decides for itself what to cache"

// cache writes a mark into the open object, if the provider takes marks.
func (e *requestEncoder) cache(mark llm.CacheMark) {
	if !mark.Set || !e.quirks.CacheMarks {
		e.dropCache(mark)
		return
	}
	e.w.Key("cache_control").Object().Literal(`"type":"ephemeral"`)
	if len(mark.TTL) > 0 {
		e.w.Key("ttl").String(mark.TTL)
	}
	e.w.EndObject()
}

func (e *requestEncoder) dropCache(mark llm.CacheMark) {
	if mark.Set {
		e.notes.Add(DroppedCache)
	}
}

// ToolModes gives the word for each mode that names no tool.
var ToolModes = [...]string{llm.ToolAuto: "auto", llm.ToolNone: "none", llm.ToolRequired: "required"}

func (e *requestEncoder) tools() {
	w, r := e.w, e.request
	if dialect.CheckChoice(r, e.notes); len(r.Tools) == 0 {
		return
	}
	w.Key("tools").Array()
	for _, tool := range r.Tools {
		if tool.Builtin != "" {
			e.notes.Refuse(tool.Origin, "the built-in tool "+tool.Builtin)
		}
		w.Object().Literal(`"type":"function"`).Key("function").Object().
			Key("name").String(e.notes.ToolName(tool.Name, MaxToolName))
		if len(tool.Description) > 0 {
			w.Key("description").String(tool.Description)
		}
		if tool.Schema.IsSet() {
			e.model.WriteParameters(w.Key("parameters"), tool.Schema, e.notes)
		}
		if tool.Strict && Enforceable(tool.Schema, e.notes) {
			w.Literal(`"strict":true`)
		}
		w.EndObject()
		e.cache(tool.Cache)
		w.EndObject()
	}
	w.EndArray()

	if r.ToolChoice.Mode == llm.ToolNamed {
		w.Key("tool_choice").Object().Literal(`"type":"function"`).Key("function").Object().
			Key("name").String(e.notes.ToolName(r.ToolChoice.Name, MaxToolName)).EndObject().EndObject()
	} else if r.ToolChoice.Mode != 0 {
		w.Key("tool_choice").Text(ToolModes[r.ToolChoice.Mode])
	}
	if r.ParallelTools.Set && !r.ParallelTools.Value {
		w.Literal(`"parallel_tool_calls":false`)
	}
}

func (e *requestEncoder) format() {
	switch format := e.request.Format; {
	case format.Schema.IsSet():
		e.w.Key("response_format").Object().Literal(`"type":"json_schema"`).Key("json_schema").Object()
		WriteSchema(e.w, format, e.notes)
		e.w.EndObject().EndObject()
	case format.JSON:
		e.w.Literal(`"response_format":{"type":"json_object"}`)
	}
}

// reasoning writes how hard to think, and returns the effort that it sent.
func (e *requestEncoder) reasoning() (effort string) {
	thinking, model := e.request.Thinking, e.model
	off := thinking.Enabled.Set && !thinking.Enabled.Value
	if e.quirks.Efforts != nil && !e.quirks.Efforts.MatchString(e.target.Model) {
		model.noEffort = true
	}
	switch style := e.quirks.Reasoning; {
	case style == ReasoningToggle && thinking.Enabled.Value && e.request.ToolChoice.Forced():
		e.notes.Add(dialect.ForcedCall)
		fallthrough
	case style == ReasoningToggle && off:
		e.w.Literal(`"thinking":{"type":"disabled"}`)
		return ""
	case style == ReasoningToggle && thinking.Enabled.Value:
		e.w.Literal(`"thinking":{"type":"enabled"}`)
	case style == ReasoningObject:
		e.reasoningObject()
		return ""
	case style == ReasoningParts && !model.noEffort && thinking.Enabled.Value:
		if thinking.Effort != llm.EffortHigh {
			e.notes.Add(`the effort became "high", the only one that this model has`)
		}
		thinking = llm.Thinking{Effort: llm.EffortHigh}
	case model.toolsNeedRest && len(e.request.Tools) > 0 && !off:
		e.notes.Add("reasoning was turned off: OpenAI's chat API does not let this model both reason and use tools")
		thinking = llm.Thinking{Enabled: llm.Some(false)}
	}
	if effort = model.Effort(thinking, e.notes); effort != "" {
		e.w.Key("reasoning_effort").Text(effort)
	}
	return effort
}

func (e *requestEncoder) reasoningObject() {
	switch thinking := e.request.Thinking; {
	case thinking.Enabled.Value && thinking.Budget.Set:
		e.w.Key("reasoning").Object().Key("max_tokens").Int(thinking.Budget.Value).EndObject()
	case thinking.Effort != 0 && (thinking.Enabled.Value || !thinking.Enabled.Set):
		e.w.Key("reasoning").Object().Key("effort").Text(min(thinking.Effort, llm.EffortExtraHigh).String()).EndObject()
	case thinking.Enabled.Set:
		e.w.Key("reasoning").Object().Key("enabled").Bool(thinking.Enabled.Value).EndObject()
	}
}

func (e *requestEncoder) limits() {
	if limit := e.request.MaxTokens; limit.Set {
		// Many compatible servers ignore the newer name, and some refuse it.
		key := oldLimit
		if e.target.Official || e.model.reasons {
			key = newLimit
		}
		e.w.Key(key).Int(e.notes.ClampTokens(limit.Value, e.model.MaxOutput))
	}

	stops := e.request.Stop
	switch {
	case len(stops) == 0:
		return
	case e.model.noStop:
		e.notes.Add("the stop sequences were dropped: this model does not take them")
		return
	case e.model.openAI && len(stops) > maxStops:
		e.notes.Addf("only the first %d stop sequences were sent: this model takes no more", maxStops)
		stops = stops[:maxStops]
	}
	e.w.Key("stop").Array()
	for _, stop := range stops {
		e.w.String(stop)
	}
	e.w.EndArray()
}
