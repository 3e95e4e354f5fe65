package openai

import (
	"strings"
	"testing"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

func encode(t *testing.T, request *llm.Request, target dialect.Target) (rawjson.Value, *dialect.Notes) {
	t.Helper()
	var w rawjson.Writer
	notes := new(dialect.Notes)
	if err := api.EncodeRequest(&w, request, target, notes); err != nil {
		t.Fatal(err)
	}
	return parse(t, w.Buf), notes
}

func say(role llm.Role, blocks ...llm.Block) llm.Message {
	return llm.Message{Role: role, Blocks: blocks}
}

func result(id string, content ...llm.Block) *llm.ToolResult {
	return &llm.ToolResult{CallID: []byte(id), Content: content}
}

const (
	tools     = `"tools":[{"type":"function","function":{"name":"f"}}]`
	fiveStops = `"stop":["1","2","3","4","5"]`
	// Its keys are out of alphabetical order, and must stay so.
	closedSchema = `{"type":"object","properties":{"z":{},"a":{}},"required":["z","a"],"additionalProperties":false}`
)

// parameters are the members of a request, as decoded and then encoded for a model.
var parameters = []struct {
	model, in, out string
	warnings       []string
}{
	{"local", `"temperature":0,"top_p":null,"stop":"x","user":"u"`, `"temperature":0,"stop":["x"],"user":"u"`, nil},
	{"local", `"stream":true`, `"stream":true,"stream_options":{"include_usage":true}`, nil},
	{"local", `"max_completion_tokens":500000,"max_tokens":1,` + fiveStops, `"max_tokens":500000,` + fiveStops, nil},
	{"local", `"top_k":5,"cache_control":{}`, ``, []string{"top_k", "cache_control"}},
	{"local", `"tool_choice":"required"`, ``, []string{"no tools"}},
	{"local", tools + `,"tool_choice":"any","parallel_tool_calls":false`, tools + `,"tool_choice":"required","parallel_tool_calls":false`, nil},
	{"local", tools + `,"functions":[],"tool_choice":"none"`, tools + `,"tool_choice":"none"`, nil},
	{"local", `"functions":[{"name":"f"}],"function_call":"auto","parallel_tool_calls":true`, tools + `,"tool_choice":"auto","parallel_tool_calls":false`, nil},
	{
		"local", `"tools":[{"function":{"name":"f","description":"d","strict":true,"parameters":{"type":"object"}}}]`,
		`"tools":[{"type":"function","function":{"name":"f","description":"d","parameters":{"type":"object"}}}]`, []string{"not enforced"},
	},
	{"local", `"response_format":{"type":"json_object"}`, `"response_format":{"type":"json_object"}`, nil},
	{
		"local", `"response_format":{"type":"json_schema","json_schema":{"strict":true,"schema":` + closedSchema + `}}`,
		`"response_format":{"type":"json_schema","json_schema":{"name":"response","schema":` + closedSchema + `,"strict":true}}`, nil,
	},
	{
		"local", `"response_format":{"type":"json_schema","json_schema":{"name":"n","schema":{}}}`,
		`"response_format":{"type":"json_schema","json_schema":{"name":"n","schema":{}}}`, nil,
	},
	{"local", `"seed":0,"presence_penalty":1,"service_tier":"flex"`, `"presence_penalty":1,"seed":0`, []string{"service_tier"}},
	{"gpt-5", `"presence_penalty":1,"verbosity":"low"`, `"verbosity":"low"`, []string{"presence_penalty"}},
	{"local", `"thinking":{"type":"enabled","budget_tokens":2000}`, `"reasoning_effort":"low"`, []string{"budget became"}},
	{"local", `"thinking":{"type":"adaptive"}`, ``, []string{"left to the provider"}},
	{"local", `"reasoning":{"enabled":false,"effort":"high"}`, ``, nil},
	{"gpt-oss-120b", `"reasoning":{"effort":"high"},"temperature":0`, `"reasoning_effort":"high","temperature":0`, nil},
	{"gpt-4o", `"max_tokens":32000,` + fiveStops, `"max_tokens":16384,"stop":["1","2","3","4"]`, []string{"lowered", "first 4"}},
	{"ft:GPT-4.1-mini:x", `"max_tokens":64000,"reasoning_effort":"low"`, `"max_tokens":32768`, []string{"does not reason", "lowered"}},
	{"gpt-35-turbo", `"max_tokens":4096`, `"max_tokens":4096`, nil},
	{"o3", `"max_tokens":9,"temperature":0,"top_p":1,"stop":"x"`, `"top_p":1,"max_completion_tokens":9`, []string{"temperature", "stop"}},
	{"o3-mini", `"stop":"x","reasoning_effort":"none"`, `"stop":["x"]`, []string{"always reasons"}},
	{"gpt-5", `"reasoning_effort":"max"`, `"reasoning_effort":"high"`, []string{"nearest"}},
	{"gpt-5", `"thinking":{"type":"adaptive"}`, `"reasoning_effort":"medium"`, nil},
	{"gpt-5-chat-latest", `"temperature":0`, `"temperature":0`, nil},
	{"gpt-5.1", `"thinking":{"type":"disabled"},"temperature":0`, `"reasoning_effort":"none","temperature":0`, nil},
	{"gpt-5.2", tools + `,"reasoning_effort":"xhigh"`, tools + `,"reasoning_effort":"xhigh"`, nil},
	{"gpt-5.4", tools + `,"reasoning_effort":"high"`, tools + `,"reasoning_effort":"none"`, []string{"turned off"}},
}

func TestEncodeParameters(t *testing.T) {
	for _, tt := range parameters {
		t.Run(tt.model, func(t *testing.T) {
			got, notes := encode(t, decode(t, body("", tt.in)), dialect.Target{Model: tt.model})
			checkJSON(t, got.Raw(), strings.Replace(body("", tt.out), `"m"`, `"`+tt.model+`"`, 1))
			checkWarnings(t, notes.Warnings, tt.warnings...)
		})
	}
	got, _ := encode(t, &llm.Request{MaxTokens: llm.Some(9)}, dialect.Target{Model: "new", Official: true})
	checkJSON(t, got.Raw(), `{"model":"new","messages":[],"max_completion_tokens":9}`)
}

func TestClosed(t *testing.T) {
	for schema, want := range map[string]bool{
		`{"items":` + closedSchema + `,"$defs":{"a":{"type":"string"}}}`: true,
		strings.Replace(closedSchema, `"z","a"`, `"z"`, 1):               false,
		strings.Replace(closedSchema, `"z","a"`, `"z","z"`, 1):           false,
		strings.Replace(closedSchema, `"z","a"`, `"z","a","b"`, 1):       false,
		strings.Replace(closedSchema, `{}`, `{"type":"object"}`, 1):      false,
		`{"anyOf":[{"items":{"type":["object","null"]}}]}`:               false,
	} {
		if closed(parse(t, schema)) != want {
			t.Errorf("closed(%s) = %t", schema, !want)
		}
	}
}

func TestEncodeMessages(t *testing.T) {
	const (
		calls = `"tool_calls":[{"id":"1","type":"function","function":{"name":"f","arguments":"{}"}}]`
		done  = `{"role":"tool","tool_call_id":"1","content":""}`
	)
	image := &llm.Media{Kind: llm.Image, Type: "image/png", Base64: []byte("QQ==")}
	loop := []llm.Message{say(llm.Assistant, signed("t", "s")), say(llm.Assistant, call("1", "f", "")), say(llm.User, result("1"))}
	for _, tt := range []struct {
		name, model string
		messages    []llm.Message
		want        string
		warnings    []string
	}{
		{
			name: "system prompts lose only the billing line",
			messages: []llm.Message{
				say(llm.System, text("x-anthropic-billing-header: 1"), text("x-anthropic-billing-header: 2\na"), text("b")),
				say(llm.System, text("c")), say(llm.User),
			},
			want: `{"role":"system","content":"a\n\nb\n\nc"},{"role":"user","content":""}`,
		},
		{
			name: "results come first, and their images after them all",
			messages: []llm.Message{
				say(llm.User, text("go on"), result("1", text("a"), image, text("b"))), say(llm.User, result("2", text("c"))),
			},
			want: `{"role":"tool","tool_call_id":"1","content":"a\nb"},{"role":"tool","tool_call_id":"2","content":"c"},
				{"role":"user","content":[{"type":"text","text":"From tool call 1:"},
					{"type":"image_url","image_url":{"url":"data:image/png;base64,QQ=="}},{"type":"text","text":"go on"}]}`,
			warnings: []string{"moved to a user message"},
		},
		{
			name:     "a document",
			messages: []llm.Message{say(llm.User, &llm.Media{Kind: llm.Document, Type: "application/pdf", Base64: []byte("QQ==")})},
			want:     `{"role":"user","content":[{"type":"file","file":{"filename":"document.pdf","file_data":"data:application/pdf;base64,QQ=="}}]}`,
		},
		{
			name: "foreign reasoning is dropped", messages: loop,
			want: `{"role":"assistant","content":null,` + calls + `},` + done, warnings: []string{"earlier reasoning"},
		},
		{
			name: "unless the model needs its text", model: "deepseek-reasoner", messages: loop,
			want: `{"role":"assistant","content":null,"reasoning_content":"t",` + calls + `},` + done,
		},
		{
			name: "a prefill", messages: []llm.Message{say(llm.Assistant, text("a"), text("b"))},
			want: `{"role":"assistant","content":"ab"}`, warnings: []string{"last message"},
		},
	} {
		t.Run(tt.name, func(t *testing.T) {
			got, notes := encode(t, &llm.Request{Messages: tt.messages}, dialect.Target{Model: tt.model})
			checkJSON(t, got.Get("messages").Raw(), "["+tt.want+"]")
			checkWarnings(t, notes.Warnings, tt.warnings...)
		})
	}
}

func TestLongNamesAndIDsAreAliasedAlike(t *testing.T) {
	name, id := strings.Repeat("n", 65), strings.Repeat("i", 41)
	request := &llm.Request{
		Tools:      []llm.Tool{{Name: []byte(name)}},
		ToolChoice: llm.ToolChoice{Mode: llm.ToolNamed, Name: []byte(name)},
		Messages: []llm.Message{
			say(llm.Assistant, call(id, name, "{}"), call("functions.f:1", "f", "{}")),
			say(llm.User, result(id), result("functions.f:1")),
		},
	}
	got, notes := encode(t, request, local)
	alias := got.Get("tools").First().Get("function").Get("name").Text()
	if len(alias) > 64 || notes.ClientToolName([]byte(alias)).String() != name {
		t.Errorf("the alias %q is too long, or does not lead back", alias)
	}
	shortID := got.Get("messages").First().Get("tool_calls").First().Get("id").Text()
	if len(shortID) > 40 {
		t.Errorf("the id %q is too long", shortID)
	}
	for word, want := range map[string]int{alias: 3, shortID: 2, "functions.f:1": 2} {
		if n := strings.Count(string(got.Raw()), `"`+word+`"`); n != want {
			t.Errorf("%q appears %d times, want %d: %s", word, n, want, got.Raw())
		}
	}
	again, _ := encode(t, request, local)
	checkJSON(t, again.Raw(), string(got.Raw()))
}

func TestEncodeRefusesWhatCannotBeSent(t *testing.T) {
	for src, want := range map[string]string{
		body(``, `"tools":[{"type":"web_search"}]`):                                                                 `tools[0]: the built-in tool "web_search"`,
		body(`{"role":"user","content":[{"type":"input_audio","input_audio":{"data":"QQ==","format":"ogg"}}]}`, ""): "messages[0].content[0]: audio content",
		body(`{"role":"user","content":[{"type":"document_url","document_url":"u"}]}`, ""):                          "messages[0].content[0]: document content given by URL",
		body(`{"role":"user","content":[{"type":"file","file":{"file_id":"f"}}]}`, ""):                              "messages[0].content[0]: a file that is stored",
		body(`{"role":"system","content":[{"type":"image_url","image_url":"u"}]}`, ""):                              "messages[0].content[0]: a system prompt",
		body(`{"role":"assistant","content":[{"type":"image_url","image_url":"u"}]}`, ""):                           "messages[0].content[0]: image content",
	} {
		err := llm.AsError(api.EncodeRequest(new(rawjson.Writer), decode(t, src), local, new(dialect.Notes)))
		if err.Code != llm.CodeUnsupported || !strings.HasPrefix(err.Message, want) {
			t.Errorf("%s: got %v, want %s", src, err, want)
		}
	}
}
