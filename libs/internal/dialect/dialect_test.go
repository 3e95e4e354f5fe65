package dialect

import (
	"fmt"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

func parse(t *testing.T, src string) rawjson.Value {
	t.Helper()
	v, err := rawjson.Parse([]byte(src), rawjson.Lenient)
	if err != nil {
		t.Fatal(err)
	}
	return v
}

// Clients have stored carriers like this one. Never change it: add a new mark.
const storedCarrier = "toolu_1__sluice1_W3siaSI6ImFudGhyb3BpYyIsImQiOiJjMmxuKy89PSIsInQiOiJTYXkgXCLDqVwiPz8_XG4-Pj4ifSx7ImkiOiJhbnRocm9waWMiLCJkIjoiaGlkZGVuIiwiciI6dHJ1ZX1d"

func TestCarrierFormat(t *testing.T) {
	blocks := []*llm.Reasoning{
		{Text: []byte(`Say \"é\"???\n>>>`), Seal: llm.Seal{Issuer: IssuerAnthropic, Data: []byte("c2ln+/==")}},
		{Seal: llm.Seal{Issuer: IssuerAnthropic, Data: []byte("hidden"), Redacted: true}},
	}
	if got := AppendCarrier([]byte("toolu_1"), blocks...); string(got) != storedCarrier || !Plain(got) {
		t.Errorf("got  %s\nwant %s", got, storedCarrier)
	}
	id, carrier, found := CutCarrier([]byte(storedCarrier))
	if !found || string(id) != "toolu_1" {
		t.Fatalf("CutCarrier = %s, %t", id, found)
	}
	if diff := cmp.Diff(blocks, OpenCarrier(carrier), cmpopts.IgnoreTypes(llm.BlockMeta{})); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
	for end := range carrier {
		if got := OpenCarrier(carrier[:end]); got != nil {
			t.Errorf("a carrier cut to %d bytes holds %d blocks", end, len(got))
		}
	}
}

func TestCutCarrier(t *testing.T) {
	for _, id := range []string{"", "call_", "call__"} {
		if got, _, found := CutCarrier(AppendCarrier([]byte(id))); string(got) != id || !found {
			t.Errorf("%q came back as %q", id, got)
		}
		if got, _, found := CutCarrier([]byte(id)); string(got) != id || found {
			t.Errorf("found a carrier in %q", id)
		}
	}
}

func TestAlias(t *testing.T) {
	long := strings.Repeat("x", 40)
	for name, want := range map[string]string{long: long, `a-B_\u0039`: "a-B_9", "functions.f:0": "functions_f_0_d6bdd4de328a"} {
		if got := Alias([]byte(name), 40); string(got) != want {
			t.Errorf("Alias(%s) = %s, want %s", name, got, want)
		}
	}
	seen := map[string]bool{}
	for _, name := range []string{"", "a.b", "a:b", "a_b", "a@[`{/", "é", `\n`, long + "1", long + "2"} {
		alias := Alias([]byte(name), 40)
		if !Plain(alias) || len(alias) > 40 || seen[string(alias)] {
			t.Errorf("Alias(%s) = %s, which is not plain, short and unique", name, alias)
		}
		seen[string(alias)] = true
	}
}

func TestToolNamesOutliveTheRequest(t *testing.T) {
	var notes Notes
	name := []byte("mcp.search")
	alias := notes.ToolName(name, 64)
	clear(name)
	for sent, want := range map[string]string{string(alias): "mcp.search", "other": "other"} {
		if got := notes.ClientToolName([]byte(sent)); string(got) != want {
			t.Errorf("%s came back as %q", sent, got)
		}
	}
}

func TestDecodeError(t *testing.T) {
	for _, tt := range []struct {
		status     int
		body, want string
	}{
		{400, `{"error":{"message":"m","type":"t","code":"c","param":"p"}}`, "400|c|p|m"},
		{404, `{"error":"no model"}`, "404|||no model"},
		{400, `{"error":"Bad Request","message":"the real reason"}`, "400|||the real reason"},
		{422, `{"detail":[{"loc":"n"}]}`, `422|||[{"loc":"n"}]`},
		{401, `{"detail":{"message":"m"}}`, "401|||m"},
		{500, `{"error":{"message":""}}`, "500|||the provider gave no reason"},
		{503, `{"error":{"message":"m","code":400}}`, "503|||m"},
		{529, `{"message":"m"}`, "529|overloaded||m"},
		{0, `{"error":{"message":"m","code":529}}`, "529|overloaded||m"},
		{0, `[{"error":{"code":429,"message":"m"}}]`, "429|||m"},
		{0, `{"error":{"code":1301,"message":"m","metadata":{"raw":"why"}}}`, "502|||m: why"},
		{0, `{"type":"error","error":{"type":"overloaded_error","message":"m"}}`, "502|overloaded||m"},
		{0, `{"error":{"type":"invalid_request_error","code":"insufficient_quota","message":"m"}}`, "429|insufficient_quota||m"},
		{0, `{"object":"error","code":400,"message":"Maximum context length is 8"}`, "400|context_length_exceeded||Maximum context length is 8"},
		{400, `{"message":"it exceeds the available context size"}`, "400|context_length_exceeded||it exceeds the available context size"},
		{429, `{"message":"prompt is too long for your tier"}`, "429|||prompt is too long for your tier"},
	} {
		err := DecodeError(tt.status, parse(t, tt.body))
		if got := fmt.Sprintf("%d|%s|%s|%s", err.Status, err.Code, err.Param, err.Message); got != tt.want {
			t.Errorf("%s: got %s, want %s", tt.body, got, tt.want)
		}
	}
	long := DecodeError(500, parse(t, `{"error":"`+strings.Repeat("€", 10_000)+`"}`)).Message
	if len(long) > 9000 || !utf8.ValidString(long) {
		t.Errorf("a long message was cut to %d bytes, valid = %t", len(long), utf8.ValidString(long))
	}
}

func TestCheckFieldsAndInspectCommon(t *testing.T) {
	fields := []Field{{Name: "stream", Kinds: rawjson.Bool}, {Name: "n", Kinds: rawjson.Number, Whole: true}}
	for body, want := range map[string]string{
		`{"model":"m","messages":[1],"stream":null,"n":2.0,"Other":1}`: "<nil>",
		`null`:                        "the body must be an object, not null",
		`{"stream":"yes"}`:            "stream must be true or false, not a string",
		`{"n":1.5}`:                   "n must be a whole number that fits 64 bits",
		`{"\u0053tream":true}`:        `Stream must be spelt "stream"`,
		`{"ſtream":true}`:             `ſtream must be spelt "stream"`, // encoding/json folds it so
		`{"messages":[1]}`:            "model is required",
		`{"model":""}`:                "model must have 1 to 2048 characters",
		`{"model":"m"}`:               "messages is required",
		`{"model":"m","messages":[]}`: "messages must not be empty",
	} {
		var c rawjson.Checker
		CheckFields(&c, parse(t, body), fields)
		InspectCommon(&c, parse(t, body))
		if got := fmt.Sprint(c.Err()); got != want {
			t.Errorf("%s: got %q, want %q", body, got, want)
		}
	}
}

func TestDrop(t *testing.T) {
	for value, want := range map[string]int{`null`: 0, `false`: 0, `""`: 0, `[]`: 0, `{}`: 0, `0`: 1, `true`: 1, `"false"`: 1} {
		var warnings llm.Warnings
		if Drop(&warnings, "field", parse(t, value)); len(warnings) != want {
			t.Errorf("dropping %s warns %q", value, warnings)
		}
	}
}
