package anthropic

import (
	"bytes"
	"strings"
	"testing"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/dialect/dialecttest"
	"github.com/sluicegw/sluice/libs/internal/llm"
)

func forward(t *testing.T, d Dialect, src string, target dialect.Target) (string, llm.Warnings) {
	t.Helper()
	body := dialecttest.Parse(t, src)
	head, err := api.Inspect(body)
	if err != nil {
		t.Fatal(err)
	}
	var notes dialect.Notes
	edits := d.Forward(body, head, target, &notes)
	return string(bytes.Join(edits.Apply(body), nil)), notes.Warnings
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
		got, warnings := forward(t, api, body("m", tt.in, on), dialect.Target{Model: tt.model})
		if want := body(tt.model, tt.want, tt.rest); got != want {
			t.Errorf("%s:\ngot  %s\nwant %s", tt.name, got, want)
		}
		if changed := tt.in != tt.want; changed != (len(warnings) > 0) {
			t.Errorf("%s: warnings are %q", tt.name, warnings)
		}
	}
}

func TestForwardFitsTheTarget(t *testing.T) {
	loop := func(ids ...string) string {
		var turns []string
		for _, id := range ids {
			turns = append(turns, `{"role":"assistant","content":[{"type":"tool_use","id":"`+id+`"}]},`+
				`{"role":"user","content":[{"type":"tool_result","tool_use_id":"`+id+`"}]}`)
		}
		return `"messages":[` + strings.Join(turns, ",") + `]`
	}
	const haiku = "claude-3-5-haiku-latest"
	for _, tt := range []struct {
		target             dialect.Target
		in, want, warnings string
	}{
		{dialect.Target{Model: haiku}, `"max_tokens":32000`, `"max_tokens":8192`, "from 32000"},
		{dialect.Target{Model: haiku, MaxOutput: 50_000}, `"max_tokens":32000`, `"max_tokens":32000`, ""},
		{dialect.Target{Model: "claude-3-7-sonnet-latest"}, `"max_tokens":128000`, `"max_tokens":128000`, ""},
		{dialect.Target{Model: "claude-opus-9"}, `"max_tokens":500000`, `"max_tokens":500000`, ""},
		{
			dialect.Target{Model: "claude-opus-4-1"}, `"max_tokens":64000,"thinking":{"budget_tokens":63999}`,
			`"max_tokens":32000,"thinking":{"budget_tokens":16000}`, "from 64000|became 16000",
		},
		{dialect.Target{Model: sonnet45}, loop("f.g:0", "c", "c"), loop(plainID([]byte("f.g:0")).String(), "c", "c_use2"), ""},
		{dialect.Target{Model: "kimi"}, loop("f.g:0", "f.g:0"), loop("f.g:0", "f.g:0"), ""},
		{dialect.Target{Model: "kimi"}, loop("toolu_1__sluice1_W10"), loop("toolu_1"), "another provider"},
		{
			dialect.Target{Model: sonnet45}, loop("c__sluice1_W10") + `,"thinking":{"type":"enabled"}`,
			loop("c") + `,"thinking":{"type":"disabled"}`, "another provider|off for this turn",
		},
	} {
		got, warnings := forward(t, api, dialecttest.Body(tt.in), tt.target)
		dialecttest.CheckMembers(t, got, tt.want)
		dialecttest.CheckWarnings(t, warnings, tt.warnings)
	}
}

func TestForwardToVertex(t *testing.T) {
	const rest = `"messages":[{"role":"user","content":"q"}]`
	for _, in := range []string{`{"model":"m",` + rest + `}`, `{` + rest + `,"model":"m"}`, `{` + rest + `,"anthropic_version":"1","model":"m"}`} {
		if got, _ := forward(t, Dialect{Vertex: true}, in, dialect.Target{Model: sonnet45}); got != `{`+rest+`,"anthropic_version":"vertex-2023-10-16"}` {
			t.Errorf("%s became %s", in, got)
		}
	}
}

func TestVertexLosesBetasWithTheirFields(t *testing.T) {
	const in = `{"model":"m","speed":"fast","context_management":{},"system":[{"type":"text","text":"x-anthropic-billing-header: a"},
		{"type":"text","text":"s","cache_control":{"type":"ephemeral","scope":"global"}}],"messages":[{"role":"user","content":"q"}]}`
	const system = `"system":[{"type":"text","text":"s","cache_control":{"type":"ephemeral"}}],"context_management":{}`
	target := dialect.Target{Model: sonnet45, Betas: []string{"context-management-2025-06-27"}}
	got, warnings := forward(t, Dialect{Vertex: true}, dialecttest.Compact(t, in), target)
	dialecttest.CheckMembers(t, got, system+`,"speed":"fast"`)
	dialecttest.CheckWarnings(t, warnings, "")

	target.Betas = append(target.Betas, "fast-mode-2026-02-01")
	got, warnings = forward(t, Dialect{Vertex: true}, dialecttest.Compact(t, in), target)
	dialecttest.CheckMembers(t, got, system+`,"speed":null`)
	dialecttest.CheckWarnings(t, warnings, "dropped: fast-mode-2026-02-01|speed was dropped")
}

func TestForwardEmbedsFetchedFiles(t *testing.T) {
	history := func(block string) string {
		return `"messages":[{"role":"user","content":[{"type":"tool_result","tool_use_id":"c","content":[` + block + `]}]}]`
	}
	if head, _ := api.Inspect(dialecttest.Parse(t, dialecttest.Body(history(`{"type":"image","source":{"type":"base64"}}`)))); head.Links || head.Carriers {
		t.Errorf("a plain request gave %+v", head)
	}
	body := dialecttest.Parse(t, dialecttest.Body(history(`{"type":"image","source":{"type":"url","url":"https://a.test/b"},"new":1}`)))
	head, _ := api.Inspect(body)
	request, err := api.DecodeRequest(body)
	if err != nil || !head.Links {
		t.Fatalf("got %+v, %v", head, err)
	}
	for file := range request.Files {
		file.URL, file.Base64 = nil, []byte("JVBERi0x")
		head.Fetched = append(head.Fetched, file)
	}
	edits := Dialect{Vertex: true}.Forward(body, head, dialect.Target{}, new(dialect.Notes))
	dialecttest.CheckMembers(t, string(bytes.Join(edits.Apply(body), nil)),
		history(`{"type":"document","source":{"type":"base64","media_type":"application/pdf","data":"JVBERi0x"},"new":1}`))
}
