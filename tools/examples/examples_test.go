package examples_test

import (
	"encoding/base64"
	"image/png"
	"math"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/sluicegw/sluice/tools/internal/mock"
)

func TestVision(t *testing.T) {
	each(t, func(t *testing.T, r rig) {
		received, printed := r.run(t, "vision.sh", mock.Say(mock.Text("Red and blue.")))
		equal(t, "the answer", printed[0].text(), "Red and blue.")

		images := received[0].Prompt.LastUserTurn().Of(mock.KindImage)
		if len(images) != 1 || images[0].MediaType != "image/png" {
			t.Fatalf("the provider got the images %+v, want one PNG", images)
		}
		picture, err := png.Decode(base64.NewDecoder(base64.StdEncoding, strings.NewReader(images[0].Data)))
		if err != nil {
			t.Fatal(err)
		}
		if picture.At(0, 0) == picture.At(picture.Bounds().Dx()-1, 0) {
			t.Error("the image does not have two colours")
		}
	})
}

func TestTools(t *testing.T) {
	each(t, func(t *testing.T, r rig) {
		const arguments = `{"city":"Lima, \"Perú\" $HOME"}` // which the shell must leave alone
		call := mock.ToolCall("", "get_weather", arguments)
		received, printed := r.run(t, "tools.sh", mock.Say(mock.Thinking("Look it up."), call), mock.Say(mock.Text("It is overcast.")))
		equal(t, "the printed call", printed[0].Choices[0].Message.ToolCalls[0].Function.Arguments, arguments)
		equal(t, "the answer", printed[1].text(), "It is overcast.")
		equal(t, "the tool choice", received[0].Prompt.ToolChoice, "required")

		turns := received[1].Prompt.Turns
		if len(turns) != 3 || len(turns[1].Of(mock.KindToolCall)) != 1 || len(turns[2].Of(mock.KindToolResult)) != 1 {
			t.Fatalf("the provider got the turns %+v, want the question, a call and its result", turns)
		}
		returned, result := turns[1].Of(mock.KindToolCall)[0], turns[2].Of(mock.KindToolResult)[0]
		equal(t, "the call's arguments", returned.Arguments, arguments)
		equal(t, "the result's id", result.ID, returned.ID)
		contains(t, "the result", result.Content[0].Text, "Overcast, 19 degrees.")
		if r.dialect == mock.Gemini {
			equal(t, "the call's signature", returned.Signature, mock.ThoughtSignature(call))
		}
	})
}

func TestJSON(t *testing.T) {
	asksForObject := map[mock.Dialect]string{mock.OpenAI: `"json_object"`, mock.Gemini: `"application/json"`, mock.Anthropic: `"system"`}
	each(t, func(t *testing.T, r rig) {
		const loose, exact = `{"river":"Nile"}`, `{"name":"Nile","kilometres":6650}`
		received, printed := r.run(t, "json.sh", mock.Say(mock.Text(loose)), mock.Say(mock.Text(exact)))
		equal(t, "the first answer", printed[0].text(), loose)
		equal(t, "the second answer", printed[1].text(), exact)
		contains(t, "the first request", string(received[0].Body), asksForObject[r.dialect])
		contains(t, "the second request's schema", received[1].Prompt.Schema, `"kilometres"`)
	})
}

func TestCaching(t *testing.T) {
	each(t, func(t *testing.T, r rig) {
		received, printed := r.run(t, "caching.sh",
			mock.Reply{Blocks: []mock.Block{mock.Text("17 metres.")}, Usage: mock.Usage{Input: 2500, CacheWrite: 2400, Output: 4}},
			mock.Reply{Blocks: []mock.Block{mock.Text("160 metres.")}, Usage: mock.Usage{Input: 2500, CacheRead: 2400, Output: 4}},
		)
		equal(t, "the second answer", printed[1].text(), "160 metres.")
		equal(t, "cached tokens at first", printed[0].Usage.Details.Cached, 0)
		equal(t, "cached tokens then", printed[1].Usage.Details.Cached, 2400)

		system := received[0].Prompt.System
		if len(strings.Fields(strings.Join(system, " "))) < 1024 || !slices.Equal(received[1].Prompt.System, system) {
			t.Error("the two requests do not share a system prompt that is long enough to cache")
		}
		for _, request := range received {
			equal(t, "has a cache mark", strings.Contains(string(request.Body), `"cache_control"`), r.dialect == mock.Anthropic)
		}
	})
}

func TestScriptShowsAnError(t *testing.T) {
	r := asItIs.open(t)
	r.provider.Script(mock.Failure(http.StatusBadRequest, "The lock is shut."), mock.Failure(http.StatusBadRequest, "The lock is shut."))
	output, err := r.command(t, "tools.sh").CombinedOutput()
	if err == nil {
		t.Error("the script succeeded")
	}
	contains(t, "the output", string(output), "The lock is shut.")
	equal(t, "requests to the gateway", len(r.gateway.Records(t)), 1)
}

func TestStarterPricesItsLocalModel(t *testing.T) {
	r := local.open(t)
	r.run(t, "vision.sh", mock.Reply{Blocks: []mock.Block{mock.Text("Red.")}, Usage: mock.Usage{Input: 1e6, Output: 2e6}})
	var record struct {
		Cost float64 `json:"cost_usd"`
	}
	r.gateway.Records(t)[0].Decode(t, &record)
	if want := 0.02 + 2*0.05; math.Abs(record.Cost-want) > 1e-9 {
		t.Errorf("the call cost $%g, want $%g", record.Cost, want)
	}
}

// The other tests name their gateway's URL, so that they reach no other.
func TestDefaultURLIsTheStarters(t *testing.T) {
	address := regexp.MustCompile(`(?m)^bind_address = "(.*)"`).FindStringSubmatch(readExample(t, "starter.toml"))
	if address == nil {
		t.Fatal("starter.toml has no bind_address")
	}
	contains(t, "common.sh", readExample(t, "common.sh"), "${SLUICE_URL:-http://"+address[1]+"}")
}

func contains(t *testing.T, what, got, part string) {
	t.Helper()
	if !strings.Contains(got, part) {
		t.Errorf("%s lacks %s: %s", what, part, got)
	}
}
