package anthropic

import (
	"strings"
	"testing"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/dialect/dialecttest"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

func TestReplyRoundTrip(t *testing.T) {
	want := dialecttest.Compact(t, `{"id":"i","type":"message","role":"assistant","model":"m","content":[
		{"type":"thinking","thinking":"","signature":"s"},{"type":"redacted_thinking","data":"d"},{"type":"text","text":"a\n"},
		{"type":"tool_use","id":"c","name":"f","input":{"z":1,"a":2}},{"type":"tool_use","id":"d","name":"g","input":{}}],
		"stop_reason":"stop_sequence","stop_sequence":"x",
		"usage":{"input_tokens":3,"cache_creation_input_tokens":100,"cache_read_input_tokens":900,"output_tokens":40,
		"cache_creation":{"ephemeral_5m_input_tokens":40,"ephemeral_1h_input_tokens":60},
		"output_tokens_details":{"thinking_tokens":7}}}`)
	reply, err := api.DecodeReply(dialecttest.Parse(t, want), dialect.Target{})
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
	if want := `<thought #anthropic:s><thought !anthropic:d><text a` + "\n" + `><call c f {"z":1,"a":2}><call d g>.`; err != nil || got != want {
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
		if got := dialecttest.Parse(t, string(w.EndObject().Buf)).Get("stop_reason").Text(); stopReasons[got] != reason {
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

func TestBareSealsRideInCallIDs(t *testing.T) {
	seal := func(data string) *llm.Reasoning {
		return &llm.Reasoning{Seal: llm.Seal{Issuer: "gemini", Data: []byte(data), Redacted: true}}
	}
	reply := &llm.Reply{Blocks: []llm.Block{
		seal("s"), &llm.Text{Text: []byte("a")}, &llm.ToolCall{ID: []byte("c.1"), Name: []byte("f")},
		&llm.ToolCall{ID: []byte("d"), Name: []byte("g")}, seal("unused"),
	}}
	const id = "sluice_id_Yy4x__sluice1_W3siaSI6ImdlbWluaSIsImQiOiJzIiwiciI6dHJ1ZX1d" // clients have stored it
	var w rawjson.Writer
	api.EncodeReply(&w, reply, dialect.Head{})
	dialecttest.CheckMembers(t, string(w.Buf), `"content":[{"type":"text","text":"a"},
		{"type":"tool_use","id":"`+id+`","name":"f","input":{}},{"type":"tool_use","id":"d","name":"g","input":{}}]`)

	var stream rawjson.Writer
	encoder := api.NewStreamEncoder(dialect.Head{})
	for _, event := range reply.Events() {
		encoder.Event(&stream, &event)
	}
	if got, _, _ := decodeStream(t, string(stream.Buf)); got != "<text a><call "+id+" f><call d g>" || strings.Contains(string(stream.Buf), `"index":3`) {
		t.Errorf("the stream is %s", stream.Buf)
	}

	request, err := api.DecodeRequest(dialecttest.Parse(t, dialecttest.Body(dialecttest.Returned(t, api, reply))))
	if err != nil {
		t.Fatal(err)
	}
	got := dialecttest.OutlineReply(t, &llm.Reply{Blocks: request.Messages[1].Blocks})
	if answered := request.Messages[2].Blocks[0].(*llm.ToolResult).CallID; got != "<text a><thought !gemini:s><call c.1 f {}><call d g {}>." || string(answered) != "c.1" {
		t.Errorf("it came back as %s, answered as %s", got, answered)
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
	decoder := api.NewStreamDecoder(dialect.Target{})
	outline, err := dialecttest.Outline(t, decoder, stream)
	return outline, decoder.Summary(), err
}

func event(kind, members string) string { return `data: {"type":"` + kind + `"` + members + "}\n\n" }
func start(block string) string         { return event("content_block_start", `,"content_block":`+block) }
func delta(delta string) string         { return event("content_block_delta", `,"delta":`+delta) }

var (
	stop    = event("content_block_stop", "")
	streams = map[string]string{
		start(`{"type":"text","text":""}`) + stop + event("future", ""):                                       "",
		start(`{"type":"tool_use","id":"c","name":"f","input":{"a":1}}`) + event("message_stop", ""):          `<call c f {"a":1}>.`,
		start(`{"type":"server_tool_use"}`) + delta(`{"type":"input_json_delta","partial_json":"{}"}`) + stop: "",
		delta(`{"type":"thinking_delta","thinking":"a"}`) + delta(`{"type":"text_delta","text":"b"}`) + stop:  "<thought a><text b>",
		event("message_start", `,"message":{"content":[{"type":"text","text":"a"}]}`):                         "<text a>",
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
		event("message_start", `,"message":{"usage":{"input_tokens":3,"cache_read_input_tokens":90,"output_tokens":2,"service_tier":"priority",`+
			`"cache_creation":{"ephemeral_1h_input_tokens":0}}}`)+
			event("message_delta", `,"usage":{"input_tokens":0,"cache_read_input_tokens":100,"output_tokens":40}`)+
			event("error", `,"error":{"type":"overloaded_error","message":"m"}`))
	if want := (llm.Usage{Input: llm.Some(103), CacheRead: llm.Some(100), CacheWriteHour: llm.Some(0), Output: llm.Some(40)}); summary.Usage != want || summary.Tier != "priority" {
		t.Errorf("summary is %+v, want the usage %+v", summary, want)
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

func TestUsageBeyondTheTotals(t *testing.T) {
	var got llm.Summary
	decodeUsage(dialecttest.Parse(t, `{"speed":"fast","service_tier":"standard","input_tokens":1,"iterations":[
		{"type":"message","input_tokens":1},{"type":"advisor_message","model":"big","input_tokens":7,"output_tokens":2}]}`), &got)
	want := llm.Aside{Model: "big", Usage: llm.Usage{Input: llm.Some(7), Output: llm.Some(2)}}
	if got.Tier != "fast" || len(got.Asides) != 1 || got.Asides[0] != want {
		t.Errorf("got %+v", got)
	}
}
