package dialect_test

import (
	"testing"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/dialect/dialecttest"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

func TestBranchesAtTheTopAreMerged(t *testing.T) {
	for in, want := range map[string]string{
		`{"type":"object","properties":{"a":{},"b":{}},"anyOf":[{"required":["a"]},{"required":["b"]}]}`: `{"type":"object","properties":{"a":{},"b":{}}}`,
		`{"oneOf":[{"properties":{"k":{"const":1},"x\"":{}},"required":["k","x\""]},{"properties":{"k":{"const":2}},"required":["k"]}]}`: `{"type":"object",
			"properties":{"k":{"anyOf":[{"const":1},{"const":2}]},"x\"":{}},"required":["k"]}`,
		`{"allOf":[{"$ref":"#/$defs/A"},{"$ref":"#"},{"properties":{"a":{}},"required":["a"]}],"$defs":{"A":{"properties":{"a":{}},"required":["a"]}}}`: `{"type":"object",
			"properties":{"a":{}},"required":["a"],"$defs":{"A":{"properties":{"a":{}},"required":["a"]}}}`,
	} {
		var (
			w     rawjson.Writer
			notes dialect.Notes
		)
		dialect.WriteParameters(&w, dialecttest.Parse(t, in), &notes)
		if string(w.Buf) != dialecttest.Compact(t, want) {
			t.Errorf("%s became %s", in, w.Buf)
		}
		dialecttest.CheckWarnings(t, notes.Warnings, "were merged")
	}
}
