package responses

import (
	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/dialect/openai"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

const targetName = "a provider that speaks OpenAI's Responses API"

type requestEncoder struct {
	w       *rawjson.Writer
	request *llm.Request
	target  dialect.Target
	model   openai.Model
	notes   *dialect.Notes
	ids     dialect.CallIDs
}

// EncodeRequest implements [dialect.Provider]. The provider is asked to store
// nothing, since the client will send the whole conversation again.
func (Dialect) EncodeRequest(w *rawjson.Writer, request *llm.Request, target dialect.Target, notes *dialect.Notes) error {
	e := &requestEncoder{w: w, request: request, target: target, model: openai.ModelOf(target), notes: notes}
	w.Object().Key("model").Text(target.Model)
	e.input()
	e.tools()
	e.text()
	e.model.WriteSampling(w, request, e.reasoning(), notes)
	e.limits()
	notes.Hints(request.Hints, func(hint llm.Hint, value rawjson.Value) bool {
		if hint == llm.ServiceTier || hint == llm.CacheKey {
			w.Key(string(hint)).Raw(value.Raw())
			return true
		}
		return hint == llm.Verbosity && e.model.TakesHint(hint) // which is in text
	})
	openai.WriteUser(w, request.User)
	e.dropCache(request.Cache)
	if w.Literal(`"store":false`); request.Stream {
		w.Literal(`"stream":true`)
	}
	w.EndObject()
	return notes.Refusal(targetName)
}

func (e *requestEncoder) dropCache(mark llm.CacheMark) {
	if mark.Set {
		e.notes.Add(openai.DroppedCache)
	}
}

func (e *requestEncoder) toolName(name rawjson.String) rawjson.String {
	return e.notes.ToolName(name, openai.MaxToolName)
}

func (e *requestEncoder) tools() {
	w, r := e.w, e.request
	if dialect.CheckChoice(r, e.notes); len(r.Tools) == 0 {
		return
	}
	w.Key("tools").Array()
	for i := range r.Tools {
		e.tool(&r.Tools[i])
	}
	w.EndArray()
	if r.ToolChoice.Mode == llm.ToolNamed {
		w.Key("tool_choice").Object().Literal(`"type":"function"`).Key("name").String(e.toolName(r.ToolChoice.Name)).EndObject()
	} else if r.ToolChoice.Mode != 0 {
		w.Key("tool_choice").Text(openai.ToolModes[r.ToolChoice.Mode])
	}
	if r.ParallelTools.Set {
		w.Key("parallel_tool_calls").Bool(r.ParallelTools.Value)
	}
}

func (e *requestEncoder) tool(tool *llm.Tool) {
	if tool.Builtin != "" {
		e.notes.Refuse(tool.Origin, "the built-in tool "+tool.Builtin)
	}
	w := e.w.Object().Literal(`"type":"function"`).Key("name").String(e.toolName(tool.Name))
	if len(tool.Description) > 0 {
		w.Key("description").String(tool.Description)
	}
	if w.Key("parameters"); tool.Schema.Empty() {
		w.Literal(`{"type":"object","properties":{}}`)
	} else {
		e.model.WriteParameters(w, tool.Schema, e.notes)
	}
	// Unlike the chat API, this one is strict unless it is told otherwise.
	w.Key("strict").Bool(tool.Strict && !tool.Schema.Empty() && openai.Enforceable(tool.Schema, e.notes)).EndObject()
	e.dropCache(tool.Cache)
}

func (e *requestEncoder) text() {
	format, verbosity := e.request.Format, e.request.Hints[llm.Verbosity]
	terse := verbosity.IsSet() && e.model.TakesHint(llm.Verbosity)
	if !format.JSON && !terse {
		return
	}
	w := e.w.Key("text").Object()
	if format.Schema.IsSet() {
		openai.WriteSchema(w.Key("format").Object().Literal(`"type":"json_schema"`), format, e.notes)
		w.EndObject()
	} else if format.JSON {
		w.Literal(`"format":{"type":"json_object"}`)
	}
	if terse {
		w.Key("verbosity").Raw(verbosity.Raw())
	}
	w.EndObject()
}

// reasoning writes how hard to think, and returns the effort that it sent.
func (e *requestEncoder) reasoning() (effort string) {
	thinking := e.request.Thinking
	if effort = e.model.Effort(thinking, e.notes); effort != "" {
		e.w.Key("reasoning").Object().Key("effort").Text(effort)
		if thinking.Enabled.Value {
			e.w.Literal(`"summary":"auto"`)
		}
		e.w.EndObject()
	}
	if e.model.MayReason() {
		e.w.Literal(`"include":["reasoning.encrypted_content"]`)
	}
	return effort
}

func (e *requestEncoder) limits() {
	const minTokens = 16
	if limit := e.request.MaxTokens; limit.Set {
		if limit.Value < minTokens {
			e.notes.Addf("max_tokens was raised from %d to %d, the least that this provider takes", limit.Value, minTokens)
		}
		e.w.Key("max_output_tokens").Int(e.notes.ClampTokens(max(limit.Value, minTokens), e.model.MaxOutput))
	}
	if len(e.request.Stop) > 0 {
		e.notes.Add("the stop sequences were dropped: the provider's API has no such field")
	}
}
