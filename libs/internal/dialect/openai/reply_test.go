package openai

import (
	"fmt"
	"strings"
	"testing"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

// decodeBoth decodes a choice as a whole reply and as a stream of one chunk,
// which must mean the same.
func decodeBoth(t *testing.T, message, rest string) *llm.Reply {
	t.Helper()
	reply, err := api.DecodeReply(parse(t, `{"choices":[{"message":`+message+rest+`}]}`), local)
	if err != nil {
		t.Fatal(err)
	}
	streamed, err := decodeStream(t, `{"choices":[{"delta":`+message+rest+`}]}`, "[DONE]")
	if err != nil || outline(streamed.Blocks) != outline(reply.Blocks) || fmt.Sprint(streamed.Summary) != fmt.Sprint(reply.Summary) {
		t.Errorf("%s: whole it is %s %v; streamed, %s %v, error %v",
			message, outline(reply.Blocks), reply.Summary, outline(streamed.Blocks), streamed.Summary, err)
	}
	return reply
}

var replies = []struct {
	message, rest, want string
	stop                llm.StopReason
}{
	{`{"content":"a","refusal":null,"tool_calls":[]}`, `,"finish_reason":"stop"`, "a", llm.StopEnd},
	{`{"content":"a","refusal":false}`, `,"error":false`, "a", llm.StopEnd},
	{`{"content":""}`, `,"finish_reason":"content_filter"`, "", llm.StopRefusal},
	{`{"refusal":"no"}`, `,"finish_reason":"stop"`, "no", llm.StopRefusal},
	{`{"content":"a"}`, `,"finish_reason":"stop","stop_reason":"END"`, "a", llm.StopSequence},
	{`{"content":"a"}`, `,"finish_reason":"stop","matched_stop":2`, "a", llm.StopEnd},
	{`{"content":"a"}`, `,"finish_reason":"model_length"`, "a", llm.StopContextWindow},
	{`{"tool_calls":[{"id":"1","function":{"name":"f","arguments":{"a":"\n"}}}]}`, `,"finish_reason":"stop"`, `call(1|f|{"a":"\n"})`, llm.StopToolCall},
	{`{"tool_calls":[{"id":"1","function":{"name":"f","arguments":"{\"a"}}]}`, `,"finish_reason":"length"`, `call(1|f|{"a)`, llm.StopMaxTokens},
	{`{"function_call":{"name":"f"}}`, ``, "call(|f|)", llm.StopToolCall},
	{
		`{"tool_calls":[{"id":"1","function":{"name":"f","arguments":"{}"}}],"function_call":{"name":"f","arguments":"{}"}}`,
		``, "call(1|f|{})", llm.StopToolCall,
	},
	{`{"content":"a","function_call":{"name":"","arguments":""}}`, ``, "a", llm.StopEnd},
	{`{"content":"a","tool_calls":[{"index":0,"id":"","function":{"arguments":""}}]}`, ``, "a", llm.StopEnd},
	{`{"content":"a","reasoning":"t","reasoning_content":"t"}`, ``, "think(t|openai:a|reasoning_content), a", llm.StopEnd},
	{`{"reasoning_details":[{"summary":"a"},{"text":"b"}]}`, ``, "think(ab|openai:a|reasoning)", llm.StopEnd},
}

func TestDecodeReply(t *testing.T) {
	for _, tt := range replies {
		reply := decodeBoth(t, tt.message, tt.rest)
		if got := outline(reply.Blocks); got != tt.want || reply.Stop != tt.stop {
			t.Errorf("%s: got %s and %s, want %s and %s", tt.message, got, reply.Stop, tt.want, tt.stop)
		}
		checkWarnings(t, reply.Warnings)
	}
	for message, want := range map[string]string{
		`{"audio":{"transcript":"a"}}`: "audio", `{"images":[{}]}`: "images", `{"annotations":[{}]}`: "citations", `{"content":[{"type":"x"}]}`: "not text",
	} {
		checkWarnings(t, decodeBoth(t, message, "").Warnings, want)
	}
}

func TestErrorsInsideASuccess(t *testing.T) {
	for src, want := range map[string]int{
		`{"error":{"message":"m","code":429}}`:                                   429,
		`{"object":"error","message":"m","code":400}`:                            400,
		`{"choices":[{"finish_reason":"abort"}]}`:                                502,
		`{"choices":[{"finish_reason":"error","error":{"code":503}}]}`:           503,
		`{"choices":[{"finish_reason":null,"error":{"code":503},"message":{}}]}`: 503,
	} {
		_, whole := api.DecodeReply(parse(t, src), local)
		_, streamed := decodeStream(t, src, "[DONE]")
		if llm.AsError(whole).Status != want || llm.AsError(streamed).Status != want {
			t.Errorf("%s: errors are %v and %v, want status %d", src, whole, streamed, want)
		}
	}
	for _, src := range []string{`null`, `{}`, `{"choices":[]}`} {
		if _, err := api.DecodeReply(parse(t, src), local); err == nil {
			t.Errorf("%s passed for a reply", src)
		}
	}
}

func TestDecodeUsage(t *testing.T) {
	n := llm.Some[int]
	for members, want := range map[string]llm.Usage{
		`"prompt_tokens":null,"completion_tokens":-1,"total_tokens":9`: {},
		`"prompt_tokens":0,"completion_tokens":0`:                      {Input: n(0), Output: n(0)},
		`"prompt_tokens":10,"total_tokens":14`:                         {Input: n(10), Output: n(4)},
		`"prompt_tokens":10,"completion_tokens":4,"total_tokens":20`:   {Input: n(10), Output: n(10), Reasoning: n(6)},
		`"prompt_cache_hit_tokens":7,"prompt_tokens_details":null`:     {CacheRead: n(7)},
		`"prompt_tokens":10,"completion_tokens":4,"total_tokens":14,"completion_tokens_details":{"reasoning_tokens":3},
			"prompt_tokens_details":{"cached_tokens":7,"cache_write_tokens":2}`: {
			Input: n(10), CacheRead: n(7), CacheWrite: n(2), Output: n(4), Reasoning: n(3),
		},
	} {
		reply, err := api.DecodeReply(parse(t, `{"choices":[{"message":{}}],"usage":{`+members+`}}`), local)
		if err != nil || reply.Usage != want {
			t.Errorf("%s: got %+v and %v, want %+v", members, reply, err, want)
		}
	}
}

// returned gives the message in which a provider would get its reply back.
func returned(t *testing.T, reply *llm.Reply, target dialect.Target) []byte {
	t.Helper()
	request, _ := encode(t, &llm.Request{Messages: []llm.Message{say(llm.Assistant, reply.Blocks...)}}, target)
	return request.Get("messages").First().Raw()
}

const twoSignatures = `{"role":"assistant","content":"a","reasoning_details":[
	{"type":"reasoning.text","signature":"s1","text":"t1"},{"type":"reasoning.text","signature":"s2","text":"t2"}],"reasoning":"t1t2"}`

func TestReasoningReturnsOnlyToItsIssuer(t *testing.T) {
	for _, message := range []string{
		`{"role":"assistant","content":"a","reasoning_content":"t\n"}`,
		`{"role":"assistant","content":"a","reasoning":"t"}`,
		`{"role":"assistant","content":[{"type":"thinking","thinking":[{"type":"text","text":"t"}]},{"type":"text","text":"a"}]}`,
		`{"role":"assistant","content":"a","reasoning_details":[{"type":"reasoning.text","signature":"s","text":"t"},
			{"type":"reasoning.encrypted","data":"d"}],"reasoning":"t"}`,
		twoSignatures,
	} {
		reply := decodeBoth(t, message, "")
		checkJSON(t, returned(t, reply, local), message)
		checkJSON(t, returned(t, reply, dialect.Target{Server: "b"}), `{"role":"assistant","content":"a"}`)
	}
}

func encodeReply(t *testing.T, reply *llm.Reply, head dialect.Head) rawjson.Value {
	t.Helper()
	var w rawjson.Writer
	api.EncodeReply(&w, reply, head)
	return parse(t, w.Buf)
}

func TestEncodeReply(t *testing.T) {
	calls := []llm.Block{call("1", "f", ""), call("2", "g", `{"a":1}`)}
	for _, tt := range []struct {
		blocks          []llm.Block
		stop            llm.StopReason
		legacy          bool
		message, finish string
	}{
		{nil, llm.StopRefusal, false, `"content":"","refusal":null`, "content_filter"},
		{[]llm.Block{text("a"), text("b")}, llm.StopContextWindow, false, `"content":"ab","refusal":null`, "length"},
		{calls, llm.StopToolCall, true, `"content":null,"refusal":null,"function_call":{"name":"f","arguments":"{}"}`, "function_call"},
		{calls, llm.StopToolCall, false, `"content":null,"refusal":null,"tool_calls":[
			{"id":"1","type":"function","function":{"name":"f","arguments":"{}"}},
			{"id":"2","type":"function","function":{"name":"g","arguments":"{\"a\":1}"}}]`, "tool_calls"},
	} {
		got := encodeReply(t, &llm.Reply{Summary: llm.Summary{Stop: tt.stop}, Blocks: tt.blocks}, dialect.Head{LegacyFunctions: tt.legacy})
		checkJSON(t, got.Get("choices").Raw(),
			`[{"index":0,"message":{"role":"assistant",`+tt.message+`},"logprobs":null,"finish_reason":"`+tt.finish+`"}]`)
	}

	n := llm.Some[int]
	usage := llm.Usage{Input: n(1003), CacheRead: n(900), CacheWrite: n(100), Output: n(40), Reasoning: n(30)}
	got := encodeReply(t, &llm.Reply{Summary: llm.Summary{Usage: usage}, Blocks: []llm.Block{call("", "f", "")}}, dialect.Head{})
	checkJSON(t, got.Get("usage").Raw(), `{"prompt_tokens":1003,"completion_tokens":40,"total_tokens":1043,
		"prompt_tokens_details":{"cached_tokens":900,"cache_write_tokens":100},"completion_tokens_details":{"reasoning_tokens":30}}`)
	if src := string(got.Raw()); !strings.Contains(src, `"id":"chatcmpl-`) || !strings.Contains(src, `"id":"call_`) {
		t.Errorf("missing ids were not made up: %s", src)
	}
}

func TestSealedReasoningSurvivesTheClient(t *testing.T) {
	redacted := signed("", "hidden")
	redacted.Seal.Redacted = true
	loop := []llm.Block{signed("\"é\"\n", "s1"), redacted, text("a"), call("1", "f", "{}"), signed("", "s2"), call("2", "g", "{}"), call("3", "h", "{}")}
	for _, tt := range []struct {
		name   string
		blocks []llm.Block
		strips bool // the client keeps only the fields that OpenAI defines
	}{
		{"in details", loop[:3], false},
		{"in call ids", loop, true},
		{"in both, but once", loop, false},
	} {
		reply := &llm.Reply{Blocks: tt.blocks}
		message := string(encodeReply(t, reply, dialect.Head{}).Get("choices").First().Get("message").Raw())
		if tt.strips {
			message = strings.ReplaceAll(message, `"reasoning_`, `"ignored_`)
			streamed, err := decodeStream(t, encodeStream(t, reply, dialect.Head{})...)
			if err != nil {
				t.Fatal(err)
			}
			for _, block := range streamed.Blocks {
				if c, ok := block.(*llm.ToolCall); ok && !strings.Contains(message, `"id":"`+string(c.ID)+`"`) {
					t.Errorf("only the stream has the id %s", c.ID)
				}
			}
		}
		if got, want := outline(decode(t, body(message, "")).Messages[0].Blocks), outline(tt.blocks); got != want {
			t.Errorf("%s:\ngot  %s\nwant %s", tt.name, got, want)
		}
	}
	answer := `{"role":"tool","tool_call_id":"` + string(dialect.AppendCarrier([]byte("1"), redacted)) + `"}`
	if got := outline(decode(t, body(answer, "")).Messages[0].Blocks); got != "result(1|)" {
		t.Errorf("a result's id keeps its carrier: %s", got)
	}
}

func TestGeminisSignatureReturnsBesideItsCall(t *testing.T) {
	const call = `{"id":"c","type":"function","function":{"name":"f","arguments":"{}"}`
	const message = `{"role":"assistant","content":null,"tool_calls":[` + call + `,"extra_content":{"google":{"thought_signature":"a/b="}}}]}`
	reply := decodeBoth(t, message, "")
	if seal := reply.Blocks[0].(*llm.Reasoning).Seal; !NeedsCarrier(seal) {
		t.Errorf("a client that keeps only the call would lose %+v", seal)
	}
	checkJSON(t, returned(t, reply, local), message)
	checkJSON(t, returned(t, reply, dialect.Target{Server: "b"}), `{"role":"assistant","content":null,"tool_calls":[`+call+`}]}`)
}
