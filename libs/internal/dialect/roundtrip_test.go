package dialect_test

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/dialect/anthropic"
	"github.com/sluicegw/sluice/libs/internal/dialect/bedrock"
	"github.com/sluicegw/sluice/libs/internal/dialect/dialecttest"
	"github.com/sluicegw/sluice/libs/internal/dialect/gemini"
	"github.com/sluicegw/sluice/libs/internal/dialect/openai"
	"github.com/sluicegw/sluice/libs/internal/dialect/responses"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
	"github.com/sluicegw/sluice/libs/internal/sse"
)

// A twoSided dialect can read what it writes.
type twoSided struct {
	client   dialect.Client
	provider dialect.Provider
	model    string
}

var twoSidedDialects = []twoSided{
	{openai.Dialect{}, openai.Dialect{}, "gpt-4o"},
	{responses.Dialect{}, responses.Dialect{}, "gpt-4o"},
	{anthropic.Dialect{}, anthropic.Dialect{}, "claude-sonnet-4-5"},
}

// A generator makes up content that every dialect can hold.
type generator struct {
	*rand.Rand
	t     *testing.T
	calls int
}

// eachSeed names each run by its seed, so that a failure can be run alone.
func eachSeed(t *testing.T, property func(*testing.T, *generator)) {
	for seed := range uint64(200) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) { property(t, &generator{Rand: rand.New(rand.NewPCG(seed, 0)), t: t}) })
	}
}

func (g *generator) text() string {
	pieces := []string{"word", " ", "\n", `"`, `\`, "é", "😀", "\u2028", "\x01", "</think>", "data: ", "{", "null"}
	var text strings.Builder
	for range g.IntN(6) {
		text.WriteString(pieces[g.IntN(len(pieces))])
	}
	return fmt.Sprint("<", &text, g.IntN(1e6), ">")
}

func (g *generator) say() llm.Block { return &llm.Text{Text: rawjson.Escape(g.text())} }

func (g *generator) call() *llm.ToolCall {
	g.calls++
	arguments := fmt.Appendf(nil, `{"z":%s,"a":[1e400,9007199254740993]}`, rawjson.Quote(g.text()))
	if g.IntN(4) == 0 {
		arguments = nil
	}
	return &llm.ToolCall{ID: fmt.Appendf(nil, "call_%d", g.calls), Name: fmt.Appendf(nil, "tool%d", g.IntN(2)), Arguments: arguments}
}

func (g *generator) answer() (blocks []llm.Block, calls []*llm.ToolCall) {
	for range g.IntN(4) {
		calls = append(calls, g.call())
	}
	if len(calls) == 0 || g.IntN(2) == 0 {
		blocks = append(blocks, g.say())
	}
	for _, call := range calls {
		blocks = append(blocks, call)
	}
	return blocks, calls
}

func (g *generator) request() *llm.Request {
	r := &llm.Request{MaxTokens: llm.Some(16 + g.IntN(1000)), Temperature: llm.Maybe(0.0, g.IntN(2) == 0)}
	for i := range 2 {
		schema := dialecttest.Parse(g.t, `{"type":"object","properties":{"z":{"type":"string"},"a":{"type":"integer"}}}`)
		r.Tools = append(r.Tools, llm.Tool{Name: fmt.Appendf(nil, "tool%d", i), Description: rawjson.Escape(g.text()), Schema: schema})
	}
	add := func(role llm.Role, blocks ...llm.Block) {
		r.Messages = append(r.Messages, llm.Message{Role: role, Blocks: blocks})
	}
	if g.IntN(2) == 0 {
		add(llm.System, g.say())
	}
	add(llm.User, g.say(), &llm.Media{Kind: llm.Image, Type: "image/png", Base64: []byte("iVBORw0KGgo=")})
	for range g.IntN(5) {
		blocks, calls := g.answer()
		add(llm.Assistant, blocks...)
		for _, call := range calls {
			add(llm.User, &llm.ToolResult{CallID: call.ID, Content: []llm.Block{g.say()}})
		}
		if len(calls) == 0 || g.IntN(2) == 0 {
			add(llm.User, g.say())
		}
	}
	return r
}

// flatten lists what blocks say, in a form that is the same in every dialect.
func flatten(blocks []llm.Block) (list []string) {
	for _, block := range blocks {
		switch b := block.(type) {
		case *llm.Text:
			list = append(list, b.Text.String())
		case *llm.Media:
			list = append(list, b.Type+":"+b.Base64.String())
		case *llm.ToolCall:
			list = append(list, fmt.Sprintf("%s=%s(%s)", b.ID, b.Name, cmp.Or(string(b.Arguments), "{}")))
		case *llm.ToolResult:
			list = append(list, fmt.Sprintf("%s:%s", b.CallID, flatten(b.Content)))
		case *llm.Reasoning:
			list = append(list, fmt.Sprintf("%s#%s:%s:%v", b.Text.String(), b.Seal.Issuer, b.Seal.Data, b.Seal.Redacted))
		}
	}
	return list
}

func describe(r *llm.Request) string {
	var text strings.Builder
	fmt.Fprintln(&text, r.MaxTokens, r.Temperature)
	for _, tool := range r.Tools {
		fmt.Fprintf(&text, "%s %s %s\n", tool.Name, tool.Description, tool.Schema.Raw())
	}
	for _, message := range r.Messages {
		for _, said := range flatten(message.Blocks) {
			fmt.Fprintf(&text, "%d %q\n", message.Role, said)
		}
	}
	return text.String()
}

func encodeFor(t *testing.T, provider dialect.Provider, model string, r *llm.Request) string {
	t.Helper()
	var w rawjson.Writer
	notes := new(dialect.Notes)
	if err := provider.EncodeRequest(&w, r, dialect.Target{Model: model}, notes); err != nil || len(notes.Warnings) > 0 {
		t.Fatalf("%s: %v, %q", provider.Name(), err, notes.Warnings)
	}
	return string(w.Buf)
}

func TestRequestSurvivesAnyChainOfDialects(t *testing.T) {
	eachSeed(t, func(t *testing.T, g *generator) {
		request := g.request()
		want := describe(request)
		for range 5 {
			d := twoSidedDialects[g.IntN(len(twoSidedDialects))]
			body := dialecttest.Parse(t, encodeFor(t, d.provider, d.model, request))
			_, err := d.client.Inspect(body)
			if err == nil {
				request, err = d.client.DecodeRequest(body)
			}
			if err != nil || describe(request) != want {
				t.Fatalf("after %s: %v\n%s\nwant\n%s", d.client.Name(), err, describe(request), want)
			}
		}
	})
}

// stringsIn lists the strings of a JSON document, in order, as encoding/json reads them.
func stringsIn(document string) (list []string) {
	decoder := json.NewDecoder(strings.NewReader(document))
	decoder.UseNumber()
	for token, err := decoder.Token(); err == nil; token, err = decoder.Token() {
		if s, ok := token.(string); ok {
			list = append(list, s)
		}
	}
	return list
}

func TestProvidersAreToldEveryTextInOrder(t *testing.T) {
	eachSeed(t, func(t *testing.T, g *generator) {
		request := g.request()
		var want []string
		var collect func(blocks []llm.Block)
		collect = func(blocks []llm.Block) {
			for _, block := range blocks {
				switch b := block.(type) {
				case *llm.Text:
					want = append(want, b.Text.String())
				case *llm.ToolResult:
					collect(b.Content)
				case *llm.ToolCall:
					want = append(want, stringsIn(string(b.Arguments))...)
				}
			}
		}
		for _, message := range request.Messages {
			if message.Role != llm.System {
				collect(message.Blocks)
			}
		}
		for model, provider := range map[string]dialect.Provider{"gemini-2.5-flash": gemini.Dialect{}, "us.anthropic.claude-sonnet-4-5": bedrock.Dialect{}} {
			body, rest := encodeFor(t, provider, model, request), want
			for _, s := range stringsIn(body) {
				if len(rest) > 0 && s == rest[0] {
					rest = rest[1:]
				}
			}
			if len(rest) > 0 {
				t.Errorf("%q is not in its place in %s", rest[0], body)
			}
		}
	})
}

// streamBack has a dialect read its own stream of a reply, with every delta cut at random.
func streamBack(t *testing.T, g *generator, d twoSided, reply *llm.Reply) *llm.Reply {
	var w rawjson.Writer
	encoder := d.client.NewStreamEncoder(dialect.Head{StreamUsage: true})
	encoder.Begin(&w, &reply.Summary)
	for _, event := range reply.Events() {
		for rest := []rune(event.Delta.String()); len(rest) > 0 || event.Step != llm.Delta; {
			n := min(1+g.IntN(6), len(rest))
			event.Delta, rest = rawjson.Escape(string(rest[:n])), rest[n:]
			if encoder.Event(&w, &event); event.Step != llm.Delta {
				break
			}
		}
	}
	encoder.Finish(&w, &reply.Summary)

	var frame dialect.Frame
	decoder, reader := d.provider.NewStreamDecoder(dialect.Target{}), sse.NewReader(bytes.NewReader(w.Buf), len(w.Buf))
	for !frame.Last {
		message, err := reader.Next()
		message.Data = bytes.Clone(message.Data)
		if err := cmp.Or(err, decoder.Decode(&frame, message, new(rawjson.Doc))); err != nil {
			t.Fatalf("%v in %s", err, w.Buf)
		}
	}
	return &llm.Reply{Summary: *decoder.Summary(), Blocks: dialect.Gather(frame.Events)}
}

func TestReplySurvivesAnyChainOfDialects(t *testing.T) {
	describe := func(r *llm.Reply) string {
		u := r.Usage
		return fmt.Sprintf("%q %s %d", flatten(r.Blocks), r.Stop, []int{u.Input.Value, u.CacheRead.Value, u.CacheWrite.Value, u.Output.Value, u.Reasoning.Value})
	}
	eachSeed(t, func(t *testing.T, g *generator) {
		blocks, calls := g.answer()
		reply := &llm.Reply{Blocks: blocks, Summary: llm.Summary{Stop: llm.StopToolCall, Usage: llm.Usage{
			Input: llm.Some(200 + g.IntN(99)), CacheRead: llm.Some(g.IntN(99)), CacheWrite: llm.Some(g.IntN(99)),
			Output: llm.Some(100 + g.IntN(99)), Reasoning: llm.Some(g.IntN(99)),
		}}}
		if len(calls) == 0 {
			reply.Stop = []llm.StopReason{llm.StopEnd, llm.StopMaxTokens, llm.StopRefusal}[g.IntN(3)]
		}
		want := describe(reply)
		for range 5 {
			var err error
			d := twoSidedDialects[g.IntN(len(twoSidedDialects))]
			if g.IntN(2) == 0 {
				reply = streamBack(t, g, d, reply)
			} else {
				var w rawjson.Writer
				d.client.EncodeReply(&w, reply, dialect.Head{})
				reply, err = d.provider.DecodeReply(dialecttest.Parse(t, string(w.Buf)), dialect.Target{})
			}
			if err != nil || describe(reply) != want {
				t.Fatalf("after %s: %v, %+v\nwant %s", d.client.Name(), err, reply, want)
			}
		}
	})
}

func TestAnySealSurvivesItsCarrier(t *testing.T) {
	eachSeed(t, func(t *testing.T, g *generator) {
		var sent []*llm.Reasoning
		var want, got []llm.Block
		for range 1 + g.IntN(3) {
			block := &llm.Reasoning{Text: rawjson.Escape(g.text()), Seal: llm.Seal{Issuer: g.text(), Data: rawjson.Escape(g.text()), Redacted: g.IntN(2) == 0}}
			sent, want = append(sent, block), append(want, block)
		}
		id := dialect.CarryingID([]byte("call_1"), sent)
		own, carrier, _ := dialect.CutCarrier(id)
		for _, block := range dialect.OpenCarrier(carrier) {
			got = append(got, block)
		}
		if !dialect.Plain(id) || string(own) != "call_1" || fmt.Sprint(flatten(got)) != fmt.Sprint(flatten(want)) {
			t.Errorf("%s holds %q, want %q", id, flatten(got), flatten(want))
		}
	})
}
