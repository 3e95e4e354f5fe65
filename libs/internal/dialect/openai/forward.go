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
		head.Mixed = isFlat(c.Must(tool, rawjson.Object)) || head.Mixed
	}
	for message := range messages.Items() {
		dialect.CheckFields(&c, message, messageFields)
		role := c.Need(message, "role", rawjson.Text)
		for part := range message.Get("content").Items() {
			dialect.CheckFields(&c, part, partFields)
			switch kind := part.Get("type"); string(kind.Bytes()) {
			case "tool_use", "tool_result":
				head.Mixed = true
			case "image_url":
				head.Links = head.Links || dialect.IsLink(imageURL(part).Escaped())
			}
		}
		if role.Is("assistant") {
			head.Carriers = head.Carriers || hasOurDetails(message)
			for call := range message.Get("tool_calls").Items() {
				id := c.Must(call, rawjson.Object).Get("id").Escaped()
				_, _, found := dialect.CutCarrier(id)
				head.Carriers = head.Carriers || found || len(id) > maxCallID
			}
		}
	}
	return head, c.Err()
}

func usesLegacyFunctions(body rawjson.Value) bool {
	return !body.Get("functions").Empty() && body.Get("tools").Empty()
}

func imageURL(part rawjson.Value) rawjson.Value {
	link := part.Get("image_url")
	return link.Get("url").Or(link)
}

// Forward implements [dialect.Forwarder].
func (d Dialect) Forward(body rawjson.Value, head dialect.Head, target dialect.Target, notes *dialect.Notes) rawjson.Edits {
	var edits rawjson.Edits
	if target.Model != head.Model {
		edits.Replace(body.Get("model"), rawjson.Quote(target.Model))
	}
	if head.Stream && !head.StreamUsage && !d.quirks().AlwaysUsage {
		if options := body.Get("stream_options"); options.IsSet() {
			edits.Set(options, "include_usage", []byte("true"))
		} else {
			edits.Set(body, "stream_options", []byte(`{"include_usage":true}`))
		}
	}
	for _, file := range head.Fetched {
		if link := imageURL(file.Origin); link.IsSet() {
			edits.Replace(link, new(rawjson.Writer).String(file.Link()...).Buf)
		}
	}
	f := fitting{Quirks: d.quirks(), edits: &edits, body: body, target: target, notes: notes}
	f.limit()
	if d.Quirks != nil {
		f.fields()
	}
	if d.Quirks != nil || head.Carriers {
		f.messages()
	}
	return edits
}
