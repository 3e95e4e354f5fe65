package openai

import (
	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

var (
	requestFields = []dialect.Field{
		{Name: "model", Kinds: rawjson.Text},
		{Name: "messages", Kinds: rawjson.Array},
		{Name: "stream", Kinds: rawjson.Bool},
		{Name: "stream_options", Kinds: rawjson.Object},
		{Name: "max_tokens", Kinds: rawjson.Number, Whole: true},
		{Name: "max_completion_tokens", Kinds: rawjson.Number, Whole: true},
		{Name: "temperature", Kinds: rawjson.Number},
		{Name: "top_p", Kinds: rawjson.Number},
		{Name: "n", Kinds: rawjson.Number, Whole: true},
		{Name: "stop", Kinds: rawjson.Text | rawjson.Array},
		{Name: "tools", Kinds: rawjson.Array},
		{Name: "tool_choice", Kinds: rawjson.Text | rawjson.Object},
		{Name: "parallel_tool_calls", Kinds: rawjson.Bool},
		{Name: "functions", Kinds: rawjson.Array},
		{Name: "response_format", Kinds: rawjson.Object},
		{Name: "reasoning_effort", Kinds: rawjson.Text},
		{Name: "frequency_penalty", Kinds: rawjson.Number},
		{Name: "presence_penalty", Kinds: rawjson.Number},
		{Name: "seed", Kinds: rawjson.Number},
		{Name: "user", Kinds: rawjson.Text},
	}
	streamOptionFields = []dialect.Field{{Name: "include_usage", Kinds: rawjson.Bool}}
	messageFields      = []dialect.Field{
		{Name: "role", Kinds: rawjson.Text},
		{Name: "content", Kinds: rawjson.Text | rawjson.Array},
		{Name: "tool_calls", Kinds: rawjson.Array},
		{Name: "tool_call_id", Kinds: rawjson.Text},
	}
	partFields = []dialect.Field{{Name: "type", Kinds: rawjson.Text}, {Name: "text", Kinds: rawjson.Text}}
)

// Inspect implements [dialect.Client].
func (Dialect) Inspect(body rawjson.Value) (dialect.Head, error) {
	var c rawjson.Checker
	dialect.CheckFields(&c, body, requestFields)
	head, messages := dialect.InspectCommon(&c, body)
	if options := body.Get("stream_options"); options.IsSet() {
		dialect.CheckFields(&c, options, streamOptionFields)
		head.StreamUsage = options.Get("include_usage").True()
	}
	head.LegacyFunctions = usesLegacyFunctions(body)
	for tool := range body.Get("tools").Items() {
		c.Must(tool, rawjson.Object)
	}
	for message := range messages.Items() {
		dialect.CheckFields(&c, message, messageFields)
		role := c.Need(message, "role", rawjson.Text)
		for part := range message.Get("content").Items() {
			dialect.CheckFields(&c, part, partFields)
		}
		if role.Is("assistant") {
			head.Carriers = head.Carriers || hasOurDetails(message)
			for call := range message.Get("tool_calls").Items() {
				_, _, found := dialect.CutCarrier(c.Must(call, rawjson.Object).Get("id").Escaped())
				head.Carriers = head.Carriers || found
			}
		}
	}
	return head, c.Err()
}

func usesLegacyFunctions(body rawjson.Value) bool {
	return !body.Get("functions").Empty() && body.Get("tools").Empty()
}

// Forward implements [dialect.Provider].
func (Dialect) Forward(body rawjson.Value, head dialect.Head, target dialect.Target, notes *dialect.Notes) rawjson.Edits {
	var edits rawjson.Edits
	if target.Model != head.Model {
		edits.Replace(body.Get("model"), rawjson.Quote(target.Model))
	}
	if head.Stream && !head.StreamUsage {
		if options := body.Get("stream_options"); options.IsSet() {
			edits.Set(options, "include_usage", []byte("true"))
		} else {
			edits.Set(body, "stream_options", []byte(`{"include_usage":true}`))
		}
	}
	if head.Carriers {
		notes.Add(foreignReasoning)
		for message := range body.Get("messages").Items() {
			removeCarriers(&edits, message)
		}
	}
	return edits
}

// removeCarriers takes another provider's reasoning out of a message.
func removeCarriers(edits *rawjson.Edits, message rawjson.Value) {
	restoreID := func(id rawjson.Value) {
		if own, _, found := dialect.CutCarrier(id.Escaped()); found {
			edits.Replace(id, rawjson.Quote(dialect.Alias(own, maxCallID)))
		}
	}
	restoreID(message.Get("tool_call_id"))
	for call := range message.Get("tool_calls").Items() {
		restoreID(call.Get("id"))
	}
	if hasOurDetails(message) {
		details, text := message.Get("reasoning_details"), message.Get("reasoning_content")
		edits.Remove(message, func(v rawjson.Value) bool { return v == details || v == text })
	}
}
