package anthropic

import (
	"bytes"

	"github.com/sluicegw/sluice/libs/internal/sse"
)

// Raises implements [dialect.Client].
func (Dialect) Raises(message sse.Message) bool {
	return string(message.Event) == "error" && bytes.Contains(message.Raw, []byte("event:"))
}
