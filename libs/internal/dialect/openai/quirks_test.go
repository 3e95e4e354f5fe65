package openai

import (
	"bytes"
	"regexp"
	"strings"
	"testing"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
	"github.com/sluicegw/sluice/libs/internal/sse"
)

// send returns what a provider with the quirks gets, by either way.
func send(t *testing.T, quirks *Quirks, model, src string, translate bool) (string, *dialect.Notes) {
	t.Helper()
	d, target, notes, v := Dialect{quirks}, dialect.Target{Model: model}, new(dialect.Notes), parse(t, src)
	if translate {
		var w rawjson.Writer
		request := decode(t, src)
		notes.Warnings = request.Warnings
		_ = d.EncodeRequest(&w, request, target, notes) // its error is in the notes
		return string(parse(t, w.Buf).Raw()), notes
	}
	head, err := d.Inspect(v)
	if err != nil {
		t.Fatal(err)
	}
	edits := d.Forward(v, head, target, notes)
	return string(parse(t, bytes.Join(edits.Apply(v), nil)).Raw()), notes
}

func wantParts(t *testing.T, got string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if absent, ok := strings.CutPrefix(part, "!"); ok == strings.Contains(got, absent) {
			t.Errorf("want %s in %s", part, got)
		}
	}
}

const (
	oneTool  = `"tools":[{"type":"function","function":{"name":"f"}}]`
	aSchema  = `"response_format":{"type":"json_schema","json_schema":{"name":"n","schema":{"title":"T"}}}`
	anObject = `"response_format":{"type":"json_object"}`
	toolLoop = `{"role":"user","content":"q"},{"role":"assistant","tool_calls":[{"id":"toolu_1","function":{"name":"f","arguments":"{}"}}]},` +
		`{"role":"tool","tool_call_id":"toolu_1","content":"r"}`
)

func toolOf(schema string) string {
	return `"tools":[{"type":"function","function":{"name":"f","parameters":` + schema + `}}]`
}

func TestQuirksApplyEitherWay(t *testing.T) {
	for name, tt := range map[string]struct {
		quirks            Quirks
		messages, members string
		want, warnings    []string
	}{
		"older limit":   {Quirks{LimitField: oldLimit}, "", `"max_completion_tokens":5`, []string{`"max_tokens":5`, "!completion"}, nil},
		"newer limit":   {Quirks{LimitField: newLimit}, "", `"max_tokens":5`, []string{`"max_completion_tokens":5`, "!max_tokens"}, nil},
		"both limits":   {Quirks{LimitField: newLimit}, "", `"max_tokens":4,"max_completion_tokens":5`, []string{`"max_completion_tokens":5`, "!max_tokens"}, nil},
		"renamed":       {Quirks{Renamed: map[string]string{"seed": "random_seed"}}, "", `"seed":0`, []string{`"random_seed":0`}, nil},
		"lacking":       {Quirks{Lacks: []string{"seed"}}, "", `"seed":0`, []string{"!seed"}, []string{"seed was dropped"}},
		"usage":         {Quirks{AlwaysUsage: true}, "", `"stream":true,"stream_options":{"include_usage":true}`, []string{"!stream_options"}, nil},
		"required":      {Quirks{Required: "any"}, "", oneTool + `,"tool_choice":"required"`, []string{`"tool_choice":"any"`}, nil},
		"none":          {Quirks{NoneOmitsTools: true}, "", oneTool + `,"tool_choice":"none"`, []string{"!tool"}, nil},
		"no schemas":    {Quirks{JSON: JSONObjectOnly}, "", aSchema, []string{anObject, `{"role":"system"`, `\"title\"`}, []string{"not enforced"}},
		"no JSON":       {Quirks{JSON: JSONNone}, `{"role":"system","content":"s"}`, anObject, []string{"!response_format", `"s\n\nReply`}, []string{"not enforced"}},
		"only schemas":  {Quirks{JSON: JSONSchemaOnly}, "", anObject, []string{`"schema":{"type":"object"}`}, nil},
		"the word":      {Quirks{JSONWord: true}, `{"role":"system","content":[{"type":"text","text":"s"}]}`, anObject, []string{"one JSON object"}, []string{"that word"}},
		"has the word":  {Quirks{JSONWord: true}, `{"role":"user","content":"Json"}`, anObject, []string{"!system"}, nil},
		"developer":     {Quirks{NoDeveloper: true}, `{"role":"developer","content":"s"}`, "", []string{`"role":"system"`}, nil},
		"short ids":     {Quirks{ShortIDs: true}, toolLoop, "", []string{"!toolu_1"}, nil},
		"bare call":     {Quirks{Reasoning: ReasoningToggle}, toolLoop, "", []string{`"reasoning_content":""`}, nil},
		"closed fields": {Quirks{OnlyMembers: []string{"prefix"}}, `{"role":"user","content":"q","name":"n"}`, "", []string{"!name"}, []string{"messages[].name"}},
		"forced call": {
			Quirks{Reasoning: ReasoningToggle}, "", oneTool + `,"tool_choice":{"type":"function","function":{"name":"f"}}`,
			[]string{`"thinking":{"type":"disabled"}`}, []string{"tool call is forced"},
		},
		"free call": {Quirks{Reasoning: ReasoningToggle}, "", oneTool + `,"tool_choice":"auto"`, []string{"!thinking"}, nil},
	} {
		t.Run(name, func(t *testing.T) {
			for _, translate := range []bool{false, true} {
				got, notes := send(t, &tt.quirks, "m", body(tt.messages, tt.members), translate)
				wantParts(t, got, tt.want...)
				checkWarnings(t, notes.Warnings, tt.warnings...)
			}
		})
	}
}

func TestShortIDsStayPaired(t *testing.T) {
	got, _ := send(t, &Quirks{ShortIDs: true}, "m", body(toolLoop, ""), false)
	ids := regexp.MustCompile(`id":"([A-Za-z0-9]{9})"`).FindAllStringSubmatch(got, -1)
	if len(ids) != 2 || ids[0][1] != ids[1][1] {
		t.Errorf("got %s", got)
	}
}

func TestToolsThatCannotBeCalled(t *testing.T) {
	for _, translate := range []bool{false, true} {
		for _, tt := range []struct {
			support ToolSupport
			stream  string
			refused bool
		}{{ToolsNever, "false", true}, {ToolsUnstreamed, "true", true}, {ToolsUnstreamed, "false", false}} {
			_, notes := send(t, &Quirks{Tools: tt.support}, "m", body("", oneTool+`,"stream":`+tt.stream), translate)
			if err := notes.Refusal("it"); (err != nil) != tt.refused || err != nil && !strings.HasPrefix(err.Error(), "tools") {
				t.Errorf("%+v: %v", tt, err)
			}
		}
	}
}

func TestForwardFitsTheModel(t *testing.T) {
	long := strings.Repeat("x", 41)
	for _, tt := range []struct{ model, messages, members, want string }{
		{"o3", "", `"max_tokens":5`, `"max_completion_tokens":5`},
		{"gpt-4o", "", `"max_tokens":32000`, `"max_tokens":16384`},
		{"gpt-41", "", `"max_tokens":32000`, `"max_tokens":32000`},
		{"local", "", `"max_tokens":999999`, `"max_tokens":999999`},
		{"gpt-4o", strings.ReplaceAll(toolLoop, "toolu_1", long), "", "!" + long},
		{"local", strings.ReplaceAll(toolLoop, "toolu_1", long), "", long},
	} {
		got, _ := send(t, nil, tt.model, body(tt.messages, tt.members), false)
		wantParts(t, got, tt.want)
	}
}

func TestTranslationForVendors(t *testing.T) {
	const later = `{"role":"system","content":"a"},{"role":"user","content":"b"},{"role":"system","content":"c"},{"role":"user","content":"d"}`
	for _, tt := range []struct {
		quirks                         Quirks
		model, messages, members, want string
	}{
		{Quirks{}, "qwen", later, "", `[{"role":"system","content":"a"},{"role":"user","content":"b\n\nc\n\nd"}]`},
		{Quirks{}, "gpt-4o", later, "", later},
		{Quirks{}, "gpt-4o", "", anObject, "one JSON object"},
		{Quirks{NoUserAfterTool: true}, "m", toolLoop + `,{"role":"user","content":"u"}`, "", `"r"},{"role":"assistant","content":"OK"},{"role":"user"`},
		{Quirks{NoUserAfterTool: true}, "m", toolLoop, "", "!OK"},
		{Quirks{CacheMarks: true}, "m", `{"role":"user","content":"u","cache_control":{"ttl":"1h"}}`, "", `"cache_control":{"type":"ephemeral","ttl":"1h"}`},
		{Quirks{Reasoning: ReasoningToggle}, "m", "", `"reasoning_effort":"none"`, `"thinking":{"type":"disabled"}`},
		{Quirks{Reasoning: ReasoningToggle}, "m", strings.Replace(toolLoop, `"assistant",`, `"assistant","reasoning":"why",`, 1), "", `"reasoning_content":"why"`},
		{Quirks{Reasoning: ReasoningObject}, "m", "", `"thinking":{"type":"enabled","budget_tokens":2000}`, `"reasoning":{"max_tokens":2000}`},
		{Quirks{Reasoning: ReasoningParts}, "m", "", `"reasoning_effort":"low"`, `"reasoning_effort":"high"`},
		{Quirks{OnlyMembers: []string{"reasoning"}}, "kimi-k2", toolLoop, "", "!reasoning_content"},
		{Quirks{DocumentURLs: true}, "m", `{"role":"user","content":[{"type":"file","file":{"file_data":"JVBERi0x"}}]}`, "", `"document_url":"data:application/pdf;base64,JVBERi0x"`},
		{Quirks{}, "gpt-4-1-mini", "", `"max_tokens":16000`, `"max_tokens":16000`},
		{Quirks{}, "gpt-4-prod", "", `"max_tokens":16000`, `"max_tokens":16000`},
		{Quirks{}, "gpt-4-turbo", "", `"max_tokens":16000`, `"max_tokens":4096`},
		{Quirks{}, "gpt-4o", "", toolOf(`{"type":"object"}`), `"parameters":{"type":"object","properties":{}}`},
		{Quirks{}, "gpt-4o", "", toolOf(`{"properties":{"a":{"anyOf":[{"type":"array"}]}}}`), `{"type":"object","properties":{"a":{"anyOf":[{"type":"array","items":{}}]}}}`},
		{Quirks{}, "gpt-4o", "", toolOf(`{"oneOf":[{"properties":{"a":{}}}]}`), `"parameters":{"type":"object","properties":{"a":{}}}`},
		{Quirks{}, "qwen", "", toolOf(`{"oneOf":[{"type":"array"}]}`), `"parameters":{"oneOf":[{"type":"array"}]}`},
		{Quirks{Efforts: regexp.MustCompile("other")}, "m", "", `"reasoning_effort":"low"`, "!effort"},
		{Quirks{}, "m", `{"role":"user","content":[{"type":"image_url","image_url":{"url":"u","detail":"low"}}]}`, "", `{"url":"u","detail":"low"}`},
	} {
		got, _ := send(t, &tt.quirks, tt.model, body(tt.messages, tt.members), true)
		wantParts(t, got, tt.want)
	}
}

func TestCursorsForms(t *testing.T) {
	src := body(`{"role":"assistant","content":[{"type":"tool_use","id":"1","name":"a","input":{"x":1}}]},`+
		`{"role":"user","content":[{"type":"tool_result","tool_use_id":"1","content":"r"}]}`,
		`"tools":[{"name":"a","input_schema":{"title":"A"}},{"type":"function","name":"b"},{"type":"custom","name":"c"},`+
			`{"type":"function","function":{"name":"d"}}],"tool_choice":{"type":"auto"}`)
	if head, err := api.Inspect(parse(t, src)); !head.Mixed || err != nil {
		t.Errorf("mixed is %v, %v", head.Mixed, err)
	}
	got, _ := send(t, nil, "m", src, true)
	wantParts(t, got, `{"name":"a","parameters":{"title":"A"}}`, `"function":{"name":"b"}`, `{"name":"c","parameters":{"type":"object"`,
		`"function":{"name":"d"}`, `"tool_choice":"auto"`, `"arguments":"{\"x\":1}"`, `{"role":"tool","tool_call_id":"1","content":"r"}`)
}

func TestCustomToolsComeBackAsText(t *testing.T) {
	head := dialect.Head{Forms: dialect.Forms(decode(t, body("", `"tools":[{"type":"custom","custom":{"name":"c"}}]`)))}
	reply := &llm.Reply{Blocks: []llm.Block{call("1", "c", `{"input":"a\nb"}`)}}
	const want = `"type":"custom","custom":{"name":"c","input":"a\nb"}`
	wantParts(t, string(encodeReply(t, reply, head).Raw()), want)
	wantParts(t, strings.Join(encodeStream(t, reply, head), ""), want)
}

func TestThinkTags(t *testing.T) {
	for content, want := range map[string]string{
		"\n<think>a < b</think>\n\nc <think>": "think(a < b|openai:|reasoning_content), c <think>",
		"<think>cut </thi":                    "think(cut </thi|openai:|reasoning_content)",
		"<thin":                               "<thin",
		" <b>a</think>":                       " <b>a</think>",
	} {
		d := Dialect{&Quirks{ThinkTags: true}}
		reply, err := d.DecodeReply(parse(t, `{"choices":[{"message":{"content":`+string(rawjson.Quote(content))+`}}]}`), dialect.Target{})
		if err != nil || outline(reply.Blocks) != want {
			t.Errorf("%q whole: %s, %v", content, outline(reply.Blocks), err)
		}
		var frame dialect.Frame
		decoder := d.NewStreamDecoder(dialect.Target{})
		for _, letter := range content {
			chunk := delta(`"content":` + string(rawjson.Quote(string(letter))))
			if err := decoder.Decode(&frame, sse.Message{Data: []byte(chunk)}, new(rawjson.Doc)); err != nil {
				t.Fatal(err)
			}
		}
		if err := decoder.Decode(&frame, sse.Message{Data: []byte("[DONE]")}, nil); err != nil || outline(dialect.Gather(frame.Events)) != want {
			t.Errorf("%q streamed: %s, %v", content, outline(dialect.Gather(frame.Events)), err)
		}
	}
}

func TestPatchesForSDKs(t *testing.T) {
	if api.NewPatch(local) != nil {
		t.Error("a server with no quirks has its replies changed")
	}
	patch := Dialect{&Quirks{Reasoning: ReasoningParts}}.NewPatch(local)
	for _, tt := range [][2]string{
		{`"content":[{"type":"thinking","thinking":[{"text":"a"}]},{"type":"text","text":"b"}]`, `"content":"b","reasoning_content":"a"`},
		{`"tool_calls":[{"id":"1","function":{"name":"f"}}]`, `"index":0}]`},
		{`"tool_calls":[{"id":"2","function":{"name":"f"}}]`, `"index":1}]`},
		{`"tool_calls":[{"function":{"arguments":"{}"}}]`, `"index":1}]`},
	} {
		wantParts(t, string(patch([]byte(delta(tt[0])))), tt[1])
	}
	if got := patch([]byte(delta(`"content":"plain"`))); got != nil {
		t.Errorf("a usual chunk became %s", got)
	}
}

func TestCallThatIsSentTwice(t *testing.T) {
	reply, err := decodeStream(t, callDelta(0, "1", "f", `{"a":1}`), callDelta(0, "1", "f", `{"a":1}`), "[DONE]")
	if want := `call(1|f|{"a":1})`; err != nil || outline(reply.Blocks) != want {
		t.Errorf("got %s, %v", outline(reply.Blocks), err)
	}
}
