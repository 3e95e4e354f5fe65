package anthropic

import (
	"bytes"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/dialect/claude"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

// A mender takes out of a history what other providers' replies put there.
type mender struct {
	edits *rawjson.Edits
	notes *dialect.Notes
	// strict says that the provider checks signatures and ids, as Anthropic does.
	strict bool
	ids    dialect.CallIDs
	// lost and kept say what became of the thinking of the latest answer.
	lost, kept bool
}

func mendHistory(edits *rawjson.Edits, body rawjson.Value, strict bool, notes *dialect.Notes) {
	m := mender{edits: edits, notes: notes, strict: strict}
	edits.Remove(body.Get("messages"), func(message rawjson.Value) bool {
		content := message.Get("content")
		if message.Get("role").Is("user") && !hasToolResult(content) {
			m.lost, m.kept = false, false
		}
		return content.First().IsSet() && edits.Remove(content, m.block) == 0
	})

	thinking := body.Get("thinking")
	if !strict || !m.lost || m.kept || !thinking.Get("type").Is("enabled") {
		return
	}
	notes.Add(claude.ThinkingPaused)
	edits.Replace(thinking, []byte(`{"type":"disabled"}`))
	if list := body.Get("context_management").Get("edits"); list.Kind() == rawjson.Array {
		edits.Remove(list, func(edit rawjson.Value) bool { // refused without thinking
			return bytes.HasPrefix(edit.Get("type").Bytes(), []byte("clear_thinking"))
		})
	}
}

// block mends a block, or returns true if it has to go.
func (m *mender) block(block rawjson.Value) bool {
	switch string(block.Get("type").Bytes()) {
	case "tool_use":
		m.id(block.Get("id"), m.ids.Call)
	case "tool_result":
		m.id(block.Get("tool_use_id"), m.ids.Result)
	case "thinking", "redacted_thinking":
		if isForeignThinking(block, m.strict) {
			m.lose()
			return true
		}
		m.kept = true
	}
	return false
}

func (m *mender) lose() {
	m.notes.Add(dialect.ForeignReasoning)
	m.lost = true
}

func (m *mender) id(value rawjson.Value, unique func(rawjson.String) rawjson.String) {
	if value.Kind() != rawjson.Text {
		return
	}
	id, _, carried := dialect.CutCarrier(value.Escaped())
	if carried {
		m.lose()
	}
	if m.strict {
		id = plainID(unique(id))
	}
	if !bytes.Equal(id, value.Escaped()) {
		m.edits.Replace(value, new(rawjson.Writer).String(id).Buf)
	}
}

// isForeignThinking reports whether the provider would refuse a block of thinking:
// one that a translated reply made or, if it is strict, one with no signature.
func isForeignThinking(block rawjson.Value, strict bool) bool {
	signature := signatureOf(block)
	_, _, carried := dialect.CutCarrier(signature)
	return carried || strict && len(signature) == 0
}

func hasToolResult(content rawjson.Value) bool {
	for block := range content.Items() {
		if block.Get("type").Is("tool_result") {
			return true
		}
	}
	return false
}
