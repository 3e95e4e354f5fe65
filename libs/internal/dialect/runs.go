package dialect

import (
	"iter"

	"github.com/sluicegw/sluice/libs/internal/llm"
)

// Runs yields each run of messages that are the assistant's, or that are not,
// and which of the two it is.
func Runs(messages []llm.Message) iter.Seq2[bool, []llm.Message] {
	return func(yield func(bool, []llm.Message) bool) {
		for len(messages) > 0 {
			assistant, n := messages[0].Role == llm.Assistant, 1
			for n < len(messages) && (messages[n].Role == llm.Assistant) == assistant {
				n++
			}
			if !yield(assistant, messages[:n]) {
				return
			}
			messages = messages[n:]
		}
	}
}
