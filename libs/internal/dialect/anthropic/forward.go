package anthropic

import (
	"cmp"
	"strconv"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/dialect/claude"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

// Forward implements [dialect.Forwarder].
func (d Dialect) Forward(body rawjson.Value, head dialect.Head, target dialect.Target, notes *dialect.Notes) rawjson.Edits {
	var edits rawjson.Edits
	if d.Vertex {
		fitVertex(&edits, body, target, notes)
	} else if target.Model != head.Model {
		edits.Replace(body.Get("model"), rawjson.Quote(target.Model))
	}
	model := claude.Of(target)
	if head.Carriers {
		mendHistory(&edits, body, model.Claude || target.Official || d.Vertex, notes)
	}
	clampTokens(&edits, body, cmp.Or(target.MaxOutput, model.CertainMaxOutput()), notes)
	for _, file := range head.Fetched {
		embed(&edits, file)
	}
	if target.AutoCache.System || target.AutoCache.Tools {
		addMarks(&edits, body, target.AutoCache)
	}
	return edits
}

func clampTokens(edits *rawjson.Edits, body rawjson.Value, ceiling int, notes *dialect.Notes) {
	if !notes.ClampLimit(edits, body.Get("max_tokens"), ceiling) {
		return
	}
	budget := body.Get("thinking").Get("budget_tokens")
	if tokens, _ := budget.Int(); tokens >= ceiling {
		edits.Replace(budget, strconv.AppendInt(nil, int64(claude.FitBudget(tokens, ceiling, notes)), 10))
	}
}

// embed puts a file's content in place of its link. If that is of a type which
// the provider does not take, the provider says so.
func embed(edits *rawjson.Edits, file *llm.Media) {
	source := file.Origin.Get("source")
	if !source.IsSet() {
		return
	}
	var w rawjson.Writer
	writeSource(&w, file)
	edits.Replace(source, w.Buf)
	if kind, _ := file.Sniff(); (kind == llm.Image || kind == llm.Document) && !file.Origin.Get("type").Is(string(kind)) {
		edits.Set(file.Origin, "type", rawjson.Quote(kind))
	}
}
