package claude

import (
	"fmt"
	"strings"
	"testing"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/dialect/dialecttest"
	"github.com/sluicegw/sluice/libs/internal/llm"
)

func object(property, rest string) string {
	return `{"type":"object","properties":{"a":` + property + `}` + rest + `,"additionalProperties":false}`
}

func TestStrictToolsShareTheLimits(t *testing.T) {
	const required = `,"required":["a"]`
	for schema, want := range map[string]int{
		object(`{"type":"string"}`, required):          20,
		object(`{"type":["string","null"]}`, required): 16,
		object(object(`{"type":"string"}`, ""), ""):    12, // two optional properties each
	} {
		var notes dialect.Notes
		grammar, strict := NewGrammar(llm.Format{}, true, &notes), 0
		for range 25 {
			if grammar.Strict(&llm.Tool{Strict: true, Schema: dialecttest.Parse(t, schema)}, &notes) {
				strict++
			}
		}
		if strict != want {
			t.Errorf("%s: %d tools are strict, want %d", schema, strict, want)
		}
		dialecttest.CheckWarnings(t, notes.Warnings, "strict was dropped")
	}
}

func TestOutputSchemas(t *testing.T) {
	var many []string
	for i := range 25 {
		many = append(many, fmt.Sprintf(`"p%d":{}`, i))
	}
	shared := object(`{"anyOf":[{"$ref":"#/$defs/A"},{"$ref":"#/$defs/A"}]}`, `,"$defs":{"A":{"type":"string"}}`)
	for schema, want := range map[string]string{
		object(`{"oneOf":[{"type":"number","minimum":1}]}`, ""): object(`{"anyOf":[{"type":"number"}]}`, ""),
		shared: shared,
		object(`{"type":"object","additionalProperties":{"type":"number"}}`, ""):        "",
		object(`{"type":"object"}`, ""):                                                 "",
		object(`{"$ref":"#"}`, ""):                                                      "",
		object(`{"$ref":"#/$defs/A"}`, `,"$defs":{"A":{"items":{"$ref":"#/$defs/A"}}}`): "",
		`{"type":"object","properties":{` + strings.Join(many, ",") + `}}`:              "",
	} {
		if got := NewGrammar(llm.Format{Schema: dialecttest.Parse(t, schema)}, true, new(dialect.Notes)).Output; string(got) != want {
			t.Errorf("%s:\ngot  %s\nwant %s", schema, got, want)
		}
	}
}
