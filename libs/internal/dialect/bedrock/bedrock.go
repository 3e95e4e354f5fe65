// Package bedrock speaks Converse, the chat API of Amazon Bedrock.
package bedrock

import (
	"bytes"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
)

// Dialect is the provider's side of the API. Its stream decoder takes each event
// of Amazon's binary framing as a message that is named for the event's type,
// and an exception as one named "error".
type Dialect struct{}

// Name implements [dialect.Provider].
func (Dialect) Name() string { return "bedrock" }

// TakesLink implements [dialect.Provider].
func (Dialect) TakesLink(file *llm.Media, target dialect.Target) bool {
	return traitsOf(target).takesLink(file)
}

func (t *traits) takesLink(file *llm.Media) bool {
	return t.readsS3 && bytes.HasPrefix(file.URL.Decode(), []byte("s3://"))
}
