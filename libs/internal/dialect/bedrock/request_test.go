package bedrock

import (
	"strings"
	"testing"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/dialect/anthropic"
	"github.com/sluicegw/sluice/libs/internal/dialect/dialecttest"
	"github.com/sluicegw/sluice/libs/internal/dialect/openai"
)

const (
	sonnet   = "us.anthropic.claude-sonnet-4-5-20250929-v1:0"
	opus     = "arn:aws:bedrock:us-east-1:123456789012:inference-profile/global.anthropic.claude-opus-4-7"
	haiku3   = "anthropic.claude-3-haiku-20240307-v1:0"
	nova     = "amazon.nova-lite-v1:0"
	nova2    = "us.amazon.nova-2-lite-v1:0"
	llama    = "us.meta.llama4-maverick-17b-instruct-v1:0"
	kimi     = "moonshot.kimi-k2-thinking"
	gptOSS   = "openai.gpt-oss-120b-1:0"
	nameless = "arn:aws:bedrock:us-east-1:123456789012:application-inference-profile/a1"

	oneTool  = `"tools":[{"type":"function","function":{"name":"f"}}]`
	toolSpec = `{"toolSpec":{"name":"f","inputSchema":{"json":{"type":"object","properties":{}}}}}`
	schema   = `"response_format":{"type":"json_schema","json_schema":{"name":"n","schema":{"type":"object","additionalProperties":false}}}`
	question = `{"role":"user","content":[{"text":"q"}]}`
	called   = question + `,{"role":"assistant","content":[{"toolUse":{"toolUseId":"a","name":"f","input":{}}}]}`
	image    = `{"type":"image","source":{"type":"base64","media_type":"image/jpeg","data":"iVBORw0KGgoA"}}`
	png      = `{"image":{"format":"png","source":{"bytes":"iVBORw0KGgoA"}}}`
	pdf      = `{"type":"document","title":"a  b/é.pdf","source":{"type":"base64","media_type":"application/pdf","data":"JVBERi0x"}}`
	mark     = `"cache_control":{"type":"ephemeral"}`
	hour     = `"cache_control":{"type":"ephemeral","ttl":"1h"}`
	point    = `{"cachePoint":{"type":"default"}}`
	long     = `{"cachePoint":{"type":"default","ttl":"1h"}}`
	extra    = `"additionalModelRequestFields":`
)

var (
	chat     = dialecttest.Route{From: openai.Dialect{}, To: Dialect{}}
	messages = dialecttest.Route{From: anthropic.Dialect{}, To: Dialect{}}
	caching  = dialecttest.Route{From: openai.Dialect{}, To: Dialect{}, Target: dialect.Target{AutoCache: dialect.AutoCache{System: true, Tools: true}}}
)

func user(parts string) string { return `"messages":[{"role":"user","content":[` + parts + `]}]` }
func link(url string) string   { return `{"type":"image_url","image_url":{"url":"` + url + `"}}` }

// answered is a history in Anthropic's dialect that ends in a result and more.
func answered(result, more string) string {
	return `"messages":[{"role":"user","content":"q"},{"role":"assistant","content":[{"type":"tool_use","id":"a","name":"f","input":{}}]},
		{"role":"user","content":[{"type":"tool_result","tool_use_id":"a"` + result + `}` + more + `]}],"tools":[{"name":"f"}]`
}

func loop(id string) string {
	return `"messages":[{"role":"user","content":"q"},{"role":"assistant","content":"","tool_calls":[{"id":"` + id + `","function":{"name":"f","arguments":""}}]},
		{"role":"tool","tool_call_id":"` + id + `","content":"r"}]`
}

var encodings = []struct {
	route                           dialecttest.Route
	name, model, in, want, warnings string
}{
	{
		messages, "system messages gather, without the billing line", sonnet,
		`"stream":true,"system":"x-anthropic-billing-header: cch=1;\na","messages":[{"role":"user","content":"b"},{"role":"system","content":"c"},{"role":"user","content":"d"}]`,
		`"system":[{"text":"a"},{"text":"c"}],"messages":[{"role":"user","content":[{"text":"b"},{"text":"d"}]}],"model":null,"stream":null`, "",
	},
	{
		chat, "Titan has no system prompt", "amazon.titan-text-express-v1", `"messages":[{"role":"system","content":"a"},{"role":"user","content":"b"}]`,
		`"system":null,"messages":[{"role":"user","content":[{"text":"a"},{"text":"b"}]}]`, "takes none",
	},
	{
		chat, "the user begins, and a prefill is trimmed", sonnet, `"messages":[{"role":"assistant","content":"a "}]`,
		`"messages":[{"role":"user","content":[{"text":"."}]},{"role":"assistant","content":[{"text":"a"}]}]`, "put first",
	},
	{
		chat, "a loop", nova, oneTool + "," + loop("a"),
		`"messages":[` + called + `,{"role":"user","content":[{"toolResult":{"toolUseId":"a","content":[{"text":"r"}]}}]}],"toolConfig":{"tools":[` + toolSpec + `]}`, "",
	},
	{
		messages, "a failure needs content", sonnet, answered(`,"is_error":true,"content":""`, ""),
		`"messages":[` + called + `,{"role":"user","content":[{"toolResult":{"toolUseId":"a","content":[{"text":"Error"}],"status":"error"}}]}]`, "",
	},
	{
		messages, "a result holds an image", sonnet, answered(`,"content":[`+image+`]`, ""),
		`"messages":[` + called + `,{"role":"user","content":[{"toolResult":{"toolUseId":"a","content":[` + png + `]}}]}]`, "",
	},
	{
		messages, "an image follows its result", kimi, answered(`,"content":[`+image+`]`, ""),
		`"messages":[` + called + `,{"role":"user","content":[{"toolResult":{"toolUseId":"a","content":[{"text":"See attachment 1 below."}]}},
		{"text":"This is attachment 1:"},` + png + `]}]`, "moved",
	},
	{
		messages, "results stand alone", llama, answered(`,"is_error":true,"content":"r"`, `,{"type":"text","text":"b"}`),
		`"messages":[` + called + `,{"role":"user","content":[{"toolResult":{"toolUseId":"a","content":[{"text":"r"}]}}]},
		{"role":"assistant","content":[{"text":"."}]},{"role":"user","content":[{"text":"b"}]}]`, "after tool results|is_error",
	},
	{
		messages, "documents get text and distinct names", sonnet, user(pdf + "," + pdf),
		`"messages":[{"role":"user","content":[{"text":"."},{"document":{"format":"pdf","name":"a b","source":{"bytes":"JVBERi0x"}}},
		{"document":{"format":"pdf","name":"a b (2)","source":{"bytes":"JVBERi0x"}}}]}]`, "beside a document",
	},
	{
		chat, "other files", nova, user(link("s3://b/a.mp4") + `,{"type":"input_audio","input_audio":{"data":"AAAA","format":"mp3"}},
		{"type":"image_url","image_url":{"url":"data:image/png;base64,iVBORw0KGgoA","detail":"low"}}`),
		`"messages":[{"role":"user","content":[{"video":{"format":"mp4","source":{"s3Location":{"uri":"s3://b/a.mp4"}}}},
		{"audio":{"format":"mp3","source":{"bytes":"AAAA"}}},` + png + `]}]`, "detail",
	},

	{chat, "a forced call", nova, oneTool + `,"tool_choice":"required","parallel_tool_calls":false`, `"toolConfig.toolChoice":{"any":{}}`, "parallel_tool_calls"},
	{chat, "a named call", sonnet, oneTool + `,"tool_choice":{"type":"function","function":{"name":"f"}}`, `"toolConfig.toolChoice":{"tool":{"name":"f"}}`, ""},
	{chat, "a call that cannot be forced", llama, oneTool + `,"tool_choice":"required"`, `"toolConfig":{"tools":[` + toolSpec + `]}`, "tool_choice"},
	{chat, "no call", nova, oneTool + `,"tool_choice":"none"`, `"toolConfig":null`, ""},
	{chat, "no more calls", nova, oneTool + `,"tool_choice":"none",` + loop("a"), `"toolConfig":{"tools":[` + toolSpec + `]}`, "may call a tool"},
	{chat, "calls and no tools", sonnet, loop("a"), `"toolConfig":{"tools":[` + toolSpec + `]},` + extra + `{"tool_choice":{"type":"none"}}`, ""},

	{chat, "zero is a temperature", nova, `"temperature":0`, `"inferenceConfig":{"temperature":0}`, ""},
	{
		messages, "limits", nova, `"max_tokens":32000,"temperature":1.5,"top_k":3,"stop_sequences":[" ","x"]`,
		`"inferenceConfig":{"maxTokens":10000,"temperature":1,"stopSequences":["x"]},` + extra + `{"inferenceConfig":{"topK":3}}`, "from 32000|from 1.5|white space",
	},
	{
		messages, "Claude's limits", sonnet, `"temperature":0.5,"top_p":0.5,"top_k":3,"stop_sequences":["x"]`,
		`"inferenceConfig":{"maxTokens":64000,"temperature":0.5,"stopSequences":["x"]},"additionalModelResponseFieldPaths":["/stop_sequence"],` + extra + `{"top_k":3}`, "top_p",
	},
	{chat, "an old Claude", "anthropic.claude-v2:1", `"max_tokens":9000`, `"inferenceConfig":{"maxTokens":4096}`, "from 9000"},
	{
		dialecttest.Route{From: openai.Dialect{}, To: Dialect{}, Target: dialect.Target{MaxOutput: 20000}}, "the config's limit", nova,
		`"max_tokens":32000`, `"inferenceConfig":{"maxTokens":20000}`, "to 20000",
	},
	{messages, "what a model lacks", "xai.grok-4.6", `"temperature":0.5,"top_k":3,"stop_sequences":["x"]`, `"inferenceConfig":{}`, "temperature|top_k|stop"},
	{chat, "a name that tells nothing", nameless, `"max_tokens":900000,"stop":"x"`, `"inferenceConfig":{"maxTokens":900000,"stopSequences":["x"]}`, ""},
	{chat, "hints", nova, `"seed":1,"service_tier":"flex","user":"u"`, `"serviceTier":{"type":"flex"}`, "seed|user"},

	{
		chat, "a budget", sonnet, `"reasoning_effort":"high","max_tokens":4000,"temperature":0.2`,
		`"inferenceConfig":{"maxTokens":4000},` + extra + `{"thinking":{"type":"enabled","budget_tokens":2000}}`, "became 2000|while it thinks",
	},
	{chat, "adaptive", opus, `"reasoning_effort":"xhigh"`, extra + `{"thinking":{"type":"adaptive"},"output_config":{"effort":"xhigh"}}`, ""},
	{messages, "effort alone", opus, `"output_config":{"effort":"low"}`, extra + `{"output_config":{"effort":"low"}}`, ""},
	{chat, "a loop that began without thinking", sonnet, oneTool + `,"reasoning_effort":"low",` + loop("a"), extra + "null", "off for this turn"},
	{
		chat, "Nova at its hardest", nova2, `"reasoning_effort":"max","max_tokens":9,"temperature":0`,
		`"inferenceConfig":{},` + extra + `{"reasoningConfig":{"type":"enabled","maxReasoningEffort":"high"}}`, "nearest|max_tokens|temperature",
	},
	{chat, "an effort", gptOSS, `"reasoning_effort":"low"`, extra + `{"reasoning_effort":"low"}`, ""},
	{chat, "no stopping", gptOSS, `"reasoning_effort":"none"`, extra + "null", "always thinks"},
	{chat, "stopping", "openai.gpt-5.6-sol", `"reasoning_effort":"none"`, extra + `{"reasoning":{"effort":"none"}}`, ""},
	{chat, "no thinking", llama, `"reasoning_effort":"low"`, extra + "null", "reasoning was dropped"},

	{
		chat, "a schema beside tools", sonnet, oneTool + "," + schema, `"toolConfig":{"tools":[` + toolSpec + `]},"outputConfig":{"textFormat":{"type":"json_schema",
		"structure":{"jsonSchema":{"schema":"{\"type\":\"object\",\"additionalProperties\":false}","name":"n"}}}}`, "",
	},
	{chat, "a schema in words", nova, schema, `"outputConfig":null`, "not enforced"},

	{
		messages, "cache points", sonnet, `"system":[{"type":"text","text":"s",` + hour + `}],` + mark + "," + answered(`,"content":[{"type":"text","text":"r",`+mark+`}]`, `,`+image),
		`"system":[{"text":"s"},` + long + `],"messages":[` + called + `,{"role":"user","content":[{"toolResult":{"toolUseId":"a","content":[{"text":"r"}]}},` +
			point + "," + png + "," + point + `]}]`, "",
	},
	{
		messages, "Nova caches only some things, briefly", nova, `"system":[{"type":"text","text":"s",` + hour + `}],"tools":[{"name":"f",` + hour + `}]`,
		`"system":[{"text":"s"},` + point + `],"toolConfig.tools":[` + toolSpec + `]`, "ttl|no cache point",
	},
	{messages, "no cache", haiku3, user(`{"type":"text","text":"q",` + mark + `}`), `"messages":[` + question + `]`, "no cache point"},
	{caching, "automatic points", sonnet, prompt, `"system":[{"text":"s"},` + point + `],"toolConfig.tools":[` + toolSpec + "," + point + `]`, ""},
	{caching, "no automatic points", llama, prompt, `"system":[{"text":"s"}],"toolConfig.tools":[` + toolSpec + `]`, ""},
}

const prompt = oneTool + `,"messages":[{"role":"system","content":"s"},{"role":"user","content":"q"}]`

func TestEncodeRequest(t *testing.T) {
	for _, tt := range encodings {
		tt.route.Check(t, tt.name, tt.model, tt.in, tt.want, tt.warnings)
	}
}

func TestIDsAndNamesFit(t *testing.T) {
	long := strings.Repeat("n", 80)
	for _, tt := range []struct{ model, id, want string }{
		{kimi, "functions.f:0", "functions.f:0"},
		{sonnet, "functions.f:0", string(dialect.Alias([]byte("functions.f:0"), 64))},
		{kimi, long, string(dialect.Alias([]byte(long), 64))},
	} {
		route := chat
		route.Target.Model = tt.model
		in := strings.ReplaceAll(oneTool+","+loop(tt.id), `"f"`, `"`+long+`x"`)
		out, notes, err := route.Translate(dialecttest.Parse(t, dialecttest.Body(in)))
		if err != nil {
			t.Fatal(err)
		}
		name := dialecttest.Parse(t, out).Get("toolConfig").Get("tools").First().Get("toolSpec").Get("name").Escaped()
		if strings.Count(out, `"toolUseId":"`+tt.want+`"`) != 2 || len(name) > 64 || strings.Count(out, string(name)) != 2 || notes.ClientToolName(name).String() != long+"x" {
			t.Errorf("%s for %s: %s", tt.id, tt.model, out)
		}
	}
}

func TestRefusals(t *testing.T) {
	chat.CheckRefusals(t, sonnet, map[string]string{
		user(link("https://example.test/a.png")):  "messages[0].content[0]: a link",
		user(link("s3://b/a.png")):                "a link",
		user(link("data:image/bmp;base64,Qk0=")):  `"image/bmp"`,
		user(link("data:video/mp4;base64,AAAA")):  "video content",
		user(link("data:audio/mpeg;base64,AAAA")): "audio content",
	})
	messages.CheckRefusals(t, sonnet, map[string]string{
		user(`{"type":"container_upload"}`):                           `"container_upload"`,
		`"messages":[{"role":"assistant","content":[` + image + `]}]`: "in an assistant message",
		`"tools":[{"type":"web_search_20250305"}]`:                    "tools[0]: the tool of type",
	})
}

func FuzzEncodeRequest(f *testing.F) {
	for _, tt := range encodings {
		f.Add(dialecttest.Body(tt.in))
	}
	f.Fuzz(func(t *testing.T, src string) {
		caching.CheckValid(t, src, sonnet, nova2)
		messages.CheckValid(t, src, sonnet, llama, "amazon.titan")
	})
}

func TestBetas(t *testing.T) {
	route := messages
	route.Target.Betas = []string{"context-1m-2025-08-07, new-2030-01-01", "interleaved-thinking-2025-05-14"}
	route.Check(t, "known", opus, `"max_tokens":9`, extra+`{"anthropic_beta":["context-1m-2025-08-07","interleaved-thinking-2025-05-14"]}`, "dropped: new-2030-01-01")
	route.Check(t, "too old", haiku3, `"max_tokens":9`, extra+"null", "dropped: context-1m")
}
