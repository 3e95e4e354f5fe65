package sdk_test

import (
	"cmp"
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"github.com/sluicegw/sluice/tools/internal/mock"
	"github.com/sluicegw/sluice/tools/sdk"
)

// No keys are in alphabetical order, so that sorting them would show.
var (
	weather = mock.Tool{
		Name:        "get_weather",
		Description: "Tells the weather.",
		Schema:      `{"type":"object","properties":{"unit":{"type":"string"},"city":{"type":"string"}},"required":["unit","city"],"additionalProperties":false}`,
	}
	clock = mock.Tool{Name: "get_time", Description: "Tells the time.", Schema: `{"type":"object","properties":{}}`}
)

const (
	inTromso = `{"unit":"°C","city":"Tromsø \"north\" 🌊"}`
	inLima   = `{"unit":"°F","city":"Lima"}`
)

var weatherQuestion = sdk.User(mock.Text("How is the weather?"))

// withTools returns a request that declares both tools.
func (r route) withTools(turns ...mock.Turn) mock.Prompt {
	prompt := r.prompt(turns...)
	prompt.Tools = []mock.Tool{weather, clock}
	return prompt
}

// results answers each call with the name of its tool.
func results(calls []mock.Block) mock.Turn {
	turn := sdk.User()
	for _, call := range calls {
		turn.Blocks = append(turn.Blocks, mock.ToolResult(call.ID, mock.Text("result of "+call.Name)))
	}
	return turn
}

func TestToolChoice(t *testing.T) {
	tests := []struct {
		name, choice, forced string
		serial               bool
	}{
		{name: "unset"},
		{name: "auto", choice: "auto"},
		{name: "none", choice: "none"},
		{name: "required", choice: "required"},
		{name: "forced", choice: "tool", forced: clock.Name},
		{name: "one at a time", choice: "auto", serial: true},
	}
	for _, tt := range tests {
		t.Run(tt.name, func(t *testing.T) {
			each(t, routes(), func(t *testing.T, r *rig) {
				prompt := r.withTools(weatherQuestion)
				prompt.ToolChoice, prompt.ForcedTool, prompt.SerialTools = tt.choice, tt.forced, tt.serial
				answer := r.ask(t, prompt)

				heard := r.heard(t)
				if r.to == mock.Bedrock && tt.choice == "none" { // it has no word for that
					equal(t, "tools", heard.Tools, nil)
					return
				}
				equal(t, "tools", heard.Tools, prompt.Tools)
				equal(t, "choice", cmp.Or(heard.ToolChoice, "auto"), cmp.Or(tt.choice, "auto"))
				equal(t, "forced tool", heard.ForcedTool, tt.forced)
				if heard.SerialTools != tt.serial {
					checkSerialIsLacking(t, r, answer)
				}
			})
		})
	}
}

func checkSerialIsLacking(t *testing.T, r *rig, answer sdk.Answer) {
	t.Helper()
	if r.to != mock.Gemini && r.to != mock.Bedrock {
		t.Error("the provider was not told whether to call tools one at a time")
	}
	checkWarned(t, answer)
}

func TestToolLoop(t *testing.T) {
	tromso, lima := mock.ToolCall("call_1", weather.Name, inTromso), mock.ToolCall("call_2", weather.Name, inLima)
	now := mock.ToolCall("call_3", clock.Name, "")
	tests := map[string][]mock.Block{
		"one call":             {tromso},
		"text, parallel calls": {mock.Text("Let me look."), tromso, lima},
		"no arguments":         {now},
		"no arguments midway":  {tromso, now, lima},
	}
	for name, blocks := range tests {
		want := slices.Clone(blocks)
		if i := slices.IndexFunc(want, func(b mock.Block) bool { return b.ID == now.ID }); i >= 0 {
			want[i].Arguments = "{}"
		}
		t.Run(name, func(t *testing.T) {
			each(t, routes(), func(t *testing.T, r *rig) {
				r.provider.Script(mock.Say(blocks...), mock.Say(mock.Text("Mild.")))
				first := r.ask(t, r.withTools(weatherQuestion))
				equal(t, "first answer", first.Blocks, want)
				equal(t, "first stop", first.Stop, r.stop(mock.StopToolUse))

				answers := results(first.Of(mock.KindToolCall))
				second := r.ask(t, r.withTools(answers))
				r.checkTurns(t, weatherQuestion, sdk.Assistant(want...), answers)
				equal(t, "second answer", second.Text(), "Mild.")
				equal(t, "second stop", second.Stop, r.stop(mock.StopEnd))
			})
		})
	}
}

// An OpenAI client sends this history with "" for both content and arguments.
func TestHandWrittenHistory(t *testing.T) {
	each(t, routes(), func(t *testing.T, r *rig) {
		answers := sdk.User(mock.ToolResult("call_1", mock.Text("Noon.")), mock.Text("And now?"))
		r.ask(t, r.withTools(weatherQuestion, sdk.Assistant(mock.ToolCall("call_1", clock.Name, "")), answers))

		arguments := "{}"
		if r.from == r.to && r.to != mock.Anthropic {
			arguments = "" // forwarded as it came
		}
		r.checkTurns(t, weatherQuestion, sdk.Assistant(mock.ToolCall("call_1", clock.Name, arguments)), answers)
	})
}

// The ids differ only in what the provider cannot take: a dot or a colon for
// Claude, and anything past 40 or 64 characters for OpenAI.
func TestForeignCallIDs(t *testing.T) {
	long := strings.Repeat("x", 70)
	each(t, routes(translated, to(slices.Concat(gpt, claude)...)), func(t *testing.T, r *rig) {
		ids := []string{"functions.get:0", "functions:get.0"}
		if to(gpt...)(r.route) {
			ids = []string{long + "1", long + "2"}
		}
		calls := []mock.Block{mock.ToolCall(ids[0], weather.Name, inLima), mock.ToolCall(ids[1], clock.Name, "{}")}
		prompt := r.withTools(weatherQuestion, sdk.Assistant(calls...), results(calls))
		r.ask(t, prompt)

		turns := r.heard(t).Turns
		if len(turns) != 3 || len(turns[1].Blocks) != 2 || turns[1].Blocks[0].ID == turns[1].Blocks[1].ID {
			t.Fatalf("got the turns %+v, want two calls with distinct ids", turns)
		}
		equal(t, "results", turns[2], results(turns[1].Blocks))

		r.connect(sdk.Options{})
		r.ask(t, prompt)
		equal(t, "turns, when sent again", r.heard(t).Turns, turns)
	})
}

func TestToolNamesTooLongForTheProvider(t *testing.T) {
	each(t, routes(from(mock.Anthropic), to(mock.OpenAI, mock.Responses, mock.Bedrock)), func(t *testing.T, r *rig) {
		stem := "mcp__" + strings.Repeat("server", 12)
		prompt := r.prompt(weatherQuestion)
		prompt.Tools = []mock.Tool{{Name: stem + "__read", Schema: clock.Schema}, {Name: stem + "__write", Schema: clock.Schema}}
		prompt.ToolChoice, prompt.ForcedTool = "tool", stem+"__write"
		calls := r.ask(t, prompt).Of(mock.KindToolCall)
		if len(calls) != 1 || calls[0].Name != prompt.ForcedTool {
			t.Fatalf("got the calls %+v, want one of %s", calls, prompt.ForcedTool)
		}

		prompt.Turns = []mock.Turn{results(calls)}
		r.ask(t, prompt)
		heard := r.heard(t)
		alias := heard.Tools[1].Name
		if heard.Tools[0].Name == alias {
			t.Errorf("both tools are named %s", alias)
		}
		equal(t, "forced tool", heard.ForcedTool, alias)
		equal(t, "tool in the history", heard.Turns[1].Blocks[0].Name, alias)
	})
}

func TestImageInToolResult(t *testing.T) {
	each(t, routes(from(mock.Anthropic, mock.Responses)), func(t *testing.T, r *rig) {
		calls := sdk.Assistant(mock.ToolCall("call_1", clock.Name, "{}"), mock.ToolCall("call_2", weather.Name, inLima))
		answers := sdk.User(mock.ToolResult("call_1", mock.Text("A sundial."), picture(t)), mock.ToolResult("call_2", mock.Text("Mild.")))
		r.ask(t, r.withTools(weatherQuestion, calls, answers))

		heard := r.heard(t)
		last := heard.LastUserTurn()
		if r.to != mock.OpenAI && r.to != mock.Gemini {
			equal(t, "results", last, answers)
			return
		}
		// Their results hold only text, so the image has to follow the results.
		contains(t, "first result", last.Blocks[0].Content[0].Text, "A sundial.")
		equal(t, "images", last.Of(mock.KindImage), []mock.Block{picture(t)})
	})
}

// Gemini may give its calls no ids, and two of them may be alike.
func TestCallsWithoutIDs(t *testing.T) {
	each(t, routes(to(mock.Gemini)), func(t *testing.T, r *rig) {
		call := mock.ToolCall("", weather.Name, inLima)
		r.provider.Script(mock.Say(call, call), mock.Say(call))
		first := r.ask(t, r.withTools(weatherQuestion)).Of(mock.KindToolCall)
		second := r.ask(t, r.withTools(results(first))).Of(mock.KindToolCall)
		ids := make(map[string]bool)
		for _, b := range slices.Concat(first, second) {
			ids[b.ID] = true
		}
		if len(ids) != 3 || ids[""] {
			t.Errorf("got the ids %v, want three", ids)
		}
	})
}

func TestSloppySchemas(t *testing.T) {
	schemas := map[string]string{
		"no type":         `{"properties":{"city":{"type":"string"}}}`,
		"required absent": `{"type":"object","properties":{"place":{"type":"object","properties":{"city":{"type":"string"}},"required":["town"]}}}`,
		"no items":        `{"type":"object","properties":{"city":{"type":"array"}}}`,
		"keywords":        `{"$schema":"http://json-schema.org/draft-07/schema#","type":"object","properties":{"city":{"const":"Lima"}},"additionalProperties":false}`,
		"cycle":           `{"type":"object","properties":{"root":{"$ref":"#/$defs/a"}},"$defs":{"a":{"type":"object","properties":{"city":{"$ref":"#/$defs/a"}}}}}`,
	}
	for name, schema := range schemas {
		t.Run(name, func(t *testing.T) {
			each(t, routes(to(mock.Gemini), unstreamed), func(t *testing.T, r *rig) {
				prompt := r.prompt(weatherQuestion)
				prompt.Tools = []mock.Tool{{Name: "find", Description: "Finds a city.", Schema: schema}}
				r.ask(t, prompt)
				contains(t, "schema", r.heard(t).Tools[0].Schema, `"city"`)
			})
		})
	}
}

// Bedrock refuses a history of calls unless tools are declared.
func TestToolHistoryWithoutTools(t *testing.T) {
	each(t, routes(), func(t *testing.T, r *rig) {
		calls := []mock.Block{mock.ToolCall("call_1", weather.Name, inLima)}
		r.ask(t, r.prompt(weatherQuestion, sdk.Assistant(calls...), results(calls)))
		contains(t, "the provider's request", string(r.provider.Last(t).Body), "result of "+weather.Name)
	})
}

// A custom tool takes free text. Other APIs have only functions, so the text is their one argument.
func TestCustomTool(t *testing.T) {
	const patch = "*** Begin Patch\n+\"é\" \\n 🌊\n*** End Patch"
	each(t, routes(from(mock.Responses)), func(t *testing.T, r *rig) {
		prompt := r.prompt(weatherQuestion)
		prompt.Tools = []mock.Tool{{Name: "apply_patch", Description: "Edits files.", Custom: true}}
		r.ask(t, prompt)
		call := mock.ToolCall("call_1", "apply_patch", argumentsFor(t, r.heard(t).Tools[0], patch))
		r.provider.Script(mock.Say(call))
		r.connect(sdk.Options{})
		equal(t, "answer", r.ask(t, prompt).Blocks, []mock.Block{{Kind: sdk.KindCustomCall, ID: call.ID, Name: call.Name, Arguments: patch}})

		answers := results([]mock.Block{call})
		named := answers.Blocks[0]
		named.Name = call.Name
		prompt.Turns = []mock.Turn{sdk.User(named)}
		r.ask(t, prompt)
		r.checkTurns(t, weatherQuestion, sdk.Assistant(call), answers)
	})
}

// argumentsFor returns what a model would write to pass a text to a tool.
func argumentsFor(t *testing.T, tool mock.Tool, text string) string {
	t.Helper()
	if tool.Custom {
		return text
	}
	var schema struct{ Required []string }
	if err := json.Unmarshal([]byte(tool.Schema), &schema); err != nil || len(schema.Required) != 1 {
		t.Fatalf("the tool has the schema %s, want one required argument", tool.Schema)
	}
	arguments, _ := json.Marshal(map[string]string{schema.Required[0]: text})
	return string(arguments)
}

// Each of these is a history that agents really send, and that some provider would refuse as it is.
func TestAwkwardHistories(t *testing.T) {
	first, second := mock.ToolCall("call_1", weather.Name, inLima), mock.ToolCall("call_2", clock.Name, "{}")
	both, thanks := sdk.Assistant(first, second), sdk.User(mock.Text("Thanks."))
	tests := map[string][]mock.Turn{
		"greeting first":     {sdk.Assistant(mock.Text("Welcome.")), thanks},
		"results reversed":   {weatherQuestion, both, results([]mock.Block{second, first}), thanks},
		"results apart":      {weatherQuestion, both, results([]mock.Block{first}), results([]mock.Block{second}), thanks},
		"text, then calls":   {weatherQuestion, sdk.Assistant(mock.Text("Let me look.")), both, results(both.Blocks), thanks},
		"empty result":       {weatherQuestion, sdk.Assistant(second), sdk.User(mock.ToolResult(second.ID, mock.Text(""))), thanks},
		"blank reply":        {weatherQuestion, sdk.Assistant(mock.Text(" ")), thanks},
		"one id, used twice": {weatherQuestion, both, results(both.Blocks), both, results(both.Blocks), thanks},
	}
	for name, turns := range tests {
		t.Run(name, func(t *testing.T) {
			each(t, routes(translated, unstreamed), func(t *testing.T, r *rig) {
				contains(t, "answer", r.ask(t, r.thinking(turns...)).Text(), "Thanks.")
				equal(t, "results", countResults(r.heard(t).Turns), countResults(turns))
			})
		})
	}
}

func countResults(turns []mock.Turn) int {
	count := 0
	for _, turn := range turns {
		count += len(turn.Of(mock.KindToolResult))
	}
	return count
}
