package anthropic

import (
	"strings"
	"testing"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/dialect/dialecttest"
)

const (
	brief = `,"cache_control":{"type":"ephemeral"}`
	hour  = `,"cache_control":{"type":"ephemeral","ttl":"1h"}`
)

var longText = strings.Repeat("word ", 40)

func texts(marks ...string) string {
	var blocks []string
	for _, mark := range marks {
		blocks = append(blocks, `{"type":"text","text":"`+longText+`"`+mark+`}`)
	}
	return "[" + strings.Join(blocks, ",") + "]"
}

func system(marks ...string) string { return `"system":` + texts(marks...) }
func asks(marks ...string) string {
	return `"messages":[{"role":"user","content":` + texts(marks...) + `}]`
}
func tools(last string) string {
	const schema = `"input_schema":{"type":"object"}`
	return `"tools":[{"name":"f",` + schema + `},{"name":"g",` + schema + last + `}]`
}
func all(members ...string) string { return strings.Join(members, ",") }

var cachings = []struct{ name, in, want string }{
	{"both places", all(tools(""), system("", "")), all(tools(brief), system("", brief))},
	{"a string", `"system":"` + longText + `"`, system(brief)},
	{"a short prompt", `"system":"s"`, `"system":"s"`},
	{"marks stay", all(tools(hour), system(hour)), all(tools(hour), system(hour))},
	{"room for one", all(tools(""), system(""), asks(brief, brief, brief)), all(tools(""), system(brief), asks(brief, brief, brief))},
	{"no room", all(tools(""), system("", ""), asks(brief, brief, brief)+brief), all(tools(""), system("", ""))},
	{"ahead of an hour", all(tools(""), system(""), asks(hour)), all(tools(hour), system(hour))},
	{"around an hour", all(tools(""), system(hour, "")), all(tools(hour), system(hour, brief))},
	{
		"marks in results count",
		all(tools(""), system(brief, brief, brief), `"messages":[{"role":"user","content":[{"type":"tool_result","tool_use_id":"c","content":`+texts(brief)+`}]}]`),
		tools(""),
	},
}

func TestAutoCache(t *testing.T) {
	target := dialect.Target{Model: sonnet45, AutoCache: dialect.AutoCache{System: true, Tools: true, MinSystemTokens: 30}}
	for _, tt := range cachings {
		dialecttest.Route{From: api, To: api, Target: target}.Check(t, tt.name+", translated", sonnet45, tt.in, tt.want, "")
		t.Run(tt.name+", forwarded", func(t *testing.T) {
			got, _ := forward(t, api, dialecttest.Body(tt.in), target)
			dialecttest.CheckMembers(t, got, tt.want)
		})
	}
}

func TestTranslatedMarksAreMadeValid(t *testing.T) {
	route := dialecttest.Route{From: api, To: api}
	route.Check(t, "too many", sonnet45, all(system(brief, brief), asks(brief, brief, brief, brief)), all(system(brief, ""), asks("", brief, brief, brief)), "takes four")
	route.Check(t, "out of order", sonnet45, all(system(brief), asks(hour, brief)), all(system(hour), asks(hour, brief)), "lengthened")
}
