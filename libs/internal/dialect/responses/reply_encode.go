package responses

import (
	"time"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

// An encoder writes a stream. Its last event holds the whole response, so a
// reply that is not streamed is that event's content alone.
type encoder struct {
	head     dialect.Head
	id       string
	model    string
	created  int
	sequence int
	silent   bool // it writes no events

	item      item           // the latest; it stays open until the next begins, since the end may cut it short
	count     int            // of the items before it
	output    rawjson.Writer // those items, without the brackets
	uncarried []*llm.Reasoning
}

// An item is one block as this API shows it.
type item struct {
	block        llm.BlockKind // 0 if there is no item
	id           string
	text         rawjson.String // or arguments
	seal         llm.Seal
	callID, name rawjson.String
	form         llm.ToolForm
}

func newEncoder(head dialect.Head) *encoder {
	if head.Echo == nil {
		head.Echo = echo(rawjson.Value{})
	}
	return &encoder{head: head, id: inventID("resp"), created: int(time.Now().Unix())}
}

// EncodeReply implements [dialect.Client].
func (Dialect) EncodeReply(w *rawjson.Writer, reply *llm.Reply, head dialect.Head) {
	e, unused := newEncoder(head), new(rawjson.Writer)
	e.model, e.silent = reply.Model, true
	for _, event := range reply.Events() {
		e.Event(unused, &event)
	}
	e.closeItem(unused, statusOf(reply.Stop))
	e.writeFinal(w, &reply.Summary)
}

func incompleteReason(stop llm.StopReason) string {
	switch stop {
	case llm.StopMaxTokens, llm.StopContextWindow:
		return "max_output_tokens"
	case llm.StopRefusal:
		return "content_filter"
	default:
		return ""
	}
}

// The statuses of a response and of its items.
const (
	inProgress = "in_progress"
	completed  = "completed"
	incomplete = "incomplete"
)

func statusOf(stop llm.StopReason) string {
	if incompleteReason(stop) != "" {
		return incomplete
	}
	return completed
}

// openResponse leaves error, incomplete_details and usage to its caller.
func (e *encoder) openResponse(w *rawjson.Writer, status string) *rawjson.Writer {
	w.Object().Key("id").Text(e.id).Literal(`"object":"response"`).Key("created_at").Int(e.created).
		Key("status").Text(status).Key("model").Text(e.model).Key("output").Array().Raw(e.output.Buf).EndArray()
	return w.Raw(e.head.Echo).Literal(`"previous_response_id":null,"store":false`)
}

func (e *encoder) writeFinal(w *rawjson.Writer, summary *llm.Summary) {
	e.openResponse(w, statusOf(summary.Stop)).Literal(`"error":null`).Key("incomplete_details")
	if reason := incompleteReason(summary.Stop); reason != "" {
		w.Object().Key("reason").Text(reason).EndObject()
	} else {
		w.Literal("null")
	}
	u := summary.Usage
	w.Key("usage").Object().Key("input_tokens").Int(u.Input.Value).
		Key("input_tokens_details").Object().Key("cached_tokens").Int(u.CacheRead.Value).Key("cache_write_tokens").Int(u.CacheWrite.Value).EndObject().
		Key("output_tokens").Int(u.Output.Value).
		Key("output_tokens_details").Object().Key("reasoning_tokens").Int(u.Reasoning.Value).EndObject().
		Key("total_tokens").Int(u.Input.Value + u.Output.Value).EndObject().EndObject()
}

// write writes the item as it is so far.
func (i *item) write(w *rawjson.Writer, status string) {
	w.Object().Key("id").Text(i.id)
	switch i.block {
	case llm.TextBlock:
		w.Literal(`"type":"message","role":"assistant"`).Key("status").Text(status).Key("content").Array()
		if status != inProgress {
			i.writePart(w)
		}
		w.EndArray()
	case llm.ReasoningBlock:
		writeParts(w.Literal(`"type":"reasoning"`).Key("summary"), "summary_text", i.text)
		if status != inProgress && len(i.seal.Data) > 0 {
			w.Key("encrypted_content").String(dialect.AppendCarrier(nil, &llm.Reasoning{Seal: i.seal, Text: i.text}))
		}
	default:
		i.writeCall(w.Key("call_id").String(i.callID).Key("status").Text(status))
	}
	w.EndObject()
}

func (i *item) writePart(w *rawjson.Writer) {
	if i.block == llm.TextBlock {
		w.Object().Literal(`"type":"output_text","annotations":[],"logprobs":[]`)
	} else {
		w.Object().Literal(`"type":"summary_text"`)
	}
	w.Key("text").String(i.text).EndObject()
}

func (i *item) writeCall(w *rawjson.Writer) {
	switch i.form.Kind {
	case llm.SearchTool:
		var arguments rawjson.Writer
		dialect.WriteArguments(&arguments, i.text.Decode())
		w.Literal(`"type":"tool_search_call","execution":"client"`).Key("arguments").Raw(oneLine(arguments.Buf))
		return
	case llm.CustomTool:
		w.Literal(`"type":"custom_tool_call"`).Key("input").String(i.text)
	default:
		w.Literal(`"type":"function_call"`).Key("arguments").String(i.text)
	}
	if w.Key("name").String(i.name); i.form.Namespace != "" {
		w.Key("namespace").Text(i.form.Namespace)
	}
}
