package anthropic

import (
	"slices"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/dialect/claude"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

// vertexFields need no beta, or one that Vertex has.
var vertexFields = []string{
	"anthropic_beta", "anthropic_version", "cache_control", "context_management", "max_tokens", "messages", "metadata",
	"output_config", "stop_sequences", "stream", "system", "temperature", "thinking", "tool_choice", "tools", "top_k", "top_p",
}

// fitVertex takes out what only Anthropic's own API has. When a beta goes, so do
// the fields that may belong to it.
func fitVertex(edits *rawjson.Edits, body rawjson.Value, target dialect.Target, notes *dialect.Notes) {
	_, lacking := claude.VertexBetas(target.Betas)
	claude.NoteDroppedBetas(lacking, notes)
	dropped := map[rawjson.Value]bool{body.Get("model"): true}
	for key, value := range body.Members() {
		if len(lacking) > 0 && !dropped[value] && !slices.Contains(vertexFields, string(key)) {
			dropped[value] = true
			dialect.Drop(&notes.Warnings, string(key), value)
		}
	}
	edits.Remove(body, func(member rawjson.Value) bool { return dropped[member] })
	edits.Set(body, "anthropic_version", []byte(vertexVersion))

	system := body.Get("system")
	if first := system.First(); first != lastItem(system) && dialect.WithoutBillingLine(first.Get("text").Escaped()).Blank() {
		edits.Delete(system, first)
	}
	for _, list := range [...]rawjson.Value{body.Get("tools"), system, body.Get("messages")} {
		dropScopes(edits, list)
	}
}

func lastItem(list rawjson.Value) (last rawjson.Value) {
	for item := range list.Items() {
		last = item
	}
	return last
}

// dropScopes makes each cache mark in a list, and in what that holds, a plain one.
func dropScopes(edits *rawjson.Edits, list rawjson.Value) {
	for item := range list.Items() {
		control := item.Get("cache_control")
		if scope := control.Get("scope"); scope.Kind() != 0 {
			edits.Delete(control, scope)
		}
		dropScopes(edits, item.Get("content"))
	}
}
