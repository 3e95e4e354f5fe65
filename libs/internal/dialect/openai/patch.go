package openai

import (
	"bytes"
	"strconv"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

// NewPatch implements [dialect.Patcher], for the replies that OpenAI's SDKs
// would misread.
func (d Dialect) NewPatch(dialect.Target) dialect.Patch {
	q := d.quirks()
	if q.Reasoning != ReasoningParts && !q.NoIndexes {
		return nil
	}
	var calls callCounter
	return func(document []byte) []byte {
		return rawjson.Rewrite(document, func(edits *rawjson.Edits, reply rawjson.Value) {
			for choice := range reply.Get("choices").Items() {
				delta := choice.Get("delta")
				flattenContent(edits, delta.Or(choice.Get("message")))
				for call := range delta.Get("tool_calls").Items() {
					calls.index(edits, call)
				}
			}
		})
	}
}

// flattenContent turns a list of text and thinking into the usual strings.
func flattenContent(edits *rawjson.Edits, message rawjson.Value) {
	content := message.Get("content")
	if content.Kind() != rawjson.Array {
		return
	}
	var out output
	if out.readContent(content); out.dropped != "" {
		return // as it is, nothing is lost
	}
	edits.Replace(content, new(rawjson.Writer).String(out.text).Buf)
	if len(out.reasoning) > 0 {
		edits.Set(message, inReasoningContent, new(rawjson.Writer).String(out.reasoning).Buf)
	}
}

// A callCounter numbers the streamed calls that come with no index.
type callCounter struct {
	count int
	id    []byte // of the latest
}

func (c *callCounter) index(edits *rawjson.Edits, call rawjson.Value) {
	if call.Kind() != rawjson.Object || call.Get("index").IsSet() {
		return
	}
	if id := call.Get("id").Escaped(); len(id) > 0 && !bytes.Equal(id, c.id) && !call.Get("function").Get("name").Empty() {
		c.count, c.id = c.count+1, bytes.Clone(id)
	}
	edits.Set(call, "index", strconv.AppendInt(nil, int64(max(c.count-1, 0)), 10))
}
