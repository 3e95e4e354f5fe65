package responses

import (
	"bytes"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/dialect/openai"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

var (
	requestFields = []dialect.Field{
		{Name: "model", Kinds: rawjson.Text},
		{Name: "input", Kinds: rawjson.Text | rawjson.Array},
		{Name: "instructions", Kinds: rawjson.Text},
		{Name: "stream", Kinds: rawjson.Bool},
		{Name: "store", Kinds: rawjson.Bool},
		{Name: "background", Kinds: rawjson.Bool},
		{Name: "previous_response_id", Kinds: rawjson.Text},
		{Name: "max_output_tokens", Kinds: rawjson.Number, Whole: true},
		{Name: "temperature", Kinds: rawjson.Number},
		{Name: "top_p", Kinds: rawjson.Number},
		{Name: "tools", Kinds: rawjson.Array},
		{Name: "tool_choice", Kinds: rawjson.Text | rawjson.Object},
		{Name: "parallel_tool_calls", Kinds: rawjson.Bool},
		{Name: "reasoning", Kinds: rawjson.Object},
		{Name: "text", Kinds: rawjson.Object},
		{Name: "include", Kinds: rawjson.Array},
		{Name: "metadata", Kinds: rawjson.Object},
	}
	itemFields = []dialect.Field{
		{Name: "type", Kinds: rawjson.Text},
		{Name: "role", Kinds: rawjson.Text},
		{Name: "content", Kinds: rawjson.Text | rawjson.Array},
		{Name: "id", Kinds: rawjson.Text},
		{Name: "call_id", Kinds: rawjson.Text},
	}
	partFields = []dialect.Field{{Name: "type", Kinds: rawjson.Text}, {Name: "text", Kinds: rawjson.Text}}
)

const maxCallID = 64

// Inspect implements [dialect.Client].
func (Dialect) Inspect(body rawjson.Value) (dialect.Head, error) {
	var c rawjson.Checker
	dialect.CheckFields(&c, body, requestFields)
	head := dialect.InspectHead(&c, body)
	head.StreamUsage, head.Previous = true, body.Get("previous_response_id").Text()
	head.Stored = string(body.Get("store").Raw()) != "false" || body.Get("background").True()
	if head.Previous == "" && !body.Get("prompt").IsSet() && !body.Get("conversation").IsSet() && !body.Get("instructions").IsSet() {
		c.Need(body, "input", rawjson.Text|rawjson.Array)
	}
	for tool := range body.Get("tools").Items() {
		c.Must(tool, rawjson.Object)
	}
	for item := range body.Get("input").Items() {
		dialect.CheckFields(&c, item, itemFields)
		for part := range item.Get("content").Items() {
			dialect.CheckFields(&c, part, partFields)
		}
		invented := bytes.Contains(item.Get("id").Escaped(), []byte(inventedMark))
		head.Mixed = head.Mixed || invented && isReference(item)
		head.Carriers = head.Carriers || invented || unfit(item.Get("call_id").Escaped())
		if _, _, found := dialect.CutCarrier(item.Get("encrypted_content").Escaped()); found {
			head.Carriers = true
		}
	}
	return head, c.Err()
}

func isReference(item rawjson.Value) bool {
	return item.Get("type").Is("item_reference") || !item.Get("type").IsSet() && !item.Get("role").IsSet() && item.Get("id").IsSet()
}

// unfit reports whether a provider would refuse a call's id.
func unfit(callID rawjson.String) bool {
	_, _, found := dialect.CutCarrier(callID)
	return found || len(callID) > maxCallID
}

// Forward implements [dialect.Forwarder].
func (Dialect) Forward(body rawjson.Value, head dialect.Head, target dialect.Target, notes *dialect.Notes) rawjson.Edits {
	var edits rawjson.Edits
	if target.Model != head.Model {
		edits.Replace(body.Get("model"), rawjson.Quote(target.Model))
	}
	if target.Previous != head.Previous {
		edits.Replace(body.Get("previous_response_id"), rawjson.Quote(target.Previous))
	}
	if limit := body.Get("max_output_tokens"); limit.IsSet() {
		notes.ClampLimit(&edits, limit, openai.ModelOf(target).MaxOutput)
	}
	if head.Carriers {
		edits.Remove(body.Get("input"), func(item rawjson.Value) bool { return !restore(&edits, item, target, notes) })
	}
	return edits
}

// restore takes out of an item what the gateway put in, and reports whether the
// provider can take what is left.
func restore(edits *rawjson.Edits, item rawjson.Value, target dialect.Target, notes *dialect.Notes) bool {
	id := item.Get("id")
	invented := Invented(id.Text())
	if block, ours := carried(item); ours || invented && item.Get("type").Is("reasoning") {
		ownID, encrypted := openSeal(block.Seal)
		if block.Seal.Issuer != Issuer(target) || len(encrypted) == 0 {
			notes.Add(dialect.ForeignReasoning)
			return false
		}
		edits.Set(item, "id", new(rawjson.Writer).String(ownID).Buf)
		edits.Set(item, "encrypted_content", new(rawjson.Writer).String(encrypted).Buf)
		return true
	}
	if invented {
		edits.Delete(item, id)
	}
	if callID := item.Get("call_id"); unfit(callID.Escaped()) {
		own, _, _ := dialect.CutCarrier(callID.Escaped())
		edits.Replace(callID, rawjson.Quote(dialect.Alias(own, maxCallID)))
	}
	return true
}

// NewPatch implements [dialect.Patcher]. It marks what has to come back to the
// same account: the ids of stored replies, and encrypted reasoning.
func (Dialect) NewPatch(target dialect.Target) dialect.Patch {
	if target.PublicID == nil && !target.Shared {
		return nil
	}
	tag := func(edits *rawjson.Edits, item rawjson.Value) {
		if encrypted := item.Get("encrypted_content"); target.Shared && item.Get("type").Is("reasoning") && !encrypted.Empty() {
			carrier := dialect.AppendCarrier(nil, &llm.Reasoning{Seal: sealOf(item, Issuer(target))})
			edits.Replace(encrypted, rawjson.Quote(carrier))
		}
	}
	return func(document []byte) []byte {
		return rawjson.Rewrite(document, func(edits *rawjson.Edits, top rawjson.Value) {
			response := top.Get("response").Or(top)
			for _, key := range [...]string{"id", "previous_response_id"} {
				if id := response.Get(key); target.PublicID != nil && id.Kind() == rawjson.Text && !id.Empty() {
					edits.Replace(id, rawjson.Quote(target.PublicID(id.Text())))
				}
			}
			tag(edits, top.Get("item"))
			for item := range response.Get("output").Items() {
				tag(edits, item)
			}
		})
	}
}
