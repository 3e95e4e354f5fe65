package anthropic

import (
	"encoding/json"
	"testing"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/dialect/dialecttest"
	"github.com/sluicegw/sluice/libs/internal/dialect/openai"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

var (
	api      Dialect
	fromChat = dialecttest.Route{From: openai.Dialect{}, To: api}
	toChat   = dialecttest.Route{From: api, To: openai.Dialect{}, Target: dialect.Target{Server: "a"}}
)

// A translation holds the arguments of [dialecttest.Route.Check].
type translation struct{ name, model, in, want, warnings string }

const (
	sonnet45 = "claude-sonnet-4-5-20250929"
	oneTool  = `"tools":[{"type":"function","function":{"name":"f"}}]`
	toolLoop = `"messages":[{"role":"user","content":"q"},
		{"role":"assistant","tool_calls":[{"id":"c","function":{"name":"f","arguments":""}}]},{"role":"tool","tool_call_id":"c","content":"r"}]`
)

var encodings = []translation{
	{
		"a system message after the answer", sonnet45, `"messages":[{"role":"user","content":"q"},{"role":"assistant","content":"a"},{"role":"developer","content":"d"}]`,
		`"system":null,"messages":[{"role":"user","content":"q"},{"role":"assistant","content":"a"},{"role":"user","content":"d"}]`, "sent as the user's",
	},
	{"a summary of thinking", "claude-opus-4-7", `"thinking":{"type":"adaptive","display":"summarized"}`, `"thinking":{"type":"adaptive","display":"summarized"}`, ""},
	{"no summary of thinking", "claude-opus-4-7", `"thinking":{"type":"adaptive","display":"omitted"}`, `"thinking":{"type":"adaptive"}`, ""},
	{
		"system messages gather", sonnet45,
		`"messages":[{"role":"system","content":"a"},{"role":"user","content":"b"},{"role":"developer","content":"c"},{"role":"user","content":"d"}]`,
		`"system":[{"type":"text","text":"a"},{"type":"text","text":"c"}],
		"messages":[{"role":"user","content":[{"type":"text","text":"b"},{"type":"text","text":"d"}]}]`, "",
	},
	{
		"only a system message", sonnet45, `"messages":[{"role":"system","content":"a"}]`,
		`"system":null,"messages":[{"role":"user","content":"a"}]`, "sent as a user message",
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
		{"role":"user","content":[{"type":"tool_result","tool_use_id":"c_use2","content":"r"}]}]`, "not a JSON object",
	},
	{
		"a prefill loses its last spaces", sonnet45, `"messages":[{"role":"user","content":"q"},{"role":"assistant","content":"a \n"}]`,
		`"messages":[{"role":"user","content":"q"},{"role":"assistant","content":"a"}]`, "",
	},
	{
		"files go by their content", sonnet45,
		`"messages":[{"role":"user","content":[{"type":"image_url","image_url":{"url":"data:image/png;base64,\/9j\/4A"}},
		{"type":"file","file":{"filename":"a.pdf","file_data":"JVBERi0x"}},{"type":"file","file":{"file_data":"data:text/csv;base64,YSxi"}},
		{"type":"image_url","image_url":{"url":"https://a.test/b"},"cache_control":{"type":"ephemeral","ttl":"1h"}}]}]`,
		`"messages":[{"role":"user","content":[{"type":"image","source":{"type":"base64","media_type":"image/jpeg","data":"\/9j\/4A"}},
		{"type":"document","source":{"type":"base64","media_type":"application/pdf","data":"JVBERi0x"},"title":"a.pdf"},
		{"type":"document","source":{"type":"text","media_type":"text/plain","data":"a,b"}},
		{"type":"image","source":{"type":"url","url":"https://a.test/b"},"cache_control":{"type":"ephemeral","ttl":"1h"}}]}]`, "",
	},
	{
		"schemas get a type", sonnet45,
		`"tools":[{"function":{"name":"a"}},{"function":{"name":"b","parameters":{"properties":{}}}}],"parallel_tool_calls":false`,
		`"tools":[{"name":"a","input_schema":{"type":"object","properties":{}}},{"name":"b","input_schema":{"type":"object","properties":{}}}],
		"tool_choice":{"type":"auto","disable_parallel_tool_use":true}`, "",
	},
	{"no tool may be called", sonnet45, oneTool + `,"tool_choice":"none","parallel_tool_calls":false`, `"tool_choice":{"type":"none"}`, ""},
	{"zero is a temperature", sonnet45, `"temperature":0`, `"temperature":0,"max_tokens":64000`, ""},
	{"temperature is capped", sonnet45, `"temperature":1.5`, `"temperature":1`, "lowered from 1.5"},
	{"one sampler", sonnet45, `"temperature":0.5,"top_p":0.9`, `"temperature":0.5,"top_p":null`, "top_p was dropped"},
	{"one sampler, the other at its default", sonnet45, `"temperature":1,"top_p":0.9`, `"temperature":null,"top_p":0.9`, ""},
	{"no sampler", "claude-opus-4-7", `"temperature":0.5`, `"temperature":null,"max_tokens":128000`, "temperature was dropped"},
	{"max_tokens is clamped", "claude-3-5-haiku-latest", `"max_tokens":32000`, `"max_tokens":8192`, "lowered from 32000"},
	{"a date is no version", "claude-opus-4-20250514", `"stream":true`, `"max_tokens":32000,"stream":true`, ""},
	{"an unknown model is left alone", "glm", `"max_tokens":900000,"temperature":0.5,"top_p":0.5`, `"max_tokens":900000,"temperature":0.5,"top_p":0.5`, ""},
	{"hints have no place", sonnet45, `"seed":1,"presence_penalty":1`, `"seed":null`, "presence_penalty|seed"},
	{
		"nor has detail", sonnet45, `"messages":[{"role":"user","content":[{"type":"image_url","image_url":{"url":"https://a.test/b","detail":"low"}}]}]`,
		`"messages":[{"role":"user","content":[{"type":"image","source":{"type":"url","url":"https://a.test/b"}}]}]`, "detail",
	},
	{"blank stops", sonnet45, `"stop":["\n","x"]`, `"stop_sequences":["x"]`, "white space"},
	{
		"effort becomes a budget", sonnet45, `"reasoning_effort":"medium","temperature":0.2`,
		`"thinking":{"type":"enabled","budget_tokens":8192},"temperature":null`, "while it thinks",
	},
	{"the budget fits", sonnet45, `"reasoning_effort":"high","max_tokens":4000`, `"thinking":{"type":"enabled","budget_tokens":2000}`, "became 2000"},
	{"no room to think", sonnet45, `"reasoning_effort":"low","max_tokens":1024`, `"thinking":null`, "above 1024"},
	{"a forced call", sonnet45, oneTool + `,"tool_choice":"required","reasoning_effort":"low"`, `"thinking":null,"tool_choice":{"type":"any"}`, "forced"},
	{"a loop that began without thinking", sonnet45, toolLoop + `,"reasoning_effort":"low"`, `"thinking":null`, "off for this turn"},
	{"adaptive", "claude-opus-4-7", `"reasoning_effort":"xhigh"`, `"thinking":{"type":"adaptive"},"output_config":{"effort":"xhigh"}`, ""},
	{"thinking is turned off", "claude-sonnet-5", `"reasoning_effort":"none"`, `"thinking":{"type":"disabled"}`, ""},
	{
		"a schema is narrowed", sonnet45,
		`"response_format":{"type":"json_schema","json_schema":{"schema":{"type":"object","properties":{"minimum":{"minimum":1,"type":"integer"}}}}}`,
		`"output_config":{"format":{"type":"json_schema","schema":{"type":"object","properties":{"minimum":{"type":"integer"}},"additionalProperties":false}}}`,
		"adapted",
	},
	{
		"any JSON", sonnet45, `"response_format":{"type":"json_object"}`,
		`"output_config":null,"system":"Reply with one JSON object and nothing else: no prose and no code fence."`, "not enforced",
	},
}

func TestEncodeRequest(t *testing.T) {
	for _, tt := range encodings {
		fromChat.Check(t, tt.name, tt.model, tt.in, tt.want, tt.warnings)
	}
}

var decodings = []translation{
	{
		"fields", "local",
		`"max_tokens":9,"system":[{"type":"text","text":"s"}],"stop_sequences":["x"],"metadata":{"user_id":"u"},"service_tier":"auto",
		"tools":[{"name":"f","input_schema":{"type":"object"}}],"tool_choice":{"type":"tool","name":"f","disable_parallel_tool_use":true}`,
		`"max_tokens":9,"stop":["x"],"user":"u","messages":[{"role":"system","content":"s"},{"role":"user","content":"hi"}],
		"tool_choice":{"type":"function","function":{"name":"f"}},"parallel_tool_calls":false`, "service_tier was dropped",
	},
	{
		"a text document", "local",
		`"messages":[{"role":"user","content":[{"type":"document","title":"T","source":{"type":"text","data":"d"},"citations":{"enabled":true}}]}]`,
		`"messages":[{"role":"user","content":"title: T\n\nd"}]`, "citations",
	},
	{
		// Clients have stored these two literals.
		"ids and reasoning return to their provider", "local",
		`"messages":[{"role":"assistant","content":[
		{"type":"thinking","thinking":"hm","signature":"__sluice1_W3siaSI6Im9wZW5haTphIiwiZCI6InJlYXNvbmluZyJ9XQ"},
		{"type":"tool_use","id":"sluice_id_Zi5nOjA","name":"f","input":{}}]},
		{"role":"user","content":[{"type":"tool_result","tool_use_id":"sluice_id_Zi5nOjA","content":"r"}]}]`,
		`"messages":[{"role":"assistant","content":null,"reasoning":"hm","tool_calls":[{"id":"f.g:0","type":"function","function":{"name":"f","arguments":"{}"}}]},
		{"role":"tool","tool_call_id":"f.g:0","content":"r"}]`, "",
	},
}

func TestDecodeRequest(t *testing.T) {
	for _, tt := range decodings {
		toChat.Check(t, tt.name, tt.model, tt.in, tt.want, tt.warnings)
	}
}

func TestRefusals(t *testing.T) {
	user := func(part string) string { return `"messages":[{"role":"user","content":[` + part + `]}]` }
	fromChat.CheckRefusals(t, sonnet45, map[string]string{
		user(`{"type":"input_audio","input_audio":{"data":"UklGRg"}}`):      "messages[0].content[0]: audio",
		user(`{"type":"image_url","image_url":"data:image/bmp;base64,Qk"}`): `"image/bmp"`,
		user(`{"type":"text","text":" "}`):                                  "an empty last message",
		user(``) + `,"n":2`:                                                 "n must be 1",
	})
	toChat.CheckRefusals(t, sonnet45, map[string]string{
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

func TestEncodeForVertex(t *testing.T) {
	route := dialecttest.Route{From: openai.Dialect{}, To: Dialect{Vertex: true}}
	route.Check(t, "the model is in the URL", "claude-sonnet-4-5@20250929", `"response_format":{"type":"json_schema","json_schema":{"schema":{}}}`,
		`"anthropic_version":"vertex-2023-10-16","model":null,"max_tokens":64000,"output_config":null`, "not enforced")
	route.CheckRefusals(t, sonnet45, map[string]string{
		`"messages":[{"role":"user","content":[{"type":"image_url","image_url":"https://a.test/b"}]}]`: "a link",
	})
	if route.To.TakesLink(nil, route.Target) {
		t.Error("Vertex is said to fetch links")
	}
}

func TestConfiguredLimit(t *testing.T) {
	route := fromChat
	route.Target.MaxOutput = 100_000
	route.Check(t, "it overrides the known one", sonnet45, `"max_tokens":200000`, `"max_tokens":100000`, "to 100000")
}

func FuzzTranslate(f *testing.F) {
	for _, tt := range append(encodings, decodings...) {
		f.Add(dialecttest.Body(tt.in))
		f.Add(dialecttest.Body(toolLoop + "," + tt.in))
	}
	for _, tt := range cachings {
		f.Add(dialecttest.Body(tt.in))
	}
	f.Fuzz(func(t *testing.T, src string) {
		target := dialect.Target{Model: sonnet45, AutoCache: dialect.AutoCache{System: true, Tools: true}}
		for _, from := range []dialect.Client{api, openai.Dialect{}} {
			for _, to := range []dialect.Provider{api, openai.Dialect{}} {
				dialecttest.Route{From: from, To: to, Target: target}.CheckValid(t, src, sonnet45)
			}
		}
		body, _ := rawjson.Parse([]byte(src), dialecttest.Rules)
		if _, err := api.Inspect(body); err == nil {
			if out, _ := forward(t, Dialect{Vertex: true}, src, target); !json.Valid([]byte(out)) {
				t.Errorf("forwarding gave %s", out)
			}
		}
	})
}
