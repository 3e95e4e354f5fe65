package sdk_test

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"image"
	"image/png"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/sluicegw/sluice/tools/internal/harness"
	"github.com/sluicegw/sluice/tools/internal/mock"
	"github.com/sluicegw/sluice/tools/sdk"
)

// awkward has every sort of character that JSON or SSE could mangle.
const awkward = "Zoë said \"<b> & \\n\"\r\n\ndata: [DONE]\n\n\t\x00 日本語 \u2028 🌊"

func TestText(t *testing.T) {
	each(t, routes(), func(t *testing.T, r *rig) {
		r.provider.Script(mock.Say(mock.Text(awkward)))
		prompt := r.prompt(sdk.User(mock.Text(awkward)))
		answer := r.ask(t, prompt)

		equal(t, "answer", answer.Blocks, []mock.Block{mock.Text(awkward)})
		equal(t, "answer's model", answer.Model, providerModels[r.to][plainModel])
		heard := r.heard(t)
		equal(t, "turns", heard.Turns, prompt.Turns)
		equal(t, "model", heard.Model, providerModels[r.to][plainModel])
		equal(t, "stream", heard.Stream, r.stream)
		equal(t, "temperature", heard.Temperature, nil)
	})
}

func TestLongText(t *testing.T) {
	long := strings.Repeat("é", 1<<19) // one word, and so one event
	each(t, routes(), func(t *testing.T, r *rig) {
		r.provider.Script(mock.Say(mock.Text(long)))
		if got := r.ask(t, r.prompt(sdk.User(mock.Text(long)))).Text(); got != long {
			t.Errorf("the answer has %d bytes, and is not the %d that were sent", len(got), len(long))
		}
		if got := r.heard(t).Turns[0].Blocks[0].Text; got != long {
			t.Errorf("the prompt has %d bytes, and is not the %d that were sent", len(got), len(long))
		}
	})
}

func TestEmptyReply(t *testing.T) {
	each(t, routes(), func(t *testing.T, r *rig) {
		r.provider.Script(mock.Say())
		answer := r.ask(t, r.hello())
		equal(t, "answer", answer.Blocks, nil)
		equal(t, "stop", answer.Stop, r.stop(mock.StopEnd))
	})
}

func TestConversation(t *testing.T) {
	each(t, routes(), func(t *testing.T, r *rig) {
		r.provider.Script(mock.Say(mock.Text("Oslo.")))
		first, second := sdk.User(mock.Text("Name a city.")), sdk.User(mock.Text("And its country?"))
		r.ask(t, r.prompt(first))
		r.ask(t, r.prompt(second))
		equal(t, "turns", r.heard(t).Turns, []mock.Turn{first, sdk.Assistant(mock.Text("Oslo.")), second})
	})
}

func TestSystemPrompts(t *testing.T) {
	each(t, routes(), func(t *testing.T, r *rig) {
		prompt := r.hello()
		prompt.System = []string{"Be brief.", "Be kind."}
		r.ask(t, prompt)

		heard := r.heard(t)
		// Whether they stay apart or are joined by white space is the gateway's choice.
		equal(t, "system", strings.Fields(strings.Join(heard.System, " ")), strings.Fields("Be brief. Be kind."))
		equal(t, "turns", heard.Turns, prompt.Turns)
	})
}

func TestSystemMessageMidway(t *testing.T) {
	each(t, routes(), func(t *testing.T, r *rig) {
		instruction := mock.Turn{Role: "system", Blocks: []mock.Block{mock.Text("Answer in French.")}}
		r.ask(t, r.prompt(sdk.User(mock.Text("Hello.")), instruction, sdk.Assistant(mock.Text("Salut.")), sdk.User(mock.Text("Go on."))))
		contains(t, "the provider's request", string(r.provider.Last(t).Body), "Answer in French.")
	})
}

func TestParameters(t *testing.T) {
	each(t, routes(), func(t *testing.T, r *rig) {
		prompt := r.hello()
		prompt.MaxTokens, prompt.Temperature, prompt.Stop = 77, new(0.0), []string{"END", "FIN"}
		prompt.Schema = weather.Schema
		if r.from == mock.Responses || r.to == mock.Responses {
			prompt.Stop = nil // that API has none
		}
		r.ask(t, prompt)

		heard := r.heard(t)
		equal(t, "max tokens", heard.MaxTokens, prompt.MaxTokens)
		equal(t, "temperature", heard.Temperature, prompt.Temperature)
		equal(t, "stop sequences", heard.Stop, prompt.Stop)
		equal(t, "schema", heard.Schema, prompt.Schema)
	})
}

// Each of these is fine for the client's own vendor, and refused by the provider.
func TestParametersAreFittedToTheProvider(t *testing.T) {
	fromGPT, fromClaude := from(gpt...), from(mock.Anthropic)
	tests := []struct {
		name     string
		from, to filter
		apply    func(*mock.Prompt)
	}{
		{"temperature above 1", fromGPT, to(claude...), func(p *mock.Prompt) { p.Temperature = new(1.5) }},
		{"temperature for a model without it", fromGPT, to(claude...), func(p *mock.Prompt) { p.Model, p.Temperature = thinkingModel, new(0.5) }},
		{"blank stop sequence", from(mock.OpenAI), to(claude...), func(p *mock.Prompt) { p.Stop = []string{"\n", "END"} }},
		{"limit above Claude's", fromGPT, to(claude...), func(p *mock.Prompt) { p.MaxTokens = 100_000 }},
		{"limit above GPT's", fromClaude, to(mock.OpenAI), func(p *mock.Prompt) { p.MaxTokens = 20_000 }},
		{"limit below the least", from(mock.OpenAI, mock.Anthropic), to(mock.Responses), func(p *mock.Prompt) { p.MaxTokens = 1 }},
		{"six stop sequences", fromClaude, to(mock.OpenAI, mock.Responses, mock.Gemini), func(p *mock.Prompt) { p.Stop = strings.Fields("a b c d e f") }},
		{"temperature for a reasoning model", fromClaude, to(gpt...), func(p *mock.Prompt) { p.Model, p.Temperature = thinkingModel, new(0.5) }},
		{"thinking for a model without it", fromClaude, to(gpt...), func(p *mock.Prompt) { p.ThinkingBudget = 2048 }},
		{"no thinking for a model that must", fromGPT, to(mock.Gemini), func(p *mock.Prompt) { p.Model, p.Effort = thinkingModel, "none" }},
		{"schema beside tools", from(sdk.Clients...), to(mock.Gemini), func(p *mock.Prompt) { p.Schema, p.Tools = weather.Schema, []mock.Tool{clock} }},
	}
	for _, tt := range tests {
		t.Run(tt.name, func(t *testing.T) {
			each(t, routes(tt.from, tt.to), func(t *testing.T, r *rig) {
				prompt := r.hello()
				tt.apply(&prompt)
				checkWarned(t, r.ask(t, prompt))
			})
		})
	}
}

func checkWarned(t *testing.T, answer sdk.Answer) {
	t.Helper()
	if answer.Header.Get("X-LLM-Gateway-Warnings") == "" {
		t.Error("the request was changed without a warning")
	}
}

func picture(t *testing.T) mock.Block {
	t.Helper()
	var file bytes.Buffer
	if err := png.Encode(&file, image.NewGray(image.Rect(0, 0, 8, 8))); err != nil {
		t.Fatal(err)
	}
	return mock.Block{Kind: mock.KindImage, MediaType: "image/png", Data: base64.StdEncoding.EncodeToString(file.Bytes())}
}

func TestMedia(t *testing.T) {
	media := map[string]mock.Block{
		"image": picture(t),
		"PDF":   {Kind: mock.KindDocument, MediaType: "application/pdf", Data: base64.StdEncoding.EncodeToString([]byte("%PDF-1.4\n%%EOF\n"))},
	}
	for name, block := range media {
		t.Run(name, func(t *testing.T) {
			each(t, routes(), func(t *testing.T, r *rig) {
				prompt := r.prompt(sdk.User(mock.Text("Look:"), block, mock.Text("What is it?")))
				r.ask(t, prompt)
				equal(t, "turns", r.heard(t).Turns, prompt.Turns)
			})
		})
	}
}

// Gemini and Bedrock need the gateway to fetch a link, which it is told not to do.
func TestImageLink(t *testing.T) {
	each(t, routes(), func(t *testing.T, r *rig) {
		prompt := r.prompt(sdk.User(mock.Text("Look:"), mock.Block{Kind: mock.KindImage, URL: "https://images.invalid/cat.png?size=2&crop=1"}))
		if r.to != mock.Gemini && r.to != mock.Bedrock {
			r.ask(t, prompt)
			r.checkTurns(t, prompt.Turns...)
			return
		}
		_, failure := r.fail(t, prompt)
		equal(t, "status", failure.Status, http.StatusBadRequest)
		contains(t, "message", failure.Message, "[0].content[1]: a link")
		equal(t, "calls to the provider", len(r.provider.Requests()), 0)
	})
}

func TestStopReasons(t *testing.T) {
	for _, stop := range []mock.Stop{mock.StopEnd, mock.StopMaxTokens, mock.StopSequence, mock.StopRefusal} {
		t.Run(string(stop), func(t *testing.T) {
			each(t, routes(), func(t *testing.T, r *rig) {
				r.provider.Script(mock.Reply{Blocks: []mock.Block{mock.Text("So far")}, Stop: stop})
				prompt := r.hello()
				prompt.Stop = []string{"END"}
				equal(t, "stop", r.ask(t, prompt).Stop, r.stop(stop))
				if r.record(t).Stop == "" {
					t.Error("the record has no stop reason")
				}
			})
		})
	}
}

var someUsage = mock.Usage{Input: 1003, CacheRead: 900, CacheWrite: 100, Output: 40, Reasoning: 25}

func TestUsage(t *testing.T) {
	each(t, routes(), func(t *testing.T, r *rig) {
		r.provider.Script(mock.Reply{Blocks: []mock.Block{mock.Text("Hi there.")}, Usage: someUsage})
		equal(t, "client's usage", r.ask(t, r.hello()).Usage, reported(r.to, someUsage))

		record := r.record(t)
		equal(t, "recorded status", record.Status, http.StatusOK)
		equal(t, "recorded usage", record.usage(), reported(r.to, someUsage))
		equal(t, "usage is estimated", record.Estimated, false)
	})
}

func TestUsageThatTheClientDidNotAskFor(t *testing.T) {
	each(t, routes(from(mock.OpenAI), streamed), func(t *testing.T, r *rig) {
		r.provider.Script(mock.Reply{Blocks: []mock.Block{mock.Text("Hi there.")}, Usage: someUsage})
		prompt := r.hello()
		prompt.IncludeUsage = false
		equal(t, "client's usage", r.ask(t, prompt).Usage, mock.Usage{})
		equal(t, "recorded usage", r.record(t).usage(), reported(r.to, someUsage))
	})
}

// The provider holds back the rest until the client has the first word, so a
// gateway that buffers never finishes.
func TestStreamIsNotBuffered(t *testing.T) {
	each(t, routes(streamed), func(t *testing.T, r *rig) {
		gate := mock.NewGate()
		r.provider.Script(stalled(mock.AfterContent, gate))
		r.connect(sdk.Options{OnText: func(string) { gate.Open() }})
		equal(t, "answer", r.ask(t, r.hello()).Text(), story)
	})
}

// story is the text of the replies that a fault interrupts, after "Once ".
const story = "Once upon a time."

func spoiled(fault mock.Fault) mock.Reply {
	return mock.Reply{Blocks: []mock.Block{mock.Text(story)}, Fault: fault}
}

func stalled(at mock.Point, gate *mock.Gate) mock.Reply {
	return spoiled(mock.Fault{Kind: mock.Stall, At: at, Gate: gate})
}

// Pooled buffers that were shared by mistake would mix these up.
func TestConcurrentClients(t *testing.T) {
	each(t, routes(), func(t *testing.T, r *rig) {
		ctx := harness.Context(t)
		var clients sync.WaitGroup
		for i := range 8 {
			clients.Go(func() {
				client := sdk.New(r.from, sdk.Options{URL: r.gateway.URL, Key: harness.ClientKey})
				for turn := range 4 {
					text := fmt.Sprintf("client %d, turn %d", i, turn)
					answer, err := client.Ask(ctx, r.prompt(sdk.User(mock.Text(text))))
					if err != nil || !strings.HasSuffix(answer.Text(), text) {
						t.Errorf("%s: got %q, %v", text, answer.Text(), err)
					}
				}
			})
		}
		clients.Wait()
	})
}
