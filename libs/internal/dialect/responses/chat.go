package responses

import (
	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/dialect/openai"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

// Chat is the client side of the chat API. It also takes a request in this
// package's form, which Cursor sends there, and answers that as a chat.
type Chat struct{ openai.Dialect }

func hasInput(body rawjson.Value) bool {
	return !body.Get("messages").IsSet() && body.Get("input").IsSet()
}

// Inspect implements [dialect.Client].
func (c Chat) Inspect(body rawjson.Value) (dialect.Head, error) {
	if !hasInput(body) {
		return c.Dialect.Inspect(body)
	}
	head, err := Dialect{}.Inspect(body)
	return dialect.Head{
		Model: head.Model, Stream: head.Stream, Mixed: true, Carriers: head.Carriers,
		StreamUsage: body.Get("stream_options").Get("include_usage").True(),
	}, err
}

// DecodeRequest implements [dialect.Client].
func (c Chat) DecodeRequest(body rawjson.Value) (*llm.Request, error) {
	if hasInput(body) {
		return Dialect{}.DecodeRequest(body)
	}
	return c.Dialect.DecodeRequest(body)
}
