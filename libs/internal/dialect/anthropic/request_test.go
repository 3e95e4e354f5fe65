package anthropic

import (
	"bytes"
	"encoding/json"
	"strings"
	"testing"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/dialect/openai"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

var (
	api    Dialect
	strict = rawjson.Rules{MaxDepth: 200, Strict: true}
)

func parse(t *testing.T, src string) rawjson.Value {
	t.Helper()
	v, err := rawjson.Parse([]byte(src), strict)
	if err != nil {
		t.Fatalf("%s: %v", src, err)
	}
	return v
}

func compact(t *testing.T, src string) string {
	t.Helper()
	var out bytes.Buffer
	if err := json.Compact(&out, []byte(src)); err != nil {
		t.Fatalf("%s: %v", src, err)
	}
	return out.String()
}

// checkWarnings wants one warning for each phrase, in order.
func checkWarnings(t *testing.T, got llm.Warnings, phrases []string) {
	t.Helper()
	ok := len(got) == len(phrases)
	for i := 0; ok && i < len(got); i++ {
		ok = strings.Contains(got[i], phrases[i])
	}
	if !ok {
		t.Errorf("warnings are %q, want %q", got, phrases)
	}
}

func translate(body rawjson.Value, from dialect.Client, to dialect.Provider, model string) (string, llm.Warnings, error) {
	if _, err := from.Inspect(body); err != nil {
		return "", nil, err
	}
	request, err := from.DecodeRequest(body)
	if err != nil {
		return "", nil, err
	}
	var w rawjson.Writer
	notes := dialect.Notes{Warnings: request.Warnings}
	err = to.EncodeRequest(&w, request, dialect.Target{Model: model, Server: "a"}, &notes)
	return string(w.Buf), notes.Warnings, err
}

// A translation is a request's members, and what some of them should become.
type translation struct {
	name, model string
	in          string
	want        string // a member that is null must be absent
	warnings    []string
}

func (tt translation) run(t *testing.T, from dialect.Client, to dialect.Provider) {
	t.Run(tt.name, func(t *testing.T) {
		if !strings.Contains(tt.in, `"messages"`) {
			tt.in += `,"messages":[{"role":"user","content":"hi"}]`
		}
		out, warnings, err := translate(parse(t, `{"model":"m",`+tt.in+`}`), from, to, tt.model)
		if err != nil {
			t.Fatal(err)
		}
		got := parse(t, out)
		for key, want := range parse(t, compact(t, "{"+tt.want+"}")).Members() {
			if member := got.Get(string(key)); (want.IsSet() || member.IsSet()) && !bytes.Equal(member.Raw(), want.Raw()) {
				t.Errorf("%s:\ngot  %s\nwant %s", key, member.Raw(), want.Raw())
			}
		}
		checkWarnings(t, warnings, tt.warnings)
	})
}

const (
	sonnet45 = "claude-sonnet-4-5-20250929"
	oneTool  = `"tools":[{"type":"function","function":{"name":"f"}}]`
	toolLoop = `"messages":[{"role":"user","content":"q"},
		{"role":"assistant","tool_calls":[{"id":"c","function":{"name":"f","arguments":""}}]},{"role":"tool","tool_call_id":"c","content":"r"}]`
)

var encodings = []translation{
	{
		"system messages gather", sonnet45,
		`"messages":[{"role":"system","content":"a"},{"role":"user","content":"b"},{"role":"developer","content":"c"},{"role":"user","content":"d"}]`,
		`"system":[{"type":"text","text":"a"},{"type":"text","text":"c"}],
		"messages":[{"role":"user","content":[{"type":"text","text":"b"},{"type":"text","text":"d"}]}]`, nil,
	},
	{
		"only a system message", sonnet45, `"messages":[{"role":"system","content":"a"}]`,
		`"system":null,"messages":[{"role":"user","content":"a"}]`, []string{"sent as a user message"},
	},
	{
		"results come first, and ids are made plain and unique", sonnet45,
		`"messages":[{"role":"user","content":"q"},
		{"role":"assistant","content":"","tool_calls":[{"id":"c","function":{"name":"f","arguments":"{\"a\":"}}]},
		{"role":"user","content":"wait"},{"role":"tool","tool_call_id":"c","content":" "},
		{"role":"assistant","tool_calls":[{"id":"c","function":{"name":"f","arguments":""}}]},{"role":"tool","tool_call_id":"c","content":"r"}]`,
		`"messages":[{"role":"user","content":"q"},
		{"role":"assistant","content":[{"type":"tool_use","id":"c","name":"f","input":{"INVALID_JSON":"{\"a\":"}}]},
		{"role":"user","content":[{"type":"tool_result","tool_use_id":"c"},{"type":"text","text":"wait"}]},
		{"role":"assistant","content":[{"type":"tool_use","id":"c_use2","name":"f","input":{}}]},
		{"role":"user","content":[{"type":"tool_result","tool_use_id":"c_use2","content":"r"}]}]`, []string{"not a JSON object"},
	},
	{
		"a prefill loses its last spaces", sonnet45, `"messages":[{"role":"user","content":"q"},{"role":"assistant","content":"a \n"}]`,
		`"messages":[{"role":"user","content":"q"},{"role":"assistant","content":"a"}]`, nil,
	},
	{
		"files go by their content", sonnet45,
		`"messages":[{"role":"user","content":[{"type":"image_url","image_url":{"url":"data:image/png;base64,\/9j\/4A"}},
		{"type":"file","file":{"filename":"a.pdf","file_data":"JVBERi0x"}},{"type":"file","file":{"file_data":"data:text/csv;base64,YSxi"}},
		{"type":"image_url","image_url":{"url":"https://a.test/b"},"cache_control":{"type":"ephemeral","ttl":"1h"}}]}]`,
		`"messages":[{"role":"user","content":[{"type":"image","source":{"type":"base64","media_type":"image/jpeg","data":"\/9j\/4A"}},
		{"type":"document","source":{"type":"base64","media_type":"application/pdf","data":"JVBERi0x"},"title":"a.pdf"},
		{"type":"document","source":{"type":"text","media_type":"text/plain","data":"a,b"}},
		{"type":"image","source":{"type":"url","url":"https://a.test/b"},"cache_control":{"type":"ephemeral","ttl":"1h"}}]}]`, nil,
	},
	{
		"schemas get a type", sonnet45,
		`"tools":[{"function":{"name":"a"}},{"function":{"name":"b","parameters":{"properties":{}}}}],"parallel_tool_calls":false`,
		`"tools":[{"name":"a","input_schema":{"type":"object","properties":{}}},{"name":"b","input_schema":{"type":"object","properties":{}}}],
		"tool_choice":{"type":"auto","disable_parallel_tool_use":true}`, nil,
	},
	{"no tool may be called", sonnet45, oneTool + `,"tool_choice":"none","parallel_tool_calls":false`, `"tool_choice":{"type":"none"}`, nil},
	{"zero is a temperature", sonnet45, `"temperature":0`, `"temperature":0,"max_tokens":64000`, nil},
	{"temperature is capped", sonnet45, `"temperature":1.5`, `"temperature":1`, []string{"lowered from 1.5"}},
	{"one sampler", sonnet45, `"temperature":0.5,"top_p":0.9`, `"temperature":0.5,"top_p":null`, []string{"top_p was dropped"}},
	{"one sampler, the other at its default", sonnet45, `"temperature":1,"top_p":0.9`, `"temperature":null,"top_p":0.9`, nil},
	{"no sampler", "claude-opus-4-7", `"temperature":0.5`, `"temperature":null,"max_tokens":128000`, []string{"temperature was dropped"}},
	{"max_tokens is clamped", "claude-3-5-haiku-latest", `"max_tokens":32000`, `"max_tokens":8192`, []string{"lowered from 32000"}},
	{"a date is no version", "claude-opus-4-20250514", `"stream":true`, `"max_tokens":32000,"stream":true`, nil},
	{"an unknown model is left alone", "glm", `"max_tokens":900000,"temperature":0.5,"top_p":0.5`, `"max_tokens":900000,"temperature":0.5,"top_p":0.5`, nil},
	{"blank stops", sonnet45, `"stop":["\n","x"]`, `"stop_sequences":["x"]`, []string{"white space"}},
	{
		"effort becomes a budget", sonnet45, `"reasoning_effort":"medium","temperature":0.2`,
		`"thinking":{"type":"enabled","budget_tokens":8192},"temperature":null`, []string{"while it thinks"},
	},
	{"the budget fits", sonnet45, `"reasoning_effort":"high","max_tokens":4000`, `"thinking":{"type":"enabled","budget_tokens":2000}`, []string{"became 2000"}},
	{"no room to think", sonnet45, `"reasoning_effort":"low","max_tokens":1024`, `"thinking":null`, []string{"above 1024"}},
	{"a forced call", sonnet45, oneTool + `,"tool_choice":"required","reasoning_effort":"low"`, `"thinking":null,"tool_choice":{"type":"any"}`, []string{"forced"}},
	{"a loop that began without thinking", sonnet45, toolLoop + `,"reasoning_effort":"low"`, `"thinking":null`, []string{"off for this turn"}},
	{"adaptive", "claude-opus-4-7", `"reasoning_effort":"xhigh"`, `"thinking":{"type":"adaptive"},"output_config":{"effort":"xhigh"}`, nil},
	{"thinking is turned off", "claude-sonnet-5", `"reasoning_effort":"none"`, `"thinking":{"type":"disabled"}`, nil},
	{
		"a schema is narrowed", sonnet45,
		`"response_format":{"type":"json_schema","json_schema":{"schema":{"type":"object","properties":{"minimum":{"minimum":1,"type":"integer"}}}}}`,
		`"output_config":{"format":{"type":"json_schema","schema":{"type":"object","properties":{"minimum":{"type":"integer"}},"additionalProperties":false}}}`,
		[]string{"adapted"},
	},
	{
		"any JSON", sonnet45, `"response_format":{"type":"json_object"}`,
		`"output_config":null,"system":"Reply with one JSON object and nothing else: no prose and no code fence."`, []string{"not enforced"},
	},
}

func TestEncodeRequest(t *testing.T) {
	for _, tt := range encodings {
		tt.run(t, openai.Dialect{}, api)
	}
}

var decodings = []translation{
	{
		"fields", "local",
		`"max_tokens":9,"system":[{"type":"text","text":"s"}],"stop_sequences":["x"],"metadata":{"user_id":"u"},"service_tier":"auto",
		"tools":[{"name":"f","input_schema":{"type":"object"}}],"tool_choice":{"type":"tool","name":"f","disable_parallel_tool_use":true}`,
		`"max_tokens":9,"stop":["x"],"user":"u","messages":[{"role":"system","content":"s"},{"role":"user","content":"hi"}],
		"tool_choice":{"type":"function","function":{"name":"f"}},"parallel_tool_calls":false`, []string{"service_tier was dropped"},
	},
	{
		"a text document", "local",
		`"messages":[{"role":"user","content":[{"type":"document","title":"T","source":{"type":"text","data":"d"},"citations":{"enabled":true}}]}]`,
		`"messages":[{"role":"user","content":"title: T\n\nd"}]`, []string{"citations"},
	},
	{
		// Clients have stored these two literals.
		"ids and reasoning return to their provider", "local",
		`"messages":[{"role":"assistant","content":[
		{"type":"thinking","thinking":"hm","signature":"__sluice1_W3siaSI6Im9wZW5haTphIiwiZCI6InJlYXNvbmluZyJ9XQ"},
		{"type":"tool_use","id":"sluice_id_Zi5nOjA","name":"f","input":{}}]},
		{"role":"user","content":[{"type":"tool_result","tool_use_id":"sluice_id_Zi5nOjA","content":"r"}]}]`,
		`"messages":[{"role":"assistant","content":null,"reasoning":"hm","tool_calls":[{"id":"f.g:0","type":"function","function":{"name":"f","arguments":"{}"}}]},
		{"role":"tool","tool_call_id":"f.g:0","content":"r"}]`, nil,
	},
}

func TestDecodeRequest(t *testing.T) {
	for _, tt := range decodings {
		tt.run(t, api, openai.Dialect{})
	}
}

func TestRefusals(t *testing.T) {
	user := func(part string) string { return `"messages":[{"role":"user","content":[` + part + `]}]` }
	check := func(from dialect.Client, to dialect.Provider, cases map[string]string) {
		for members, want := range cases {
			_, _, err := translate(parse(t, `{"model":"m",`+members+`}`), from, to, sonnet45)
			if err == nil || llm.AsError(err).Status != 400 || !strings.Contains(err.Error(), want) {
				t.Errorf("%s: got %v, want a 400 with %q", members, err, want)
			}
		}
	}
	check(openai.Dialect{}, api, map[string]string{
		user(`{"type":"input_audio","input_audio":{"data":"UklGRg"}}`):      "messages[0].content[0]: audio",
		user(`{"type":"image_url","image_url":"data:image/bmp;base64,Qk"}`): `"image/bmp"`,
		user(`{"type":"text","text":" "}`):                                  "an empty last message",
		user(``) + `,"n":2`:                                                 "n must be 1",
	})
	check(api, openai.Dialect{}, map[string]string{
		user(`{"type":"container_upload"}`):                 `"container_upload"`,
		user(`{"type":"image","source":{"type":"file"}}`):   "file_id",
		user(`{"type":"image","source":{"type":"base64"}}`): "source.media_type is required",
		user(`7`): "messages[0].content[0] must be an object",
		user(``) + `,"tools":[{"type":"web_search_20250305"}]`: "tools[0]: the built-in tool",
		user(``) + `,"max_tokens":"9"`:                         "max_tokens must be a number",
		user(``) + `,"Stream":true`:                            `must be spelt "stream"`,
		`"messages":[{"role":"tool","content":"a"}]`:           "messages[0].role must be",
	})
}

func TestForward(t *testing.T) {
	const (
		foreign = `{"type":"thinking","thinking":"a","signature":"__sluice1_W10"}`
		bare    = `{"type":"thinking","thinking":"a"}`
		signed  = `{"type":"thinking","thinking":"a","signature":"s"}`
		call    = `{"type":"tool_use","id":"c"}`
		result  = `{"role":"user","content":[{"type":"tool_result"}]}`
		ask     = `{"role":"user","content":"q"}`
		on      = `"thinking":{"type":"enabled"},"context_management":{"edits":[{"type":"clear_thinking_20251015"}]}`
		off     = `"thinking":{"type":"disabled"},"context_management":{"edits":[]}`
	)
	says := func(blocks string) string { return `{"role":"assistant","content":[` + blocks + `]},` }
	body := func(model, messages, rest string) string {
		return `{"model":"` + model + `", "new":1,"messages":[` + ask + `,` + messages + `],` + rest + `}`
	}
	for _, tt := range []struct{ name, model, in, want, rest string }{
		{"its own thinking stays", sonnet45, says(signed+","+call) + result, says(signed+","+call) + result, on},
		{"an earlier answer", sonnet45, says(foreign+","+call) + ask, says(call) + ask, on},
		{"an emptied message", sonnet45, says(bare) + ask, ask, on},
		{"partway through a loop", sonnet45, says(foreign+","+call) + result, says(call) + result, off},
		{"only Claude needs signatures", "glm", says(bare+","+call) + result, says(bare+","+call) + result, on},
	} {
		value := parse(t, body("m", tt.in, on))
		head, err := api.Inspect(value)
		if err != nil {
			t.Fatal(err)
		}
		var notes dialect.Notes
		edits := api.Forward(value, head, dialect.Target{Model: tt.model}, &notes)
		if got, want := string(bytes.Join(edits.Apply(value), nil)), body(tt.model, tt.want, tt.rest); got != want {
			t.Errorf("%s:\ngot  %s\nwant %s", tt.name, got, want)
		}
		if changed := tt.in != tt.want; changed != (len(notes.Warnings) > 0) {
			t.Errorf("%s: warnings are %q", tt.name, notes.Warnings)
		}
	}
}

func FuzzTranslate(f *testing.F) {
	for _, tt := range append(encodings, decodings...) {
		if f.Add(`{"model":"m",` + tt.in + `}`); !strings.Contains(tt.in, `"messages"`) {
			f.Add(`{"model":"m",` + toolLoop + `,` + tt.in + `}`)
		}
	}
	f.Fuzz(func(t *testing.T, src string) {
		body, err := rawjson.Parse([]byte(src), strict)
		if err != nil {
			return
		}
		for _, from := range []dialect.Client{api, openai.Dialect{}} {
			for _, to := range []dialect.Provider{api, openai.Dialect{}} {
				if out, _, err := translate(body, from, to, sonnet45); err == nil && !json.Valid([]byte(out)) {
					t.Errorf("%s to %s gave %s", from.Name(), to.Name(), out)
				}
			}
		}
		if head, err := api.Inspect(body); err == nil {
			edits := api.Forward(body, head, dialect.Target{Model: sonnet45}, new(dialect.Notes))
			if out := bytes.Join(edits.Apply(body), nil); !json.Valid(out) {
				t.Errorf("forwarding gave %s", out)
			}
		}
	})
}
