package anthropic

import (
	"fmt"
	"strings"
	"testing"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
	"github.com/sluicegw/sluice/libs/internal/sse"
)

func TestReplyRoundTrip(t *testing.T) {
	want := compact(t, `{"id":"i","type":"message","role":"assistant","model":"m","content":[
		{"type":"thinking","thinking":"","signature":"s"},{"type":"redacted_thinking","data":"d"},{"type":"text","text":"a\n"},
		{"type":"tool_use","id":"c","name":"f","input":{"z":1,"a":2}},{"type":"tool_use","id":"d","name":"g","input":{}}],
		"stop_reason":"stop_sequence","stop_sequence":"x",
		"usage":{"input_tokens":3,"cache_creation_input_tokens":100,"cache_read_input_tokens":900,"output_tokens":40,
		"output_tokens_details":{"thinking_tokens":7}}}`)
	reply, err := api.DecodeReply(parse(t, want), dialect.Target{})
	if err != nil {
		t.Fatal(err)
	}
	if got := reply.Usage.Input.Value; got != 1003 {
		t.Errorf("input = %d, want the cached tokens included", got)
	}
	var w rawjson.Writer
	if api.EncodeReply(&w, reply, dialect.Head{}); string(w.Buf) != want {
		t.Errorf("\ngot  %s\nwant %s", w.Buf, want)
	}

	var stream rawjson.Writer
	encoder := api.NewStreamEncoder(dialect.Head{})
	encoder.Begin(&stream, &llm.Summary{ID: "i", Model: "m"})
	for _, event := range reply.Events() {
		encoder.Event(&stream, &event)
	}
	encoder.Finish(&stream, &reply.Summary)
	got, summary, err := decodeStream(t, string(stream.Buf))
	if want := `<2 s>2 <2 d>2 <1 a\n >1 <3cf {\"z\":1,\"a\":2} >3 <3dg >3 last`; err != nil || got != want {
		t.Errorf("events are %s, %v; want %s", got, err, want)
	}
	if summary.Usage != reply.Usage || summary.Stop != reply.Stop || summary.StopSequence != "x" {
		t.Errorf("summary is %+v, want %+v", summary, reply.Summary)
	}
}

func TestStopReasonsRoundTrip(t *testing.T) {
	for name, reason := range stopReasons {
		var w rawjson.Writer
		writeStop(w.Object(), &llm.Summary{Stop: reason})
		if got := parse(t, string(w.EndObject().Buf)).Get("stop_reason").Text(); stopReasons[got] != reason {
			t.Errorf("%s came back as %s", name, got)
		}
	}
}

func TestForeignReply(t *testing.T) {
	var w rawjson.Writer
	api.EncodeReply(&w, &llm.Reply{Blocks: []llm.Block{
		&llm.Reasoning{Text: []byte("hm"), Seal: llm.Seal{Issuer: "openai:a", Data: []byte("reasoning")}},
		&llm.ToolCall{ID: []byte("f.g:0")},
		&llm.ToolCall{},
	}}, dialect.Head{})
	for _, want := range []string{
		`"id":"msg_`, `"signature":"__sluice1_W3siaSI6Im9wZW5haTphIiwiZCI6InJlYXNvbmluZyJ9XQ"`, `"id":"sluice_id_Zi5nOjA"`, `"id":"toolu_`,
	} {
		if !strings.Contains(string(w.Buf), want) {
			t.Errorf("%s lacks %s", w.Buf, want)
		}
	}
}

func TestEncodeError(t *testing.T) {
	for want, err := range map[string]llm.Error{
		`"invalid_request_error","message":"prompt is too long: m"`: {Status: 400, Code: llm.CodeContextOverflow},
		`"overloaded_error","message":"m"`:                          {Status: 502, Code: llm.CodeOverloaded},
		`"api_error","message":"m"`:                                 {Status: 502},
		`"request_too_large","message":"m"`:                         {Status: 413},
	} {
		var w rawjson.Writer
		err.Message = "m"
		api.EncodeStreamError(&w, &err)
		if want = "event: error\ndata: {\"type\":\"error\",\"error\":{\"type\":" + want + "}}\n\n"; string(w.Buf) != want {
			t.Errorf("got %q, want %q", w.Buf, want)
		}
	}
}

// decodeStream outlines a stream's events, and fails if its blocks overlap.
func decodeStream(t *testing.T, stream string) (string, *llm.Summary, error) {
	t.Helper()
	decoder, messages := api.NewStreamDecoder(dialect.Target{}), sse.NewReader(strings.NewReader(stream), 1<<20)
	var (
		parts []string
		open  llm.BlockKind
		doc   rawjson.Doc
	)
	for message, err := messages.Next(); err == nil; message, err = messages.Next() {
		var frame dialect.Frame
		if err := decoder.Decode(&frame, message, &doc); err != nil {
			return strings.Join(parts, " "), decoder.Summary(), err
		}
		for _, e := range frame.Events {
			if (e.Step == llm.Start) != (open == 0) || open != 0 && e.Block != open || e.Block == 0 {
				t.Fatalf("%+v came after %q", e, parts)
			}
			switch open = e.Block; e.Step {
			case llm.Start:
				parts = append(parts, fmt.Sprintf("<%d%s%s", e.Block, e.ID, e.Name))
			case llm.Delta:
				parts = append(parts, string(e.Delta))
			case llm.End:
				parts, open = append(parts, fmt.Sprintf("%s>%d", e.Seal.Data, e.Block)), 0
			}
		}
		if frame.Last {
			parts = append(parts, "last")
		}
	}
	return strings.Join(parts, " "), decoder.Summary(), nil
}

func event(kind, members string) string { return `data: {"type":"` + kind + `"` + members + "}\n\n" }
func start(block string) string         { return event("content_block_start", `,"content_block":`+block) }
func delta(delta string) string         { return event("content_block_delta", `,"delta":`+delta) }

var (
	stop    = event("content_block_stop", "")
	streams = map[string]string{
		start(`{"type":"text","text":""}`) + stop + event("future", ""):                                       "",
		start(`{"type":"tool_use","id":"c","name":"f","input":{"a":1}}`) + event("message_stop", ""):          `<3cf {\"a\":1} >3 last`,
		start(`{"type":"server_tool_use"}`) + delta(`{"type":"input_json_delta","partial_json":"{}"}`) + stop: "",
		delta(`{"type":"thinking_delta","thinking":"a"}`) + delta(`{"type":"text_delta","text":"b"}`) + stop:  "<2 a >2 <1 b >1",
		event("message_start", `,"message":{"content":[{"type":"text","text":"a"}]}`):                         "<1 a >1",
	}
)

func TestDecodeStream(t *testing.T) {
	for stream, want := range streams {
		if got, _, err := decodeStream(t, stream); got != want || err != nil {
			t.Errorf("%s: got %q, %v; want %q", stream, got, err, want)
		}
	}
}

func TestStreamUsageIsARunningTotal(t *testing.T) {
	_, summary, err := decodeStream(t,
		event("message_start", `,"message":{"usage":{"input_tokens":3,"cache_read_input_tokens":90,"output_tokens":2}}`)+
			event("message_delta", `,"usage":{"input_tokens":0,"cache_read_input_tokens":100,"output_tokens":40}`)+
			event("error", `,"error":{"type":"overloaded_error","message":"m"}`))
	if want := (llm.Usage{Input: llm.Some(103), CacheRead: llm.Some(100), Output: llm.Some(40)}); summary.Usage != want {
		t.Errorf("usage is %+v, want %+v", summary.Usage, want)
	}
	if err == nil || llm.AsError(err).Code != llm.CodeOverloaded {
		t.Errorf("the error is %v, want an overload", err)
	}
}

func FuzzDecodeStream(f *testing.F) {
	for stream := range streams {
		f.Add(stream)
	}
	f.Fuzz(func(t *testing.T, stream string) { _, _, _ = decodeStream(t, stream) }) // it checks the order of events
}
