package responses

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
	"github.com/sluicegw/sluice/libs/internal/sse"
)

var (
	api  Dialect
	gpt5 = dialect.Target{Model: "gpt-5", Account: "a"}

	_ dialect.Client    = Chat{}
	_ dialect.Client    = api
	_ dialect.Forwarder = api
	_ dialect.Patcher   = api
)

func parse[T ~string | ~[]byte](t testing.TB, src T) rawjson.Value {
	t.Helper()
	v, err := rawjson.Parse([]byte(src), rawjson.Rules{MaxDepth: 200, Strict: true})
	if err != nil {
		t.Fatalf("%s: %v", src, err)
	}
	return v
}

// wantParts looks for each part, or for its absence if it starts with "!".
func wantParts[T ~string | ~[]byte](t *testing.T, got T, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if absent, ok := strings.CutPrefix(part, "!"); ok == strings.Contains(string(got), absent) {
			t.Errorf("want %s in %s", part, got)
		}
	}
}

func body(items, members string) string {
	return strings.TrimSuffix(`{"model":"m","input":[`+items+`],`+members, ",") + "}"
}

const hi = `{"role":"user","content":"hi"}`

func tryDecode(t testing.TB, src string) (*llm.Request, error) {
	t.Helper()
	v := parse(t, src)
	if _, err := api.Inspect(v); err != nil {
		return nil, err
	}
	return api.DecodeRequest(v)
}

func decode(t *testing.T, src string) *llm.Request {
	t.Helper()
	request, err := tryDecode(t, src)
	if err != nil {
		t.Fatalf("%s: %v", src, err)
	}
	return request
}

func forward(t *testing.T, src string, target dialect.Target) ([]byte, llm.Warnings) {
	t.Helper()
	v, notes := parse(t, src), new(dialect.Notes)
	head, err := api.Inspect(v)
	if err != nil {
		t.Fatal(err)
	}
	edits := api.Forward(v, head, target, notes)
	return parse(t, bytes.Join(edits.Apply(v), nil)).Raw(), notes.Warnings
}

func outline(blocks []llm.Block) string {
	var parts []string
	for _, block := range blocks {
		switch b := block.(type) {
		case *llm.Text:
			parts = append(parts, b.Text.String())
		case *llm.Reasoning:
			parts = append(parts, fmt.Sprintf("think(%s|%s|%s)", b.Text.String(), b.Seal.Issuer, b.Seal.Data))
		case *llm.ToolCall:
			parts = append(parts, fmt.Sprintf("call(%s|%s|%s)", b.ID, b.Name, b.Arguments))
		case *llm.ToolResult:
			parts = append(parts, fmt.Sprintf("result(%s|%s)", b.CallID, outline(b.Content)))
		default:
			parts = append(parts, dialect.Describe(block))
		}
	}
	return strings.Join(parts, ", ")
}

func conversation(request *llm.Request) string {
	var lines []string
	for _, message := range request.Messages {
		lines = append(lines, [...]string{"U", "A", "S"}[message.Role]+": "+outline(message.Blocks))
	}
	return strings.Join(lines, "; ")
}

func text(s string) *llm.Text { return &llm.Text{Text: rawjson.Escape(s)} }

func call(id, name, arguments string) *llm.ToolCall {
	return &llm.ToolCall{ID: []byte(id), Name: []byte(name), Arguments: []byte(arguments)}
}

func signed(thought, signature string) *llm.Reasoning {
	return &llm.Reasoning{Text: rawjson.Escape(thought), Seal: llm.Seal{Issuer: dialect.IssuerAnthropic, Data: []byte(signature)}}
}

func encodeReply(t *testing.T, head dialect.Head, blocks ...llm.Block) rawjson.Value {
	t.Helper()
	var w rawjson.Writer
	api.EncodeReply(&w, &llm.Reply{Blocks: blocks}, head)
	return parse(t, w.Buf)
}

// encodeStream returns the events of a reply, which it checks are numbered and named alike.
func encodeStream(t *testing.T, head dialect.Head, reply *llm.Reply) (events []rawjson.Value) {
	t.Helper()
	var w rawjson.Writer
	encoder := api.NewStreamEncoder(head)
	encoder.Begin(&w, &reply.Summary)
	for _, event := range reply.Events() {
		encoder.Event(&w, &event)
	}
	encoder.Finish(&w, &reply.Summary)
	reader := sse.NewReader(bytes.NewReader(w.Buf), len(w.Buf))
	for message, err := reader.Next(); err == nil; message, err = reader.Next() {
		event := parse(t, bytes.Clone(message.Data))
		if number, _ := event.Get("sequence_number").Int(); number != len(events) || !event.Get("type").Is(string(message.Event)) {
			t.Errorf("event %d is %s", len(events), message.Raw)
		}
		events = append(events, event)
	}
	return events
}

func decodeStream(events ...string) (*llm.Reply, error) {
	var frame dialect.Frame
	decoder := api.NewStreamDecoder(gpt5)
	for _, event := range events {
		if err := decoder.Decode(&frame, sse.Message{Data: []byte(event)}, new(rawjson.Doc)); err != nil {
			return nil, err
		}
	}
	if !frame.Last && !decoder.End(&frame) {
		return nil, fmt.Errorf("%d events, and no end", len(events))
	}
	return &llm.Reply{Summary: *decoder.Summary(), Blocks: dialect.Gather(frame.Events)}, nil
}
