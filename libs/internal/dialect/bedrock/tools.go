package bedrock

import (
	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
)

// tools writes toolConfig. Converse has no way to forbid calls but to leave that
// out, and yet requires it beside a history that has any.
func (e *requestEncoder) tools(turns []dialect.Turn) {
	r, tools := e.request, e.request.Tools
	dialect.CheckTools(r, e.notes)
	e.notes.Lacks("parallel_tool_calls", dialect.Serial(r))
	forbidden := len(tools) == 0 || r.ToolChoice.Mode == llm.ToolNone
	if forbidden {
		called := calledTools(turns)
		if len(called) == 0 {
			return
		}
		if len(tools) == 0 {
			tools = called
		}
	}
	w := e.w.Key("toolConfig").Object().Key("tools").Array()
	for i := range tools {
		e.tool(&tools[i])
	}
	switch w.EndArray(); {
	case !forbidden:
		e.toolChoice()
	case e.traits.claude.Claude:
		e.extra.Literal(`"tool_choice":{"type":"none"}`)
	default:
		e.notes.Add("the model may call a tool though none should be: this provider needs tools beside a history of calls")
	}
	w.EndObject()
}

// calledTools returns a tool for each name that the history calls.
func calledTools(turns []dialect.Turn) (tools []llm.Tool) {
	seen := make(map[string]bool)
	for _, turn := range turns {
		for _, block := range turn.Blocks {
			if call, ok := block.(*llm.ToolCall); ok && !seen[string(call.Name)] {
				seen[string(call.Name)], tools = true, append(tools, llm.Tool{Name: call.Name})
			}
		}
	}
	return tools
}

func (e *requestEncoder) tool(tool *llm.Tool) {
	w := e.w.Object().Key("toolSpec").Object().Key("name").String(e.notes.ToolName(tool.Name, maxName))
	if len(tool.Description) > 0 {
		w.Key("description").String(tool.Description)
	}
	dialect.WriteParameters(w.Key("inputSchema").Object().Key("json"), tool.Schema, e.notes)
	if w.EndObject(); e.grammar.Strict(tool, e.notes) {
		w.Literal(`"strict":true`)
	}
	w.EndObject().EndObject()
	e.cachePoint(e.marks[&tool.Cache], e.traits.cachesTools)
}

func (e *requestEncoder) toolChoice() {
	switch choice := e.request.ToolChoice; {
	case !e.traits.forcesTools:
		e.notes.Lacks("tool_choice", choice.Forced())
	case choice.Mode == llm.ToolAuto:
		e.w.Literal(`"toolChoice":{"auto":{}}`)
	case choice.Mode == llm.ToolRequired:
		e.w.Literal(`"toolChoice":{"any":{}}`)
	case choice.Mode == llm.ToolNamed:
		e.w.Key("toolChoice").Object().Key("tool").Object().Key("name").String(e.notes.ToolName(choice.Name, maxName)).EndObject().EndObject()
	}
}
