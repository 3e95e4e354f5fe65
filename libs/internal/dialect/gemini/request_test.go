package gemini

import (
	"fmt"
	"strings"
	"testing"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/dialect/anthropic"
	"github.com/sluicegw/sluice/libs/internal/dialect/dialecttest"
	"github.com/sluicegw/sluice/libs/internal/dialect/openai"
	"github.com/sluicegw/sluice/libs/internal/llm"
)

const (
	flash2, flash25, pro25 = "gemini-2.0-flash", "gemini-2.5-flash", "gemini-2.5-pro"
	flash3, pro3           = "gemini-3-flash-preview", "gemini-3-pro-preview"

	png      = `{"type":"image_url","image_url":{"url":"data:image/jpeg;base64,iVBORw0KGgoA"}}`
	pngPart  = `{"inlineData":{"mimeType":"image/png","data":"iVBORw0KGgoA"}}`
	oneTool  = `"tools":[{"type":"function","function":{"name":"f"}}]`
	schema   = `"response_format":{"type":"json_schema","json_schema":{"name":"n","schema":{"type":"object"}}}`
	question = `{"role":"user","parts":[{"text":"q"}]}`
	twoCalls = `"messages":[{"role":"user","content":"q"},{"role":"assistant","content":"","tool_calls":[
		{"id":"a","function":{"name":"f","arguments":""}},{"id":"b","function":{"name":"g","arguments":"{\"z\":1,\"a\":2}"}}]},
		{"role":"tool","tool_call_id":"b","content":"2"},{"role":"user","content":"and"},{"role":"tool","tool_call_id":"a","content":"1"}]`
	screenshot = `"messages":[{"role":"user","content":"q"},{"role":"assistant","content":[{"type":"tool_use","id":"a","name":"f","input":{}}]},
		{"role":"user","content":[{"type":"tool_result","tool_use_id":"a","is_error":true,"content":[{"type":"text","text":"t"},
		{"type":"image","source":{"type":"base64","media_type":"image/png","data":"iVBORw0KGgoA"}}]}]}]`
)

var (
	chat     = dialecttest.Route{From: openai.Dialect{}, To: Dialect{}}
	messages = dialecttest.Route{From: anthropic.Dialect{}, To: Dialect{}}
	vertex   = dialecttest.Route{From: openai.Dialect{}, To: Dialect{Vertex: true}}
)

func user(parts string) string { return `"messages":[{"role":"user","content":[` + parts + `]}]` }
func link(url string) string   { return `{"type":"image_url","image_url":{"url":"` + url + `"}}` }

var encodings = []struct {
	route                           dialecttest.Route
	name, model, in, want, warnings string
}{
	{
		chat, "system messages gather and turns merge", flash25,
		`"stream":true,"messages":[{"role":"system","content":"a"},{"role":"user","content":"b"},{"role":"developer","content":"c"},{"role":"user","content":"d"}]`,
		`"systemInstruction":{"parts":[{"text":"a"},{"text":"c"}]},"contents":[{"role":"user","parts":[{"text":"b"},{"text":"d"}]}],"model":null,"stream":null`, "",
	},
	{
		messages, "the billing line goes, and a late system message stays", flash25,
		`"system":[{"type":"text","text":"x-anthropic-billing-header: cch=1;"},{"type":"text","text":"a","cache_control":{"type":"ephemeral"}}],
		"metadata":{"user_id":"u"},"messages":[{"role":"user","content":"q"},{"role":"system","content":"b"}]`,
		`"systemInstruction":{"parts":[{"text":"a"},{"text":"b"}]}`, "cache_control|user",
	},
	{
		chat, "Gemma has no system prompt", "gemma-3-27b-it", `"messages":[{"role":"system","content":"a"},{"role":"user","content":"b"}]`,
		`"systemInstruction":null,"contents":[{"role":"user","parts":[{"text":"a"},{"text":"b"}]}]`, "takes none",
	},
	{
		chat, "results share a turn, named and ordered as their calls", flash25, twoCalls,
		`"contents":[` + question + `,{"role":"model","parts":[{"functionCall":{"id":"a","name":"f","args":{}}},{"functionCall":{"id":"b","name":"g","args":{"z":1,"a":2}}}]},
		{"role":"user","parts":[{"functionResponse":{"id":"a","name":"f","response":{"output":"1"}}},{"functionResponse":{"id":"b","name":"g","response":{"output":"2"}}}]},
		{"role":"user","parts":[{"text":"and"}]}]`, "",
	},
	{
		vertex, "the first foreign call gets the placeholder, and Vertex no ids", flash3, twoCalls,
		`"contents":[` + question + `,{"role":"model","parts":[{"functionCall":{"name":"f","args":{}},"thoughtSignature":"skip_thought_signature_validator"},
		{"functionCall":{"name":"g","args":{"z":1,"a":2}}}]},
		{"role":"user","parts":[{"functionResponse":{"name":"f","response":{"output":"1"}}},{"functionResponse":{"name":"g","response":{"output":"2"}}}]},
		{"role":"user","parts":[{"text":"and"}]}]`, "",
	},
	{
		messages, "Claude's thinking is left out", flash25,
		`"messages":[{"role":"user","content":"q"},{"role":"assistant","content":[{"type":"thinking","thinking":"t","signature":"s"},{"type":"text","text":"a"}]}]`,
		`"contents":[` + question + `,{"role":"model","parts":[{"text":"a"}]}]`, "another provider|instead of continuing",
	},
	{
		vertex, "a call cannot come first", flash2,
		`"messages":[{"role":"assistant","tool_calls":[{"id":"a","function":{"name":"f","arguments":"{"}}]},{"role":"tool","tool_call_id":"a","content":""}]`,
		`"contents":[{"role":"user","parts":[{"text":"."}]},{"role":"model","parts":[{"functionCall":{"name":"f","args":{"INVALID_JSON":"{"}}}]},
		{"role":"user","parts":[{"functionResponse":{"name":"f","response":{"output":""}}}]}]`, "put first|not a JSON object",
	},
	{
		messages, "a result holds a file", flash3, screenshot,
		`"contents":[` + question + `,{"role":"model","parts":[{"functionCall":{"id":"a","name":"f","args":{}},"thoughtSignature":"skip_thought_signature_validator"}]},
		{"role":"user","parts":[{"functionResponse":{"id":"a","name":"f","response":{"error":"t"},"parts":[` + pngPart + `]}}]}]`, "",
	},
	{
		messages, "a file follows its result", flash25, screenshot,
		`"contents":[` + question + `,{"role":"model","parts":[{"functionCall":{"id":"a","name":"f","args":{}}}]},
		{"role":"user","parts":[{"functionResponse":{"id":"a","name":"f","response":{"error":"t\nSee attachment 1 below."}}}]},
		{"role":"user","parts":[{"text":"This is attachment 1:"},` + pngPart + `]}]`, "moved to a user message",
	},
	{
		vertex, "files", flash25,
		user(png + `,{"type":"input_audio","input_audio":{"data":"AAAA","format":"wav"}},{"type":"file","file":{"file_data":"data:text/x-go;base64,YQ=="}},` +
			link("gs://b/a.PDF") + "," + link("gs://b/a") + "," + link("https://youtu.be/x")),
		`"contents":[{"role":"user","parts":[` + pngPart + `,{"inlineData":{"mimeType":"audio/wav","data":"AAAA"}},{"inlineData":{"mimeType":"text/plain","data":"YQ=="}},
		{"fileData":{"mimeType":"application/pdf","fileUri":"gs://b/a.PDF"}},{"fileData":{"mimeType":"image/jpeg","fileUri":"gs://b/a"}},
		{"fileData":{"mimeType":"video/mp4","fileUri":"https://youtu.be/x"}}]}]`, "",
	},
	{chat, "low detail", flash25, user(lowDetail), `"generationConfig":{"mediaResolution":"MEDIA_RESOLUTION_LOW"}`, ""},
	{chat, "mixed detail", flash25, user(lowDetail + "," + png), `"generationConfig":{}`, "detail"},

	{chat, "zero is a value", flash25, `"temperature":0,"top_p":0,"seed":0`, `"generationConfig":{"temperature":0,"topP":0,"seed":0}`, ""},
	{
		messages, "limits", flash2, `"max_tokens":32000,"temperature":2.5,"top_k":3,"stop_sequences":["","1","2","3","4","\n","6"]`,
		`"generationConfig":{"maxOutputTokens":8192,"temperature":2,"topK":3,"stopSequences":["1","2","3","4","\n"]}`, "from 32000|from 2.5|first 5",
	},
	{
		dialecttest.Route{From: openai.Dialect{}, To: Dialect{}, Target: dialect.Target{MaxOutput: 9000}}, "the config's limit", flash2,
		`"max_tokens":32000`, `"generationConfig":{"maxOutputTokens":9000}`, "to 9000",
	},
	{chat, "hints", flash25, hints, `"generationConfig":{},"serviceTier":"flex"`, "presence_penalty|seed"},
	{vertex, "hints on Vertex", flash25, hints, `"generationConfig":{"presencePenalty":0.5},"serviceTier":null`, "seed|service_tier"},

	{chat, "no call", flash25, oneTool + `,"tool_choice":"none"`, `"tools":[{"functionDeclarations":[{"name":"f"}]}],"toolConfig":{"functionCallingConfig":{"mode":"NONE"}}`, ""},
	{
		chat, "a named call", flash25, oneTool + `,"tool_choice":{"type":"function","function":{"name":"f"}},"parallel_tool_calls":false`,
		`"toolConfig":{"functionCallingConfig":{"mode":"ANY","allowedFunctionNames":["f"]}}`, "parallel_tool_calls",
	},
	{chat, "strict", flash25, `"tools":[{"function":{"name":"f","strict":true}}]`, `"toolConfig":{"functionCallingConfig":{"mode":"VALIDATED"}}`, ""},
	{chat, "a choice of nothing", flash25, `"tool_choice":"required"`, `"toolConfig":null`, "has no tools"},

	{chat, "any JSON", flash2, `"response_format":{"type":"json_object"}`, `"generationConfig":{"responseMimeType":"application/json"}`, ""},
	{
		chat, "a schema beside tools", flash3, oneTool + "," + schema,
		`"generationConfig":{"responseMimeType":"application/json","responseJsonSchema":{"type":"object"}},"systemInstruction":null`, "",
	},
	{
		chat, "a schema beside tools, too early", flash25, oneTool + "," + schema, `"generationConfig":{},"systemInstruction":{"parts":[{"text":
		"Reply with one JSON object and nothing else: no prose and no code fence. It must match this JSON schema: {\"type\":\"object\"}"}]}`, "not enforced",
	},
	{chat, "a schema beside a forced call", flash3, oneTool + `,"tool_choice":"required",` + schema, `"generationConfig":{}`, "not enforced"},
}

const (
	lowDetail = `{"type":"image_url","image_url":{"url":"data:image/png;base64,iVBORw0KGgoA","detail":"low"}}`
	hints     = `"seed":4294967296,"presence_penalty":0.5,"service_tier":"flex"`
)

func TestEncodeRequest(t *testing.T) {
	for _, tt := range encodings {
		tt.route.Check(t, tt.name, tt.model, tt.in, tt.want, tt.warnings)
	}
}

func TestThinking(t *testing.T) {
	const shown = `{"includeThoughts":true`
	effort := func(name string) string { return `"reasoning_effort":"` + name + `"` }
	budget := func(n int) string { return fmt.Sprintf(`"thinking":{"type":"enabled","budget_tokens":%d}`, n) }
	for _, tt := range []struct{ model, in, want, warnings string }{
		{flash2, effort("high"), "null", "does not think"},
		{flash2, effort("none"), "null", ""},
		{flash25, effort("none"), `{"thinkingBudget":0}`, ""},
		{flash25, effort("medium"), shown + `,"thinkingBudget":8192}`, ""},
		{flash25, budget(31999), shown + `,"thinkingBudget":24576}`, "became 24576"},
		{flash25 + "-lite", budget(100), shown + `,"thinkingBudget":512}`, "became 512"},
		{flash25 + "-lite", `"thinking":{"type":"adaptive"}`, shown + `,"thinkingBudget":-1}`, ""},
		{pro25, effort("none"), `{"thinkingBudget":128}`, "always thinks"},
		{flash3, effort("minimal"), shown + `,"thinkingLevel":"MINIMAL"}`, ""},
		{flash3, effort("none"), `{"thinkingLevel":"MINIMAL"}`, "always thinks"},
		{flash3, budget(2000), shown + `,"thinkingLevel":"LOW"}`, "nearest"},
		{flash3, `"thinking":{"type":"adaptive"}`, shown + `}`, ""},
		{pro3, effort("medium"), shown + `,"thinkingLevel":"HIGH"}`, "nearest"},
		{"gemini-3.1-pro-preview", effort("medium"), shown + `,"thinkingLevel":"MEDIUM"}`, ""},
		{"gemini-flash-latest", effort("minimal"), shown + `,"thinkingLevel":"LOW"}`, "nearest"},
		{"gemma-4-31b-it", effort("max"), shown + `,"thinkingLevel":"HIGH"}`, "nearest"},
		{"1234567", budget(99999), shown + `,"thinkingBudget":99999}`, ""},
	} {
		chat.Check(t, tt.model, tt.model, tt.in, `"generationConfig.thinkingConfig":`+tt.want, tt.warnings)
	}
	messages.Check(t, "effort alone", flash3, `"output_config":{"effort":"low"}`, `"generationConfig.thinkingConfig":{"thinkingLevel":"LOW"}`, "")
}

var schemas = []struct{ name, in, want, warnings string }{
	{
		"order stays", `{"type":"object","properties":{"z":{"type":"string"},"const":{"default":null}},"additionalProperties":false}`,
		`{"type":"object","properties":{"z":{"type":"string"},"const":{"default":null}},"additionalProperties":false}`, "",
	},
	{
		"keywords that Gemini lacks", `{"$schema":"x","type":"object","properties":{"a":{"const":"x"},"b":{"type":"array","items":[{"const":true}]}}}`,
		`{"type":"object","properties":{"a":{"type":"string","enum":["x"]},"b":{"type":"array","prefixItems":[{"const":true}]}}}`, "",
	},
	{
		"sloppiness at any depth",
		`{"required":["x"],"$defs":{"d":{"anyOf":[{"properties":{"a":{"type":["array","null"]}},"required":["a","b"]},{"required":["c"]}]}}}`,
		`{"type":"object","$defs":{"d":{"anyOf":[{"type":"object","properties":{"a":{"type":["array","null"],"items":{}}},"required":["a"]},{"required":["c"]}]}}}`,
		"does not define",
	},
	{
		"a reference beside keywords is inlined",
		`{"type":"object","properties":{"a":{"$ref":"#/$defs/a~1b"},"b":{"$ref":"#/$defs/a~1b","title":"B"}},"$defs":{"a/b":{"title":"A","type":"string"}}}`,
		`{"type":"object","properties":{"a":{"$ref":"#/$defs/a~1b"},"b":{"title":"B","type":"string"}},"$defs":{"a/b":{"title":"A","type":"string"}}}`, "",
	},
	{
		"a cycle stays a reference", `{"type":"object","properties":{"next":{"$ref":"#","title":"N"}}}`,
		`{"type":"object","properties":{"next":{"$ref":"#"}}}`, "beside a $ref",
	},
	{
		"the root is an object", `{"$ref":"#/$defs/a","$defs":{"a":{"type":"object","title":"A"}}}`,
		`{"$defs":{"a":{"type":"object","title":"A"}},"type":"object","title":"A"}`, "",
	},
	{
		"a reference to nothing", `{"type":"object","properties":{"a":{"$ref":"#/$defs/a","title":"A"}}}`,
		`{"type":"object","properties":{"a":{"title":"A"}}}`, "does not have",
	},
}

func toolWith(schema string) string {
	return `"tools":[{"function":{"name":"f","parameters":` + schema + `}}]`
}

func TestSchemas(t *testing.T) {
	for _, tt := range schemas {
		chat.Check(t, tt.name, flash25, toolWith(tt.in), `"tools":[{"functionDeclarations":[{"name":"f","parametersJsonSchema":`+tt.want+`}]}]`, tt.warnings)
	}
}

func TestReferencesCannotMultiply(t *testing.T) {
	var defs strings.Builder
	for i := range 40 {
		fmt.Fprintf(&defs, `"%d":{"anyOf":[{"$ref":"#/$defs/%d","title":"a"},{"$ref":"#/$defs/%[2]d","title":"b"}]},`, i, i+1)
	}
	in := dialecttest.Body(toolWith(`{"$defs":{` + defs.String() + `"40":{}}}`))
	if out, _, err := chat.Translate(dialecttest.Parse(t, in)); err != nil || len(out) > 6*len(in) {
		t.Errorf("%d bytes became %d: %v", len(in), len(out), err)
	}
}

func TestToolNamesGetAliases(t *testing.T) {
	for _, name := range []string{"1password", "a b", strings.Repeat("n", 80)} {
		out, notes, err := chat.Translate(dialecttest.Parse(t, dialecttest.Body(fmt.Sprintf(`"tools":[{"function":{"name":%q}}],
			"tool_choice":{"type":"function","function":{"name":%[1]q}},"messages":[{"role":"user","content":"q"},
			{"role":"assistant","tool_calls":[{"id":"a","function":{"name":%[1]q}}]},{"role":"tool","tool_call_id":"a","content":"r"}]`, name))))
		if err != nil {
			t.Fatal(err)
		}
		alias := dialecttest.Parse(t, out).Get("tools").First().Get("functionDeclarations").First().Get("name").Escaped()
		if !dialect.Plain(alias) || alias[0] <= '9' || len(alias) > 63 || strings.Count(out, string(alias)) != 4 || notes.ClientToolName(alias).String() != name {
			t.Errorf("%s became %s in %s", name, alias, out)
		}
	}
}

func TestTakesLink(t *testing.T) {
	for url, want := range map[string][2]bool{ // at AI Studio, and at Vertex
		"gs://b/a": {false, true},
		"https://generativelanguage.googleapis.com/v1beta/files/a": {true, false},
		"https://www.youtube.com/watch?v=a":                        {true, true},
		"https://youtube.com.example.test/a":                       {},
		"https://example.test/a.png":                               {},
		"%":                                                        {},
	} {
		file := &llm.Media{URL: []byte(url)}
		if got := [2]bool{Dialect{}.TakesLink(file, dialect.Target{}), Dialect{Vertex: true}.TakesLink(file, dialect.Target{})}; got != want {
			t.Errorf("%s: got %v, want %v", url, got, want)
		}
	}
}

func TestRefusals(t *testing.T) {
	chat.CheckRefusals(t, flash25, map[string]string{
		user(link("https://example.test/a.png")):                        "messages[0].content[0]: a link",
		user(link("data:application/zip;base64,UEs=")):                  `"application/zip"`,
		user(`{"type":"text","text":" "}`):                              "an empty last message",
		`"messages":[{"role":"tool","tool_call_id":"a","content":"r"}]`: "messages[0]: a tool result that answers no call",
	})
	messages.CheckRefusals(t, flash25, map[string]string{
		user(`{"type":"container_upload"}`):        `"container_upload"`,
		`"tools":[{"type":"web_search_20250305"}]`: "tools[0]: the tool of type",
	})
}

func FuzzEncodeRequest(f *testing.F) {
	for _, tt := range encodings {
		f.Add(dialecttest.Body(tt.in))
	}
	for _, tt := range schemas {
		f.Add(dialecttest.Body(toolWith(tt.in)))
	}
	f.Fuzz(func(t *testing.T, src string) {
		vertex.CheckValid(t, src, flash25, "gemma-3")
		messages.CheckValid(t, src, flash3)
	})
}
