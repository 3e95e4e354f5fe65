// Package responses speaks OpenAI's Responses API.
package responses

import (
	"strings"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/dialect/openai"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
	"github.com/sluicegw/sluice/libs/internal/sse"
)

// Dialect is both sides of the API. Its errors and lists of models are the chat API's.
type Dialect struct{}

var chat openai.Dialect

const name = "responses"

// Name implements [dialect.Client] and [dialect.Provider].
func (Dialect) Name() string { return name }

// TakesLink implements [dialect.Provider].
func (Dialect) TakesLink(*llm.Media, dialect.Target) bool { return true }

// KeepAlive implements [dialect.Client].
func (Dialect) KeepAlive() string { return chat.KeepAlive() }

// EncodeError implements [dialect.Client].
func (Dialect) EncodeError(w *rawjson.Writer, err *llm.Error) { chat.EncodeError(w, err) }

// EncodeStreamError implements [dialect.Client].
func (Dialect) EncodeStreamError(w *rawjson.Writer, err *llm.Error) {
	newEncoder(dialect.Head{}).Fail(w, err)
}

// Raises implements [dialect.Client]. Codex ignores a bare error event.
func (Dialect) Raises(message sse.Message) bool {
	event, _ := rawjson.Parse(message.Data, rawjson.Lenient)
	return event.Get("type").Is("response.failed")
}

// EncodeCount implements [dialect.Counter].
func (Dialect) EncodeCount(w *rawjson.Writer, tokens int) {
	w.Object().Literal(`"object":"response.input_tokens"`).Key("input_tokens").Int(tokens).EndObject()
}

// EncodeModel implements [dialect.Client].
func (Dialect) EncodeModel(w *rawjson.Writer, model dialect.Model) { chat.EncodeModel(w, model) }

// EncodeModels implements [dialect.Client].
func (Dialect) EncodeModels(w *rawjson.Writer, models []dialect.Model, more bool) {
	chat.EncodeModels(w, models, more)
}

// inventedMark follows the prefix of an id that no provider knows, because the
// reply was translated. Clients store these: the format must stay readable.
const inventedMark = "_sluice0"

func inventID(prefix string) string { return dialect.NewID(prefix + inventedMark) }

// Invented reports whether an id is that of a translated reply or of its items.
func Invented(id string) bool { return strings.Contains(id, inventedMark) }

// oneLine makes JSON text fit for an event, whose data ends at a line break.
func oneLine(text []byte) []byte {
	for i, c := range text {
		if c == '\n' || c == '\r' {
			text[i] = ' '
		}
	}
	return text
}
