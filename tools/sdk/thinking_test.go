package sdk_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/sluicegw/sluice/tools/internal/harness"
	"github.com/sluicegw/sluice/tools/internal/mock"
	"github.com/sluicegw/sluice/tools/sdk"
)

const musing = "They want the weather.\nI have a \"tool\" for that. 🌊"

// thinking returns a request with tools that asks, in the client's own way, for reasoning.
func (r route) thinking(turns ...mock.Turn) mock.Prompt {
	prompt := r.withTools(turns...)
	if !to(claude...)(r) { // the plain Claude is the one with a budget, and so with more rules
		prompt.Model = thinkingModel
	}
	if r.from != mock.Anthropic {
		prompt.Effort = "medium"
	} else {
		prompt.ThinkingBudget = 2048
	}
	return prompt
}

func thoughts(blocks []mock.Block) string {
	var text strings.Builder
	for _, b := range (mock.Turn{Blocks: blocks}).Of(mock.KindThinking) {
		text.WriteString(b.Text)
	}
	return text.String()
}

func TestThinking(t *testing.T) {
	each(t, routes(), func(t *testing.T, r *rig) {
		r.provider.Script(mock.Say(mock.Thinking(musing), mock.Text("Mild.")))
		answer := r.ask(t, r.thinking(weatherQuestion))

		equal(t, "thinking", thoughts(answer.Blocks), musing)
		equal(t, "text", answer.Text(), "Mild.")
		if r.from == mock.Anthropic && answer.Blocks[0].Signature == "" {
			t.Error("the thinking block has no signature")
		}
		if heard := r.heard(t); !to(gpt...)(r.route) {
			equal(t, "thinking type", heard.Thinking, "enabled")
		} else if heard.Effort == "" || heard.Effort == "none" {
			t.Errorf("the provider was asked for the effort %q", heard.Effort)
		}
	})
}

func TestEffortForAdaptiveClaude(t *testing.T) {
	each(t, routes(from(gpt...), to(claude...)), func(t *testing.T, r *rig) {
		prompt := r.hello()
		prompt.Model, prompt.Effort = thinkingModel, "low"
		r.ask(t, prompt)
		equal(t, "thinking type", r.heard(t).Thinking, "adaptive")
		equal(t, "effort", r.heard(t).Effort, "low")
	})
}

// Claude refuses each of these together with a thinking budget.
func TestEffortThatConflicts(t *testing.T) {
	call := mock.ToolCall("call_1", weather.Name, inLima)
	tests := map[string]func(*mock.Prompt){
		"forced tool": func(p *mock.Prompt) { p.ToolChoice, p.ForcedTool = "tool", weather.Name },
		"temperature": func(p *mock.Prompt) { p.Temperature = new(0.2) },
		"small limit": func(p *mock.Prompt) { p.MaxTokens = 500 },
		"tool loop that began without thinking": func(p *mock.Prompt) {
			p.Turns = append(p.Turns, sdk.Assistant(call), results([]mock.Block{call}))
		},
	}
	for name, apply := range tests {
		t.Run(name, func(t *testing.T) {
			each(t, routes(from(gpt...), to(claude...)), func(t *testing.T, r *rig) {
				prompt := r.thinking(weatherQuestion)
				apply(&prompt)
				checkWarned(t, r.ask(t, prompt))
			})
		})
	}
}

// Claude must get its thinking back exactly, even from a client that keeps
// only OpenAI's standard fields.
func TestSignedThinkingReturnsInToolLoop(t *testing.T) {
	calls := []mock.Block{mock.ToolCall("toolu_1", weather.Name, inTromso), mock.ToolCall("toolu_2", weather.Name, inLima)}
	tests := map[string]struct {
		opening []mock.Block
		keep    bool
	}{
		"thinking":              {opening: []mock.Block{mock.Thinking(musing), mock.Text("Let me look.")}},
		"thinking that is kept": {opening: []mock.Block{mock.Thinking(musing), mock.Text("Let me look.")}, keep: true},
		"empty thinking":        {opening: []mock.Block{mock.Thinking("")}},
		"redacted":              {opening: []mock.Block{mock.Redacted()}},
		"several":               {opening: []mock.Block{mock.Thinking("First."), mock.Redacted(), mock.Thinking("Second.")}},
		"several that are kept": {opening: []mock.Block{mock.Thinking("First."), mock.Redacted(), mock.Thinking("Second.")}, keep: true},
	}
	for name, tt := range tests {
		said := slices.Concat(tt.opening, calls)
		t.Run(name, func(t *testing.T) {
			each(t, routes(to(claude...)), func(t *testing.T, r *rig) {
				r.provider.Script(mock.Say(said...))
				r.connect(sdk.Options{KeepReasoning: tt.keep})
				first := r.ask(t, r.thinking(weatherQuestion))
				equal(t, "thinking", thoughts(first.Blocks), thoughts(said))

				r.ask(t, r.thinking(results(first.Of(mock.KindToolCall))))
				heard := r.heard(t)
				equal(t, "turns", heard.Turns, []mock.Turn{weatherQuestion, sdk.Assistant(said...), results(calls)})
				equal(t, "thinking type", heard.Thinking, "enabled")
			})
		})
	}
}

// With no call to ride on, the signature has only the reasoning fields.
func TestSignedThinkingReturnsWithoutTools(t *testing.T) {
	each(t, routes(to(claude...)), func(t *testing.T, r *rig) {
		said := []mock.Block{mock.Thinking(musing), mock.Text("Mild.")}
		r.provider.Script(mock.Say(said...))
		r.connect(sdk.Options{KeepReasoning: true})
		r.ask(t, r.thinking(weatherQuestion))
		r.ask(t, r.thinking(sdk.User(mock.Text("Thanks."))))
		equal(t, "the assistant's turn", r.heard(t).Turns[1], sdk.Assistant(said...))
	})
}

func TestReasoningContentReturnsInToolLoop(t *testing.T) {
	for _, route := range routes(to(mock.OpenAI)) {
		t.Run(route.String(), func(t *testing.T) {
			provider := newProvider(t)
			compatible := harness.Upstream{Type: "openai", Model: "deepseek-reasoner", BaseURL: provider.URL, Settings: `api_type = "chat_completions"`}
			r := newRig(t, route, provider, harness.KeyConfig+harness.ModelConfig(thinkingModel, compatible))
			call := mock.ToolCall("call_1", weather.Name, inLima)
			provider.Script(mock.Say(mock.Thinking(musing), call))
			r.connect(sdk.Options{KeepReasoning: true})

			first := r.ask(t, r.thinking(weatherQuestion))
			r.ask(t, r.thinking(results(first.Of(mock.KindToolCall))))
			equal(t, "the assistant's turn", r.heard(t).Turns[1], sdk.Assistant(mock.Block{Kind: mock.KindThinking, Text: musing}, call))
		})
	}
}

// A conversation moves to another vendor in the middle of a tool loop. What
// the first one signed, or the gateway signed for it, must not go along.
func TestThinkingAfterModelSwitch(t *testing.T) {
	for _, other := range providers {
		otherVendor := func(r route) bool { return r.to != other && (!to(claude...)(r) || !slices.Contains(claude, other)) }
		for _, route := range routes(unstreamed, otherVendor) {
			t.Run(fmt.Sprintf("%s_then_%s", route, other), func(t *testing.T) {
				t.Parallel()
				provider := newProvider(t)
				r := newRig(t, route, provider,
					route.config(provider.URL)+harness.ModelConfig("other", upstream(other, thinkingModel, provider.URL)))
				r.connect(sdk.Options{KeepReasoning: true})
				thought, call := mock.Thinking(musing), mock.ToolCall("call_1", weather.Name, inLima)
				provider.Script(mock.Say(thought, call))
				first := r.ask(t, r.thinking(weatherQuestion))

				next := r.withTools(results(first.Of(mock.KindToolCall)))
				next.Model = "other"
				r.ask(t, next)
				request := provider.Last(t)
				equal(t, "dialect", request.Dialect, other)
				calls := request.Prompt.Turns[1].Of(mock.KindToolCall)
				if len(calls) != 1 || calls[0].Name != call.Name || calls[0].Arguments != call.Arguments {
					t.Errorf("got the calls %+v, want %+v", calls, call)
				}
				for _, foreign := range []string{thought.Signature, mock.ThoughtSignature(call), "__sluice"} {
					omits(t, "the second request", string(request.Body), foreign)
				}
			})
		}
	}
}

// Without a call, Gemini signs the end of its text, and OpenAI a reasoning item.
func TestSignatureReturnsWithoutTools(t *testing.T) {
	each(t, routes(to(mock.Gemini, mock.Responses)), func(t *testing.T, r *rig) {
		r.provider.Script(mock.Say(mock.Thinking(musing), mock.Text("Mild and dry.")))
		r.connect(sdk.Options{KeepReasoning: true})
		first := r.ask(t, r.thinking(weatherQuestion)).Blocks
		r.ask(t, r.thinking(sdk.User(mock.Text("Thanks."))))

		said := r.heard(t).Turns[1].Blocks
		equal(t, "text", sdk.Answer{Blocks: said}.Text(), "Mild and dry.")
		if r.route == (route{mock.Anthropic, mock.Gemini, true}) {
			// The signature comes after the text, and Google can do without it. A reply must not end in thinking.
			equal(t, "last block", first[len(first)-1].Kind, mock.KindText)
			return
		}
		if !slices.ContainsFunc(said, func(b mock.Block) bool { return b.Signature != "" }) {
			t.Errorf("the provider got back %+v, want its signature", said)
		}
	})
}

// Every effort has to land on a setting that the model has.
func TestEveryEffort(t *testing.T) {
	each(t, routes(from(gpt...), translated, unstreamed), func(t *testing.T, r *rig) {
		for _, model := range []string{thinkingModel, plainModel} {
			for effort := range strings.FieldsSeq("none minimal low medium high xhigh") {
				prompt := r.hello()
				prompt.Model, prompt.Effort = model, effort
				r.connect(sdk.Options{})
				contains(t, model+" at "+effort, r.ask(t, prompt).Text(), "Hello.")
			}
		}
	})
}
