package anthropic

import (
	"bytes"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

var (
	requestFields = []dialect.Field{
		{Name: "model", Kinds: rawjson.Text},
		{Name: "messages", Kinds: rawjson.Array},
		{Name: "stream", Kinds: rawjson.Bool},
		{Name: "max_tokens", Kinds: rawjson.Number, Whole: true},
		{Name: "system", Kinds: rawjson.Text | rawjson.Array},
		{Name: "temperature", Kinds: rawjson.Number},
		{Name: "top_p", Kinds: rawjson.Number},
		{Name: "top_k", Kinds: rawjson.Number, Whole: true},
		{Name: "stop_sequences", Kinds: rawjson.Array},
		{Name: "tools", Kinds: rawjson.Array},
		{Name: "tool_choice", Kinds: rawjson.Object},
		{Name: "thinking", Kinds: rawjson.Object},
		{Name: "output_config", Kinds: rawjson.Object},
		{Name: "metadata", Kinds: rawjson.Object},
	}
	messageFields = []dialect.Field{
		{Name: "role", Kinds: rawjson.Text},
		{Name: "content", Kinds: rawjson.Text | rawjson.Array},
	}
	blockFields = []dialect.Field{{Name: "type", Kinds: rawjson.Text}, {Name: "text", Kinds: rawjson.Text}}
)

// Inspect implements [dialect.Client].
func (Dialect) Inspect(body rawjson.Value) (dialect.Head, error) {
	var c rawjson.Checker
	dialect.CheckFields(&c, body, requestFields)
	head, messages := dialect.InspectCommon(&c, body)
	head.StreamUsage = true
	for tool := range body.Get("tools").Items() {
		c.Must(tool, rawjson.Object)
	}
	for block := range body.Get("system").Items() {
		dialect.CheckFields(&c, block, blockFields)
	}
	for message := range messages.Items() {
		dialect.CheckFields(&c, message, messageFields)
		assistant := c.Need(message, "role", rawjson.Text).Is("assistant")
		for block := range message.Get("content").Items() {
			dialect.CheckFields(&c, block, blockFields)
			head.Carriers = head.Carriers || assistant && isForeignThinking(block, true)
		}
	}
	return head, c.Err()
}

// isForeignThinking reports whether a block is thinking that the provider would
// refuse: one that a translated reply made or, for Claude, one with no signature.
func isForeignThinking(block rawjson.Value, claude bool) bool {
	signature, isThinking := signatureOf(block)
	_, _, carried := dialect.CutCarrier(signature)
	return carried || claude && isThinking && len(signature) == 0
}

// Forward implements [dialect.Provider].
func (Dialect) Forward(body rawjson.Value, head dialect.Head, target dialect.Target, notes *dialect.Notes) rawjson.Edits {
	var edits rawjson.Edits
	if target.Model != head.Model {
		edits.Replace(body.Get("model"), rawjson.Quote(target.Model))
	}
	if head.Carriers {
		removeForeignThinking(&edits, body, isClaude(target.Model), notes)
	}
	return edits
}

func removeForeignThinking(edits *rawjson.Edits, body rawjson.Value, claude bool, notes *dialect.Notes) {
	// Of the answer that the assistant is partway through, if it is:
	var lost, kept bool // thinking
	edits.Remove(body.Get("messages"), func(message rawjson.Value) bool {
		content := message.Get("content")
		if message.Get("role").Is("user") && !hasToolResult(content) {
			lost, kept = false, false
		}
		if content.Kind() != rawjson.Array || content.Empty() {
			return false
		}
		return edits.Remove(content, func(block rawjson.Value) bool {
			if isForeignThinking(block, claude) {
				notes.Add(foreignReasoning)
				lost = true
				return true
			}
			_, isThinking := signatureOf(block)
			kept = kept || isThinking
			return false
		}) == 0
	})

	thinking := body.Get("thinking")
	if !claude || !lost || kept || !thinking.Get("type").Is("enabled") {
		return
	}
	notes.Add(thinkingPaused)
	edits.Replace(thinking, []byte(`{"type":"disabled"}`))
	if list := body.Get("context_management").Get("edits"); list.Kind() == rawjson.Array {
		edits.Remove(list, func(edit rawjson.Value) bool { // refused without thinking
			return bytes.HasPrefix(edit.Get("type").Bytes(), []byte("clear_thinking"))
		})
	}
}

func hasToolResult(content rawjson.Value) bool {
	for block := range content.Items() {
		if block.Get("type").Is("tool_result") {
			return true
		}
	}
	return false
}
