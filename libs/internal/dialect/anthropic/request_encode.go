package anthropic

import (
	"bytes"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/dialect/claude"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

// What Anthropic allows.
const (
	maxToolName = 128
	maxUser     = 256
)

// vertexVersion is the API's version, which Vertex takes in the body.
const vertexVersion = `"vertex-2023-10-16"`

type requestEncoder struct {
	Dialect
	w       *rawjson.Writer
	request *llm.Request
	model   claude.Model
	notes   *dialect.Notes
	grammar *claude.Grammar
	marks   dialect.Marks
	ids     dialect.CallIDs
}

// EncodeRequest implements [dialect.Provider].
func (d Dialect) EncodeRequest(w *rawjson.Writer, request *llm.Request, target dialect.Target, notes *dialect.Notes) error {
	e := &requestEncoder{Dialect: d, w: w, request: request, model: claude.Of(target), notes: notes}
	conversation := dialect.Arrange(request, dialect.History{Reasoning: claude.Signed, BillingLine: true}, notes)
	// On Vertex schemas are refused unless an organisation's policy turns them on.
	e.grammar = claude.NewGrammar(request.Format, e.model.Schemas() && !d.Vertex, notes)
	if request.Format.JSON && e.grammar.Output == nil {
		conversation.AskForJSON(request.Format, notes)
	}
	conversation.TrimPrefill()
	e.marks = dialect.PlaceMarks(request, conversation, target.AutoCache, notes)

	if w.Object(); d.Vertex {
		w.Key("anthropic_version").Literal(vertexVersion)
	} else {
		w.Key("model").Text(target.Model)
	}
	if len(conversation.System) > 0 {
		e.content("system", conversation.System)
	}
	e.messages(conversation.Turns)
	e.tools()

	settings := e.model.Fit(request, conversation.Turns, notes)
	w.Key("max_tokens").Int(settings.MaxTokens)
	settings.WriteThinking(w)
	e.outputConfig(settings.Effort)
	e.sampling(&settings)
	dialect.WriteStrings(w, "stop_sequences", notes.VisibleStops(request.Stop))
	e.user()
	notes.Hints(request.Hints, nil)
	e.cache(e.marks[&request.Cache])
	if request.Stream {
		w.Literal(`"stream":true`)
	}
	w.EndObject()
	return notes.Refusal("a provider that speaks Anthropic's messages API")
}

func (e *requestEncoder) cache(mark llm.CacheMark) {
	if mark.Set {
		writeCacheControl(e.w.Key("cache_control"), mark)
	}
}

func writeCacheControl(w *rawjson.Writer, mark llm.CacheMark) *rawjson.Writer {
	if w.Object().Literal(`"type":"ephemeral"`); len(mark.TTL) > 0 {
		w.Key("ttl").String(mark.TTL)
	}
	return w.EndObject()
}

func (e *requestEncoder) tools() {
	w, r := e.w, e.request
	if dialect.CheckTools(r, e.notes); len(r.Tools) == 0 {
		return
	}
	w.Key("tools").Array()
	for i := range r.Tools {
		e.tool(&r.Tools[i])
	}
	w.EndArray()

	serial := dialect.Serial(r)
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
	w := e.w.Object().Key("name").String(e.notes.ToolName(tool.Name, maxToolName))
	if len(tool.Description) > 0 {
		w.Key("description").String(tool.Description)
	}
	if dialect.WriteParameters(w.Key("input_schema"), tool.Schema, e.notes); e.grammar.Strict(tool, e.notes) {
		w.Literal(`"strict":true`)
	}
	e.cache(e.marks[&tool.Cache])
	w.EndObject()
}

func (e *requestEncoder) outputConfig(effort llm.Effort) {
	if effort == 0 && e.grammar.Output == nil {
		return
	}
	w := e.w.Key("output_config").Object()
	if effort != 0 {
		w.Key("effort").Text(effort.String())
	}
	if e.grammar.Output != nil {
		w.Key("format").Object().Literal(`"type":"json_schema"`).Key("schema").Raw(e.grammar.Output).EndObject()
	}
	w.EndObject()
}

func (e *requestEncoder) sampling(s *claude.Settings) {
	if s.Temperature.Set {
		e.w.Key("temperature").Float(s.Temperature.Value)
	}
	if s.TopP.Set {
		e.w.Key("top_p").Float(s.TopP.Value)
	}
	if s.TopK.Set {
		e.w.Key("top_k").Int(s.TopK.Value)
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
