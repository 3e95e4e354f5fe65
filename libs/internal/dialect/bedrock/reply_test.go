package bedrock

import (
	"fmt"
	"strings"
	"testing"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/dialect/dialecttest"
	"github.com/sluicegw/sluice/libs/internal/llm"
)

func event(name, data string) string { return "event: " + name + "\ndata: " + data + "\n\n" }
func start(index int, start string) string {
	return event("contentBlockStart", fmt.Sprintf(`{"contentBlockIndex":%d,"start":%s}`, index, start))
}
func delta(index int, delta string) string {
	return event("contentBlockDelta", fmt.Sprintf(`{"contentBlockIndex":%d,"delta":%s}`, index, delta))
}
func stop(reason string) string { return event("messageStop", `{"stopReason":"`+reason+`"}`) }

var (
	closed  = event("contentBlockStop", "{}")
	call    = start(1, `{"toolUse":{"toolUseId":"a","name":"f"}}`)
	streams = []struct {
		name, model, in, want string
		stop                  llm.StopReason
		warnings              string
	}{
		{"text has no start", nova, delta(0, `{"text":"a"}`) + delta(0, `{"text":""}`) + delta(0, `{"text":"b"}`) + closed + stop("end_turn"), "<text a b>.", llm.StopEnd, ""},
		{"cut short", nova, event("messageStart", "{}") + delta(0, `{"text":"a"}`), "<text a", "", ""},
		{
			"calls", nova, delta(0, `{"text":""}`) + closed + call + delta(1, `{"toolUse":{"input":""}}`) + closed +
				start(2, `{"toolUse":{"toolUseId":"b","name":"g"}}`) + delta(2, `{"toolUse":{"input":"{\"a\""}}`) + delta(2, `{"toolUse":{"input":":1}"}}`) + stop("tool_use"),
			`<call a f><call b g {"a" :1}>.`, llm.StopToolCall, "",
		},
		{"a call and end_turn", llama, call + stop("end_turn"), "<call a f>.", llm.StopToolCall, ""},
		{
			"Claude thinks", sonnet, delta(0, `{"reasoningContent":{"text":"t"}}`) + delta(0, `{"reasoningContent":{"signature":"S"}}`) +
				delta(1, `{"reasoningContent":{"signature":"T"}}`) + closed + delta(2, `{"reasoningContent":{"redactedContent":"YQ=="}}`) +
				delta(2, `{"reasoningContent":{"redactedContent":"Yg=="}}`) + delta(3, `{"text":"a"}`) + stop("max_tokens"),
			"<thought t #anthropic:S><thought #anthropic:T><thought !anthropic:ab><text a>.", llm.StopMaxTokens, "",
		},
		{"another thinks", gptOSS, delta(0, `{"reasoningContent":{"redactedContent":"YQ=="}}`) + stop("end_turn"), "<thought !bedrock:openai:YQ==>.", llm.StopEnd, ""},
		{
			"Bedrock runs a tool", nova2, start(0, `{"toolUse":{"toolUseId":"a","name":"nova_grounding","type":"server_tool_use"}}`) +
				delta(0, `{"toolUse":{"input":"{}"}}`) + closed + start(1, `{"toolResult":{"toolUseId":"a"}}`) + delta(1, `{"toolResult":[{"text":"r"}]}`) +
				delta(2, `{"text":"a"}`) + delta(2, `{"citation":{"title":"c"}}`) + stop("tool_use"),
			"<text a>.", llm.StopEnd, "server_tool_use|toolResult|citations",
		},
		{"a guardrail", nova, stop("guardrail_intervened"), ".", llm.StopRefusal, ""},
		{"a full window", sonnet, stop("model_context_window_exceeded"), ".", llm.StopContextWindow, ""},
		{"a new reason", nova, stop("new"), ".", llm.StopEnd, `"new"`},
	}
)

func decoderFor(model string) dialect.StreamDecoder {
	return Dialect{}.NewStreamDecoder(dialect.Target{Model: model})
}

func TestDecodeStream(t *testing.T) {
	for _, tt := range streams {
		t.Run(tt.name, func(t *testing.T) {
			d := decoderFor(tt.model)
			if got, err := dialecttest.Outline(t, d, tt.in); got != tt.want || err != nil || d.Summary().Stop != tt.stop {
				t.Errorf("got  %s, %q, %v\nwant %s, %q", got, d.Summary().Stop, err, tt.want, tt.stop)
			}
			dialecttest.CheckWarnings(t, d.Summary().Warnings, tt.warnings)
		})
	}
}

func TestUsageFollowsTheStop(t *testing.T) {
	d, n := decoderFor(sonnet), llm.Some[int]
	got, err := dialecttest.Outline(t, d, stop("end_turn")+event("metadata", `{"serviceTier":{"type":"flex"},"usage":{"inputTokens":3,"outputTokens":40,`+
		`"cacheReadInputTokens":900,"cacheWriteInputTokens":100,"cacheDetails":[{"ttl":"1h","inputTokens":60},{"ttl":"5m","inputTokens":40}]}}`)+event("error", "{}"))
	want := llm.Usage{Input: n(1003), CacheRead: n(900), CacheWrite: n(100), CacheWriteHour: n(60), Output: n(40)}
	if s := d.Summary(); got != "." || err != nil || s.Usage != want || s.Tier != "flex" {
		t.Errorf("got %s, %+v, %v", got, s, err)
	}
}

func TestStreamFailures(t *testing.T) {
	half := delta(0, `{"reasoningContent":{"redactedContent":"`+strings.Repeat("a", dialect.MaxHeld)+`"}}`)
	for i, tt := range []struct {
		in, phrase string
		status     int
	}{
		{call + event("error", `{"type":"throttlingException","message":"slow down"}`), "slow down", 429},
		{stop("malformed_tool_use"), "malformed_tool_use", 502},
		{half + half, "does not end", 500},
	} {
		if _, err := dialecttest.Outline(t, decoderFor(nova), tt.in); err == nil || llm.AsError(err).Status != tt.status || !strings.Contains(err.Error(), tt.phrase) {
			t.Errorf("%d: got %v, want %d %s", i, err, tt.status, tt.phrase)
		}
	}
}

func decode(t *testing.T, model, blocks, rest string) *llm.Reply {
	t.Helper()
	reply, err := Dialect{}.DecodeReply(dialecttest.Parse(t, `{"output":{"message":{"content":[`+blocks+`]}},`+rest+`}`), dialect.Target{Model: model})
	if err != nil {
		t.Fatal(err)
	}
	return reply
}

func TestDecodeReply(t *testing.T) {
	reply := decode(t, sonnet, `{"citationsContent":{"content":[{"text":"a"},{"text":"b"}]}},{"image":{"format":"png"}},
		{"toolUse":{"toolUseId":"s","name":"s","input":{"a":1},"type":"server_tool_use"}},{"toolUse":{"toolUseId":"a","name":"f","input":{"z":"\n","a":2}}}`,
		`"stopReason":"stop_sequence","additionalModelResponseFields":{"stop_sequence":"x"},"usage":{"inputTokens":1,"outputTokens":2}`)
	if got := dialecttest.OutlineReply(t, reply); got != `<text ab><call a f {"z":"\n","a":2}>.` || reply.Stop != llm.StopSequence ||
		reply.StopSequence != "x" || reply.Usage != (llm.Usage{Input: llm.Some(1), Output: llm.Some(2)}) {
		t.Errorf("got %s, %+v", got, reply.Summary)
	}
	dialecttest.CheckWarnings(t, reply.Warnings, "citations|image|server_tool_use")
	for body, want := range map[string]string{`{}`: "it has no output", `{"Message":"m"}`: "m"} {
		if _, err := (Dialect{}).DecodeReply(dialecttest.Parse(t, body), dialect.Target{}); err == nil || err.Error() != want {
			t.Errorf("%s: got %v, want %q", body, err, want)
		}
	}
}

func TestReasoningReturnsToItsFamily(t *testing.T) {
	const (
		use      = `{"toolUse":{"toolUseId":"a","name":"f","input":{}}}`
		signed   = `{"reasoningContent":{"reasoningText":{"text":"t","signature":"S"}}},`
		unsigned = `{"reasoningContent":{"reasoningText":{"text":"t"}}},`
		empty    = `{"reasoningContent":{"reasoningText":{"text":"","signature":"T"}}},`
		redacted = `{"reasoningContent":{"redactedContent":"RXU4RQ=="}},`
		binary   = `{"reasoningContent":{"redactedContent":"/w=="}},{"reasoningContent":{"redactedContent":"?"}},`
	)
	for _, tt := range []struct {
		route              dialecttest.Route
		from, to, in, want string
	}{
		{chat, sonnet, opus, redacted + signed + empty + binary, redacted + signed + empty + binary},
		{messages, sonnet, opus, redacted + signed + empty + binary, redacted + signed + empty + binary},
		{chat, nameless, nameless, signed + redacted, signed + redacted},
		{messages, kimi, kimi, unsigned, unsigned},
		{messages, kimi, "minimax.minimax-m2", unsigned, ""},
		{messages, "deepseek.r1-v1:0", "deepseek.r1-v1:0", unsigned, ""},
		{chat, gptOSS, sonnet, signed + redacted, ""},
		{messages, sonnet, gptOSS, signed + redacted, ""},
	} {
		in := dialecttest.Returned(t, tt.route.From, decode(t, tt.from, tt.in+use, `"stopReason":"tool_use"`))
		tt.route.Target.Model = tt.to
		out, _, err := tt.route.Translate(dialecttest.Parse(t, dialecttest.Body(in)))
		if want := `{"role":"assistant","content":[` + tt.want + use + `]}`; err != nil || !strings.Contains(out, want) {
			t.Errorf("%s to %s:\ngot  %s, %v\nwant %s", tt.from, tt.to, out, err, want)
		}
	}
}

func FuzzDecodeStream(f *testing.F) {
	for _, tt := range streams {
		f.Add(tt.model, tt.in)
	}
	f.Fuzz(func(t *testing.T, model, in string) { _, _ = dialecttest.Outline(t, decoderFor(model), in) }) // it checks the order of events
}
