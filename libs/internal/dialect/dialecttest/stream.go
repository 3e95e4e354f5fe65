package dialecttest

import (
	"fmt"
	"strings"
	"testing"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
	"github.com/sluicegw/sluice/libs/internal/sse"
)

// Outline decodes a stream, and fails if its blocks are not well nested. It
// writes a block as <kind delta delta>, a call with its id and name, a seal as
// #issuer:data, a redacted one with ! for #, and the last frame as a dot.
func Outline(t testing.TB, decoder dialect.StreamDecoder, stream string) (string, error) {
	t.Helper()
	var (
		o        = outline{t: t}
		doc      rawjson.Doc
		frame    dialect.Frame
		messages = sse.NewReader(strings.NewReader(stream), 2*dialect.MaxHeld)
	)
	defer messages.Release()
	for !frame.Last {
		frame = dialect.Frame{}
		if message, err := messages.Next(); err != nil {
			if !decoder.End(&frame) {
				return o.text.String(), nil
			}
			if !frame.Last {
				t.Fatal("the stream is whole, and has no last frame")
			}
		} else if err := decoder.Decode(&frame, message, &doc); err != nil {
			return o.text.String(), err
		}
		o.add(frame.Events)
	}
	if o.open.Step != 0 {
		t.Fatalf("a block is open at the end of %s", &o.text)
	}
	return o.text.String() + ".", nil
}

// OutlineReply is like [Outline], for a reply that is whole.
func OutlineReply(t testing.TB, reply *llm.Reply) string {
	o := outline{t: t}
	o.add(reply.Events())
	return o.text.String() + "."
}

type outline struct {
	t    testing.TB
	text strings.Builder
	open llm.Event // the start of the open block
}

var kindNames = map[llm.BlockKind]string{llm.TextBlock: "text", llm.ReasoningBlock: "thought", llm.ToolCallBlock: "call"}

func (o *outline) add(events []llm.Event) {
	for _, e := range events {
		if kindNames[e.Block] == "" || (e.Step == llm.Start) != (o.open.Step == 0) || e.Step != llm.Start && e.Block != o.open.Block ||
			e.Step == llm.Delta && (len(e.Delta) == 0 || o.open.Seal.Redacted) || e.Step == llm.End && e.Seal.Redacted != o.open.Seal.Redacted {
			o.t.Fatalf("%+v came after %s", e, &o.text)
		}
		switch e.Step {
		case llm.Start:
			if o.open = e; e.Block == llm.ToolCallBlock {
				fmt.Fprintf(&o.text, "<call %s %s", e.ID, e.Name)
			} else {
				o.text.WriteString("<" + kindNames[e.Block])
			}
		case llm.Delta:
			o.text.WriteString(" " + e.Delta.String())
		case llm.End:
			o.end(e.Seal)
		}
	}
}

func (o *outline) end(seal llm.Seal) {
	switch o.open = (llm.Event{}); {
	case seal.Redacted:
		fmt.Fprintf(&o.text, " !%s:%s", seal.Issuer, seal.Data)
	case len(seal.Data) > 0:
		fmt.Fprintf(&o.text, " #%s:%s", seal.Issuer, seal.Data)
	}
	o.text.WriteString(">")
}

// Returned gives a reply to a client, and returns the members of the request with
// which that client answers its first call. It keeps only the standard fields.
func Returned(t testing.TB, client dialect.Client, reply *llm.Reply) string {
	t.Helper()
	var w rawjson.Writer
	client.EncodeReply(&w, reply, dialect.Head{})
	body := Parse(t, string(w.Buf))
	const opening = `"messages":[{"role":"user","content":"q"},{"role":"assistant","content":`
	if message := body.Get("choices").First().Get("message"); message.IsSet() {
		calls := message.Get("tool_calls")
		return fmt.Sprintf(opening+`%s,"tool_calls":%s},{"role":"tool","tool_call_id":%s,"content":"r"}]`,
			message.Get("content").Raw(), calls.Raw(), calls.First().Get("id").Raw())
	}
	var id rawjson.Value
	for block := range body.Get("content").Items() {
		id = id.Or(block.Get("id"))
	}
	return fmt.Sprintf(opening+`%s},{"role":"user","content":[{"type":"tool_result","tool_use_id":%s,"content":"r"}]}]`,
		body.Get("content").Raw(), id.Raw())
}
