package gemini

import (
	"cmp"
	"errors"
	"regexp"
	"strings"
	"testing"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/dialect/dialecttest"
	"github.com/sluicegw/sluice/libs/internal/llm"
)

func parts(list string) string { return `{"candidates":[{"content":{"parts":[` + list + `]}}]}` }
func finish(reason string) string {
	return `{"candidates":[{"content":{},"finishReason":"` + reason + `"}]}`
}
func stream(chunks ...string) string { return "data: " + strings.Join(chunks, "\n\ndata: ") + "\n\n" }
func piece(call string) string {
	return parts(`{"functionCall":` + strings.Join(strings.Fields(call), "") + `}`)
}

const (
	thought    = `{"text":"t","thought":true}`
	call       = `{"functionCall":{"id":"a","name":"f","args":{"z":1,"a":2}}}`
	signedCall = `{"functionCall":{"id":"a","name":"f","args":{}},"thoughtSignature":"S"}`
	signature  = `{"text":"","thoughtSignature":"S"}`
)

var (
	stop    = finish("STOP")
	streams = []struct {
		name, in, want string
		stop           llm.StopReason
		warnings       string
	}{
		{"text", stream(parts(`{"text":"a"}`), stop, parts(`{"text":"b"},{"text":""}`), stop), "<text a b>.", llm.StopEnd, ""},
		{"cut short", stream(parts(`{"text":"a"}`)), "<text a", "", ""},
		{"a call, and STOP later", stream(parts(call), stop), `<call a f {"z":1,"a":2}>.`, llm.StopToolCall, ""},
		{"a call at the limit", stream(parts(call), finish("MAX_TOKENS")), `<call a f {"z":1,"a":2}>.`, llm.StopMaxTokens, ""},
		{"a call of no known tool", stream(parts(call), finish("UNEXPECTED_TOOL_CALL")), `<call a f {"z":1,"a":2}>.`, llm.StopToolCall, ""},
		{"filtered", stream(finish("PROHIBITED_CONTENT")), ".", llm.StopRefusal, ""},
		{"a new reason", stream(finish("NEW")), ".", llm.StopEnd, `"NEW"`},
		{"a blocked prompt", stream(`{"promptFeedback":{"blockReason":"SAFETY"}}`), ".", llm.StopRefusal, "blocked the prompt: SAFETY"},

		{"a call seals the thought before it", stream(parts(thought), parts(signedCall), stop), "<thought t #gemini:call:S><call a f>.", llm.StopToolCall, ""},
		{
			"a seal alone", stream(parts(thought+`,{"text":"a"},`+signedCall), stop),
			"<thought t><text a><thought !gemini:call:S><call a f>.", llm.StopToolCall, "",
		},
		{"signed text", stream(parts(`{"text":"a","thoughtSignature":"S"}`), stop), "<thought !gemini:S><text a>.", llm.StopEnd, ""},
		{"a signed thought", stream(parts(`{"text":"t","thought":true,"thoughtSignature":"S"}`), stop), "<thought t #gemini:thought:S>.", llm.StopEnd, ""},
		{"only thoughts", stream(parts(thought), parts(`{"text":""}`), parts(signature), stop), "<thought t #gemini:S>.", llm.StopEnd, ""},
		{
			"a signature does not split text", stream(parts(`{"text":"a"}`), parts(signature), parts(`{"text":"b"}`), stop),
			"<text a b><thought !gemini:S>.", llm.StopEnd, "",
		},

		{
			"parts with no neutral form",
			stream(parts(`{"text":"a"},{"executableCode":{"code":"1"},"thoughtSignature":"S"},{"inlineData":{"data":"AA=="}},{"text":"b"}`),
				`{"candidates":[{"groundingMetadata":{"webSearchQueries":["q"]},"citationMetadata":{},"finishReason":"STOP"}]}`),
			"<text a b>.", llm.StopEnd, "executableCode|inlineData|groundingMetadata",
		},
		{
			"other candidates", stream(`{"candidates":[{"index":1,"content":{"parts":[{"text":"b"}]}}]}`, parts(`{"text":"a"}`), stop),
			"<text a>.", llm.StopEnd, "other candidates",
		},
		{
			"arguments in pieces",
			stream(parts(`{"functionCall":{"id":"a","name":"f","willContinue":true},"thoughtSignature":"S"}`),
				piece(`{"partialArgs":[{"jsonPath":"$.s","stringValue":"a\"","willContinue":true}],"willContinue":true}`),
				piece(`{"partialArgs":[{"jsonPath":"$.l[0].n","numberValue":1.5},{"jsonPath":"$.s","stringValue":"b"},{"jsonPath":"$.l[1]","boolValue":false},
					{"jsonPath":"$.l[0]['x.y']","nullValue":null},{"jsonPath":"$.e"}],"willContinue":true}`),
				piece(`{}`), piece(`{"id":"b","name":"g","willContinue":true}`), stop),
			`<thought !gemini:call:S><call a f {"s":"a\"b","l":[{"n":1.5,"x.y":null},false],"e":""}><call b g>.`, llm.StopToolCall, "",
		},
	}
)

func TestDecodeStream(t *testing.T) {
	for _, tt := range streams {
		t.Run(tt.name, func(t *testing.T) {
			d := newDecoder()
			if got, err := dialecttest.Outline(t, d, tt.in); got != tt.want || err != nil || d.Summary().Stop != tt.stop {
				t.Errorf("got  %s, %q, %v\nwant %s, %q", got, d.Summary().Stop, err, tt.want, tt.stop)
			}
			dialecttest.CheckWarnings(t, d.Summary().Warnings, tt.warnings)
		})
	}
}

func TestStreamFailures(t *testing.T) {
	for in, want := range map[string]int{
		stream(parts(call), `{"error":{"code":429,"message":"m"}}`): 429,
		stream(finish("MALFORMED_FUNCTION_CALL")):                   502,
		stream(finish("UNEXPECTED_TOOL_CALL")):                      502,
	} {
		if _, err := dialecttest.Outline(t, newDecoder(), in); err == nil || llm.AsError(err).Status != want {
			t.Errorf("%s: got %v, want status %d", in, err, want)
		}
	}
}

func TestPiecesOfCallsAreBounded(t *testing.T) {
	open := piece(`{"name":"f","willContinue":true}`)
	at := func(path, text string) string {
		return piece(`{"partialArgs":[{"jsonPath":"` + path + `","stringValue":"` + text + `"}],"willContinue":true}`)
	}
	half := at("$.a", strings.Repeat("a", dialect.MaxHeld/2))
	for i, tt := range []struct {
		in   string
		want error
	}{
		{stream(open, half, half), errLongCall},
		{stream(open, at("$"+strings.Repeat(".a", 200), "")), errBadPath},
		{stream(open, at("$[0]", "")), errBadPath},
	} {
		if _, err := dialecttest.Outline(t, newDecoder(), tt.in); !errors.Is(err, tt.want) {
			t.Errorf("%d: got %v, want %v", i, err, tt.want)
		}
	}
}

func decode(t *testing.T, body string) *llm.Reply {
	t.Helper()
	reply, err := Dialect{}.DecodeReply(dialecttest.Parse(t, body), dialect.Target{})
	if err != nil {
		t.Fatal(err)
	}
	return reply
}

func TestCallsGetDistinctIDs(t *testing.T) {
	got := dialecttest.OutlineReply(t, decode(t, parts(`{"functionCall":{"name":"f"}},{"functionCall":{"name":"f"}}`)))
	if ids := regexp.MustCompile(`^<call (call_\w+) f><call (call_\w+) f>\.$`).FindStringSubmatch(got); ids == nil || ids[1] == ids[2] {
		t.Errorf("got %s", got)
	}
}

func TestDecodeReply(t *testing.T) {
	reply := decode(t, `[{"responseId":"i","modelVersion":"m","candidates":[{"content":{"parts":[{"text":"a"}]}}]},`+parts(`{"text":"b"},`+call)+`]`)
	if got := dialecttest.OutlineReply(t, reply); got != `<text ab><call a f {"z":1,"a":2}>.` || reply.ID != "i" || reply.Model != "m" || reply.Stop != llm.StopToolCall {
		t.Errorf("got %s, %+v", got, reply.Summary)
	}
	for body, want := range map[string]string{`{"name":"batches/a"}`: "no candidates", `[]`: "no candidates", `{"error":{"message":"m"}}`: "m"} {
		if _, err := (Dialect{}).DecodeReply(dialecttest.Parse(t, body), dialect.Target{}); err == nil || !strings.HasSuffix(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", body, err, want)
		}
	}
}

func TestUsage(t *testing.T) {
	n := llm.Some[int]
	for _, tt := range []struct {
		reports []string
		want    llm.Usage
		tier    string
	}{
		{
			[]string{`"promptTokenCount":100,"cachedContentTokenCount":80,"candidatesTokenCount":10,"thoughtsTokenCount":50,"serviceTier":"flex"`},
			llm.Usage{Input: n(100), CacheRead: n(80), Output: n(60), Reasoning: n(50)}, "flex",
		},
		{[]string{`"promptTokenCount":13,"toolUsePromptTokenCount":200`}, llm.Usage{Input: n(213), Output: n(0)}, ""},
		{[]string{`"candidatesTokenCount":1,"totalTokenCount":300`}, llm.Usage{Input: n(299), Output: n(1)}, ""},
		{
			[]string{`"promptTokenCount":3,"candidatesTokenCount":2`, `"candidatesTokenCount":40`, `"trafficType":"ON_DEMAND_PRIORITY"`},
			llm.Usage{Input: n(3), Output: n(40)}, "priority",
		},
		{nil, llm.Usage{}, ""},
	} {
		chunks := []string{stop}
		for _, report := range tt.reports {
			chunks = append(chunks, `{"usageMetadata":{`+report+`}}`)
		}
		d := newDecoder()
		if _, err := dialecttest.Outline(t, d, stream(chunks...)); err != nil || d.summary.Usage != tt.want || d.summary.Tier != tt.tier {
			t.Errorf("%s: got %+v, %v", tt.reports, d.summary, err)
		}
	}
}

func TestSignaturesReturnToTheirParts(t *testing.T) {
	const (
		text, signedText = `{"text":"a"}`, `{"text":"a","thoughtSignature":"T"}`
		signedThought    = `{"text":"t","thought":true,"thoughtSignature":"U"}`
		second           = `{"functionCall":{"id":"b","name":"g","args":{}}}`
	)
	for _, route := range []dialecttest.Route{chat, messages} {
		for sent, want := range map[string]string{ // as it was sent, unless given
			signedCall + "," + second:                     "",
			thought + "," + signedCall:                    "",
			text + "," + signedCall + "," + second:        "",
			thought + "," + signedText + "," + signedCall: "",
			signedThought + "," + text + "," + signedCall: "",
			text + "," + signature + "," + signedCall:     `{"text":"a","thoughtSignature":"S"},` + signedCall,
			`{"thoughtSignature":"T"}` + "," + signedCall: signedCall,
		} {
			route.Target.Model = flash3
			out, notes, err := route.Translate(dialecttest.Parse(t, dialecttest.Body(dialecttest.Returned(t, route.From, decode(t, parts(sent))))))
			if err != nil {
				t.Fatal(err)
			}
			want = `{"role":"model","parts":[` + cmp.Or(want, sent) + `]},{"role":"user","parts":[{"functionResponse":{"id":"a",`
			if !strings.Contains(out, want) || len(notes.Warnings) > 0 {
				t.Errorf("through %s:\ngot  %s, %q\nwant %s", route.From.Name(), out, notes.Warnings, want)
			}
		}
	}
}

func FuzzDecodeStream(f *testing.F) {
	for _, tt := range streams {
		f.Add(tt.in)
	}
	f.Fuzz(func(t *testing.T, in string) { _, _ = dialecttest.Outline(t, newDecoder(), in) }) // it checks the order of events
}
