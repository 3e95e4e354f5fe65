package openai

import (
	"bytes"
	"crypto/sha256"
	"encoding/base32"
	"slices"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

// A fitting edits a request in this dialect, whoever wrote it, to suit a target.
type fitting struct {
	*Quirks
	edits  *rawjson.Edits
	body   rawjson.Value
	target dialect.Target
	notes  *dialect.Notes

	instruction rawjson.String // for the system prompt
}

const (
	oldLimit = "max_tokens"
	newLimit = "max_completion_tokens"
)

// limit gives the limit on the reply the name and the size that the model takes.
func (f *fitting) limit() {
	older, newer := f.body.Get(oldLimit), f.body.Get(newLimit)
	limit := newer.Or(older)
	if _, ok := limit.Int(); !ok {
		return
	}
	model := ModelOf(f.target)
	f.notes.ClampLimit(f.edits, limit, model.MaxOutput)
	switch {
	case older.Kind() != 0 && newer.Kind() != 0: // fields keeps one, if the vendor minds
	case limit == older && (f.LimitField == newLimit || f.LimitField == "" && model.reasons):
		f.edits.Rename(limit, newLimit)
	case limit == newer && f.LimitField == oldLimit:
		f.edits.Rename(limit, oldLimit)
	}
}

// fields fits the top level of the request.
func (f *fitting) fields() {
	omitTools, omitFormat := f.tools(), f.format()
	dropped := make(map[rawjson.Value]bool)
	for key, value := range f.body.Members() {
		switch name := string(key); {
		case name == "stream_options":
			dropped[value] = f.AlwaysUsage
		case slices.Contains(f.Lacks, name):
			dropped[value] = true
			if number, ok := value.Float(); !ok || number != 0 || name == "seed" {
				dialect.Drop(&f.notes.Warnings, name, value)
			}
		case name == "tools" || name == "tool_choice" || name == "parallel_tool_calls":
			dropped[value] = omitTools
		case name == "response_format":
			dropped[value] = omitFormat
		case name == oldLimit || name == newLimit:
			dropped[value] = f.LimitField != "" && name != f.LimitField && f.body.Get(f.LimitField).Kind() != 0
		case f.Renamed[name] == "":
		case f.body.Get(f.Renamed[name]).Kind() != 0:
			dropped[value] = true
		default:
			f.edits.Rename(value, f.Renamed[name])
		}
	}
	f.edits.Remove(f.body, func(v rawjson.Value) bool { return dropped[v] })
}

// tools reports whether the tools are to be left out.
func (f *fitting) tools() (omit bool) {
	tools, choice := f.body.Get("tools"), f.body.Get("tool_choice")
	if tools.Empty() || choice.Is("none") {
		return f.Tools != ToolsAlways || f.NoneOmitsTools
	}
	f.checkTools(tools, f.body.Get("stream").True(), f.notes)
	if choice.Is("required") && f.Required != "" {
		f.edits.Replace(choice, rawjson.Quote(f.Required))
	}
	forced := choice.Is("required") || choice.Get("function").IsSet()
	if forced && f.Reasoning == ReasoningToggle && !f.body.Get("thinking").IsSet() && f.target.Model != "deepseek-chat" { // which alone does not think unasked
		f.notes.Add(dialect.ForcedCall)
		f.edits.Set(f.body, "thinking", []byte(`{"type":"disabled"}`))
	}
	return false
}

func (q *Quirks) checkTools(tools rawjson.Value, stream bool, notes *dialect.Notes) {
	if q.Tools == ToolsNever {
		notes.Refuse(tools, "a tool")
	} else if q.Tools == ToolsUnstreamed && stream {
		notes.Refuse(tools, "a tool in a streamed request")
	}
}

// format reports whether response_format is to be left out.
func (f *fitting) format() (omit bool) {
	format := f.body.Get("response_format")
	schema, anyObject := format.Get("json_schema").Get("schema"), format.Get("type").Is("json_object")
	switch {
	case !anyObject && !format.Get("type").Is("json_schema"):
		return f.JSON == JSONNone
	case f.JSON == JSONNone:
		f.notes.Add("response_format is not enforced by this provider: the system prompt asks for it instead")
		f.instruction = dialect.JSONInstruction(schema)
		return true
	case f.JSON == JSONObjectOnly && !anyObject:
		f.notes.Add("the schema is not enforced by this provider: the system prompt asks for it instead")
		f.instruction = dialect.JSONInstruction(schema)
		f.edits.Replace(format, []byte(`{"type":"json_object"}`))
	case f.JSON == JSONSchemaOnly && anyObject:
		f.edits.Replace(format, []byte(`{"type":"json_schema","json_schema":{"name":"response","schema":{"type":"object"}}}`))
	case f.JSONWord && anyObject && !MentionsJSON(f.body.Get("messages").Raw()):
		f.notes.Add(AskedForJSON)
		f.instruction = dialect.JSONInstruction(rawjson.Value{})
	}
	return false
}

// AskedForJSON is the warning for a prompt that did not pass [MentionsJSON].
const AskedForJSON = "the system prompt was made to ask for JSON: this provider's JSON mode needs that word"

// MentionsJSON reports whether a prompt has the word that JSON mode requires.
func MentionsJSON(prompt []byte) bool { return bytes.Contains(bytes.ToLower(prompt), []byte("json")) }

// messages fits the conversation. It follows fields, which may leave an instruction.
func (f *fitting) messages() {
	messages := f.body.Get("messages")
	if f.instruction != nil {
		f.instruct(messages.First())
	}
	shorten := ModelOf(f.target).openAI
	for message := range messages.Items() {
		if role := message.Get("role"); f.NoDeveloper && role.Is("developer") {
			f.edits.Replace(role, []byte(`"system"`))
		}
		f.callID(message.Get("tool_call_id"), shorten)
		for call := range message.Get("tool_calls").Items() {
			f.callID(call.Get("id"), shorten)
		}
		f.members(message)
	}
}

// instruct adds to the system prompt, since some templates take only one.
func (f *fitting) instruct(first rawjson.Value) {
	var w rawjson.Writer
	role, content := first.Get("role"), first.Get("content")
	switch system := role.Is("system") || role.Is("developer"); {
	case system && content.Kind() == rawjson.Text:
		f.edits.Replace(content, w.Join([]rawjson.String{content.Escaped(), f.instruction}, "\n\n").Buf)
	case system && content.Kind() == rawjson.Array:
		w.Raw(bytes.TrimSpace(bytes.TrimSuffix(content.Raw(), []byte("]"))))
		f.edits.Replace(content, w.Object().Literal(`"type":"text"`).Key("text").String(f.instruction).EndObject().EndArray().Buf)
	default:
		f.edits.Prepend(first, w.Object().Literal(`"role":"system"`).Key("content").String(f.instruction).EndObject().Buf)
	}
}

// callID takes out the reasoning that an id carries, and makes it one that the
// provider takes. It leaves an id as it is if it can: some models parse their own.
func (f *fitting) callID(id rawjson.Value, shorten bool) {
	if id.Kind() != rawjson.Text {
		return
	}
	own, _, carried := dialect.CutCarrier(id.Escaped())
	if carried {
		f.notes.Add(dialect.ForeignReasoning)
	}
	const shortLen = 9
	switch {
	case f.ShortIDs && (len(own) != shortLen || !dialect.Plain(own) || bytes.ContainsAny(own, "_-")):
		sum := sha256.Sum256(own)
		own = base32.StdEncoding.AppendEncode(nil, sum[:])[:shortLen]
	case carried || shorten && len(own) > maxCallID:
		own = dialect.Alias(own, maxCallID)
	default:
		return
	}
	f.edits.Replace(id, rawjson.Quote(own))
}

var standardMembers = []string{"role", "content", "tool_calls", "tool_call_id"}

// members removes from a message what the provider would refuse, and adds what it needs.
func (f *fitting) members(message rawjson.Value) {
	foreign := hasOurDetails(message)
	thought, content := message.Get(inReasoningContent), message.Get("content")
	switch {
	case f.Reasoning == ReasoningToggle && !thought.IsSet() && !message.Get("tool_calls").Empty():
		f.edits.Set(message, inReasoningContent, []byte(`""`))
	case f.Reasoning == ReasoningParts && !foreign && !thought.Empty() && content.Kind() != rawjson.Array:
		var w rawjson.Writer
		writeThinkingParts(&w, []rawjson.String{thought.Escaped()}, content.Escaped())
		f.edits.Set(message, "content", w.Buf)
	}
	if !foreign && f.OnlyMembers == nil {
		return
	}
	dropped := make(map[rawjson.Value]bool)
	for key, value := range message.Members() {
		switch name := string(key); {
		case name == inReasoningContent && f.Reasoning == ReasoningToggle:
		case foreign && (name == inReasoningContent || name == "reasoning_details"):
			f.notes.Add(dialect.ForeignReasoning)
			dropped[value] = true
		case f.OnlyMembers != nil && !slices.Contains(standardMembers, name) && !slices.Contains(f.OnlyMembers, name):
			moved := name == inReasoningContent && f.Reasoning == ReasoningParts
			if dropped[value] = true; !moved && !message.Get("role").Is("tool") {
				dialect.Drop(&f.notes.Warnings, "messages[]."+name, value)
			}
		}
	}
	f.edits.Remove(message, func(v rawjson.Value) bool { return dropped[v] })
}
