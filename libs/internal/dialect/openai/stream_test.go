package openai

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
	"github.com/sluicegw/sluice/libs/internal/sse"
)

// A collector turns events into blocks, and checks that those do not overlap.
type collector struct {
	llm.Reply
	open    llm.Event
	content rawjson.String
}

func (c *collector) add(t *testing.T, event llm.Event) {
	t.Helper()
	if event.Step == llm.Start && c.open.Block != 0 || event.Step != llm.Start && event.Block != c.open.Block ||
		(event.Step == llm.Delta) != (len(event.Delta) > 0) {
		t.Fatalf("event %+v is out of place after %+v", event, c.open)
	}
	switch event.Step {
	case llm.Start:
		c.open, c.content = llm.Event{Block: event.Block, ID: bytes.Clone(event.ID), Name: bytes.Clone(event.Name)}, nil
	case llm.Delta:
		c.content = append(c.content, event.Delta...)
	case llm.End:
		event.Seal.Data = bytes.Clone(event.Seal.Data)
		c.Blocks = append(c.Blocks, map[llm.BlockKind]llm.Block{
			llm.TextBlock:      &llm.Text{Text: c.content},
			llm.ReasoningBlock: &llm.Reasoning{Text: c.content, Seal: event.Seal},
			llm.ToolCallBlock:  &llm.ToolCall{ID: c.open.ID, Name: c.open.Name, Arguments: c.content.Decode()},
		}[event.Block])
		c.open = llm.Event{}
	}
}

// decodeStream returns what the data of some messages add up to.
func decodeStream(t *testing.T, chunks ...string) (*llm.Reply, error) {
	t.Helper()
	var (
		c       collector
		doc     rawjson.Doc
		frame   dialect.Frame
		decoder = api.NewStreamDecoder(local)
	)
	for i := 0; !frame.Last; i++ {
		frame = dialect.Frame{Events: frame.Events[:0]}
		var data []byte
		if i < len(chunks) {
			data = []byte(chunks[i])
			if err := decoder.Decode(&frame, sse.Message{Data: data}, &doc); err != nil {
				return &c.Reply, err
			}
		} else if !decoder.End(&frame) {
			return &c.Reply, io.ErrUnexpectedEOF
		}
		for _, event := range frame.Events {
			c.add(t, event)
		}
		clear(data) // as the next read would, so that anything kept without a copy shows
	}
	if c.open.Block != 0 {
		t.Fatalf("the stream ended inside %+v", c.open)
	}
	c.Summary = *decoder.Summary()
	return &c.Reply, nil
}

func delta(members string) string { return `{"choices":[{"index":0,"delta":{` + members + `}}]}` }

// callDelta makes a chunk of one tool call. An index of -1 is left out.
func callDelta(index int, id, name, arguments string) string {
	members := fmt.Sprintf(`"id":%q,"function":{"name":%q,"arguments":%q}`, id, name, arguments)
	if index >= 0 {
		members += fmt.Sprintf(`,"index":%d`, index)
	}
	return delta(`"tool_calls":[{` + members + `}]`)
}

const (
	finished  = `{"choices":[{"index":0,"delta":{},"finish_reason":"stop"}]}`
	usageOnly = `{"choices":[],"usage":{"prompt_tokens":5,"completion_tokens":7}}`
	twoCalls  = `call(1|f|{"a":1}), call(2|g|{"b":2})`
)

var streams = []struct {
	name, want string
	chunks     []string
}{
	{"reasoning, text and a call", "think(tu|openai:a|reasoning), ab, call(1|f|{})", []string{
		delta(`"role":"assistant","content":""`), delta(`"reasoning":"t"`), delta(`"reasoning":"u","content":"a"`), delta(`"content":"b"`),
		callDelta(0, "1", "f", ""), delta(`"content":""`), callDelta(0, "", "", "{}"),
	}},
	{"interleaved calls", twoCalls, []string{
		callDelta(0, "1", "f", `{"a"`), callDelta(1, "2", "g", `{"b"`), callDelta(0, "", "", `:1}`), callDelta(1, "", "", `:2}`), callDelta(0, "", "", "\n"),
	}},
	{"text inside a call, and brackets inside a string", `call(1|f|{"a":"\"}"}), x`, []string{
		callDelta(0, "1", "f", `{"a":"\`), callDelta(0, "", "", `"}`), delta(`"content":"x"`), callDelta(0, "", "", `"}`),
	}},
	{"no arguments", "call(1|f|), call(2|g|{})", []string{callDelta(0, "1", "f", ""), callDelta(1, "2", "g", "{}")}},
	{"a name in pieces", "call(1|fg|{})", []string{callDelta(0, "1", "f", ""), callDelta(0, "", "g", "{}")}},
	{"a late name", "call(1|f|{}), x", []string{callDelta(0, "1", "", "{}"), delta(`"content":"x"`), callDelta(0, "", "f", "")}},
	{"a repeated name", "call(1|f|{})", []string{
		callDelta(0, "1", "f", ""), callDelta(0, "1", "f", "{"), callDelta(0, "", "f", "}"), callDelta(0, "", "f", ""),
	}},
	{"a new id in each chunk", "call(1|f|{})", []string{callDelta(0, "1", "f", "{"), callDelta(0, "2", "", "}")}},
	{"one id for all", "call(1|f|{}), call(1|g|{})", []string{callDelta(0, "1", "f", "{}"), callDelta(1, "1", "g", "{}")}},
	{"one index for all", twoCalls, []string{callDelta(0, "1", "f", `{"a":1}`), callDelta(0, "2", "g", `{"b"`), callDelta(0, "", "", `:2}`)}},
	{"one index and a reused id", "call(f|f|{}), call(g|g|{}), call(f|f|{})", []string{
		callDelta(0, "f", "f", "{}"), callDelta(0, "g", "g", "{}"), callDelta(0, "f", "f", "{}"),
	}},
	{"one index and no ids", "call(|f|{}), call(|f|{}), call(|g|{})", []string{
		callDelta(0, "", "f", "{}"), callDelta(0, "", "f", "{}"), callDelta(0, "", "g", ""), callDelta(0, "", "", "{}"),
	}},
	{"interleaved by id alone", twoCalls, []string{
		callDelta(-1, "1", "f", `{"a"`), callDelta(-1, "2", "g", `{"b"`), callDelta(-1, "1", "", `:1}`), callDelta(-1, "2", "", `:2}`),
	}},
	{"other choices", "a", []string{delta(`"content":"a"`), `{"choices":[{"index":1,"delta":{"content":"b"},"finish_reason":"stop"}]}`}},
}

func TestDecodeStream(t *testing.T) {
	for _, tt := range streams {
		reply, err := decodeStream(t, append(slices.Clip(tt.chunks), finished)...)
		if got := outline(reply.Blocks); err != nil || got != tt.want {
			t.Errorf("%s: error %v\ngot  %s\nwant %s", tt.name, err, got, tt.want)
		}
	}
}

func TestStreamedSignaturesKeepTheirOwnText(t *testing.T) {
	detail := func(member string) string {
		return delta(`"reasoning_details":[{"type":"reasoning.text",` + member + `}]`)
	}
	reply, err := decodeStream(t, detail(`"text":"t"`), detail(`"text":"1"`), detail(`"signature":"s1"`),
		detail(`"text":"t2"`), detail(`"signature":"s2"`), delta(`"content":"a"`), "[DONE]")
	if err != nil {
		t.Fatal(err)
	}
	checkJSON(t, returned(t, reply, local), twoSignatures)
}

func TestFrames(t *testing.T) {
	decoder := api.NewStreamDecoder(local)
	for _, tt := range []struct {
		event, data              string
		events                   int
		content, usageOnly, last bool
	}{
		{data: ``},
		{event: "ping", data: `not JSON`},
		{data: `{"id":"","choices":[]}`},
		{data: `{"id":"c","model":"m","choices":[{"delta":{"role":"assistant","content":""}}],"usage":null}`},
		{data: delta(`"content":"a"`), events: 2, content: true},
		{data: callDelta(0, "1", "f", "{}"), events: 3, content: true},
		{data: callDelta(1, "2", "g", "{"), events: 3, content: true},
		{data: `{"choices":[{"finish_reason":"stop"}],"x_groq":{"usage":{"completion_tokens":2,"cached_tokens":1}}}`},
		{data: usageOnly, usageOnly: true},
		{data: `[DONE]`, events: 1, last: true},
	} {
		var frame dialect.Frame
		err := decoder.Decode(&frame, sse.Message{Event: []byte(tt.event), Data: []byte(tt.data)}, new(rawjson.Doc))
		if err != nil || len(frame.Events) != tt.events || frame.Content != tt.content || frame.UsageOnly != tt.usageOnly || frame.Last != tt.last {
			t.Errorf("%s: got %+v and %v", tt.data, frame, err)
		}
	}
	usage := llm.Usage{Input: llm.Some(5), CacheRead: llm.Some(1), Output: llm.Some(7)}
	if s := decoder.Summary(); s.ID != "c" || s.Model != "m" || s.Stop != llm.StopToolCall || s.Usage != usage {
		t.Errorf("the summary is %+v", s)
	}
}

func TestBrokenStreams(t *testing.T) {
	open := callDelta(0, "1", "f", "{")
	var manyCalls []string
	for i := range maxCalls + 1 {
		manyCalls = append(manyCalls, callDelta(i, "1", "f", "{}"))
	}
	for name, tt := range map[string]struct {
		chunks []string
		cut    bool
	}{
		"empty":               {nil, true},
		"no finish":           {[]string{delta(`"content":"a"`), usageOnly}, true},
		"a choice unfinished": {[]string{`{"choices":[{"index":1}]}`, finished}, true},
		"half a chunk":        {[]string{finished[:20]}, false},
		"too many calls":      {manyCalls, false},
		"too much held":       {[]string{open, delta(`"content":"` + strings.Repeat("x", dialect.MaxHeld) + `"`)}, false},
		"too many held":       {append([]string{open}, slices.Repeat([]string{delta(`"reasoning":"t","content":"a"`)}, maxWaiting)...), false},
	} {
		if _, err := decodeStream(t, tt.chunks...); err == nil || errors.Is(err, io.ErrUnexpectedEOF) != tt.cut {
			t.Errorf("%s: error %v", name, err)
		}
	}
}

// encodeStream returns the data of each message that a client would get.
func encodeStream(t *testing.T, reply *llm.Reply, head dialect.Head) (chunks []string) {
	t.Helper()
	var w rawjson.Writer
	encoder := api.NewStreamEncoder(head)
	encoder.Begin(&w, &reply.Summary)
	for _, event := range reply.Events() {
		encoder.Event(&w, &event)
	}
	encoder.Finish(&w, &reply.Summary)
	for message := range strings.SplitSeq(strings.TrimSuffix(string(w.Buf), "\n\n"), "\n\n") {
		data, ok := strings.CutPrefix(message, "data: ")
		if !ok || strings.ContainsAny(data, "\r\n") || data != "[DONE]" && !json.Valid([]byte(data)) {
			t.Fatalf("%q is not a message of one JSON line", message)
		}
		chunks = append(chunks, data)
	}
	return chunks
}

func TestEncodeStream(t *testing.T) {
	calls := []llm.Block{text("a"), call("1", "f", ""), call("2", "g", `{"b":2}`)}
	for _, tt := range []struct {
		head   dialect.Head
		blocks []llm.Block
		stop   llm.StopReason
		deltas []string
		finish string
	}{
		{dialect.Head{StreamUsage: true}, calls, llm.StopToolCall, []string{
			`"content":"a"`,
			`"tool_calls":[{"index":0,"id":"1","type":"function","function":{"name":"f","arguments":""}}]`,
			`"tool_calls":[{"index":0,"function":{"arguments":"{}"}}]`,
			`"tool_calls":[{"index":1,"id":"2","type":"function","function":{"name":"g","arguments":""}}]`,
			`"tool_calls":[{"index":1,"function":{"arguments":"{\"b\":2}"}}]`,
		}, "tool_calls"},
		{dialect.Head{LegacyFunctions: true}, calls[1:], llm.StopToolCall, []string{
			`"function_call":{"name":"f","arguments":""}`, `"function_call":{"arguments":"{}"}`,
		}, "function_call"},
		{dialect.Head{}, []llm.Block{signed("t", "s")}, llm.StopEnd, []string{
			`"reasoning_content":"t"`,
			`"reasoning_details":[{"type":"reasoning.text","text":"t","signature":"s","format":"anthropic-claude-v1","issuer":"anthropic","index":0}]`,
		}, "stop"},
	} {
		var want []string
		for _, members := range append([]string{`"role":"assistant","content":""`}, tt.deltas...) {
			want = append(want, `[{"index":0,"delta":{`+members+`},"finish_reason":null}]}`)
		}
		want = append(want, `[{"index":0,"delta":{},"finish_reason":"`+tt.finish+`"}]}`)
		if tt.head.StreamUsage {
			want = append(want, `[],"usage":{"prompt_tokens":5,"completion_tokens":0,"total_tokens":5}}`)
		}
		want = append(want, "[DONE]")

		summary := llm.Summary{Stop: tt.stop, Usage: llm.Usage{Input: llm.Some(5)}}
		got := encodeStream(t, &llm.Reply{Summary: summary, Blocks: tt.blocks}, tt.head)
		envelope, _, _ := strings.Cut(got[0], "[") // its id and time must not change
		for i := range got {
			got[i] = strings.TrimPrefix(got[i], envelope)
		}
		if diff := cmp.Diff(want, got); diff != "" {
			t.Errorf("%+v (-want +got):\n%s", tt.head, diff)
		}
	}
}

// FuzzStream takes one chunk from each line.
func FuzzStream(f *testing.F) {
	for _, tt := range streams {
		f.Add(strings.Join(tt.chunks, "\n"))
	}
	for _, tt := range replies {
		f.Add(`{"choices":[{"delta":` + tt.message + tt.rest + "}]}\n" + usageOnly)
	}
	f.Add(delta(`"reasoning_details":[{"type":"reasoning.text","text":"t","signature":"s"},{"data":"d"}]`))
	f.Fuzz(func(t *testing.T, lines string) {
		reply, err := decodeStream(t, strings.Split(lines+"\n[DONE]", "\n")...)
		if err != nil {
			return
		}
		encodeStream(t, reply, dialect.Head{StreamUsage: true})
		var whole, history rawjson.Writer
		api.EncodeReply(&whole, reply, dialect.Head{})
		err = api.EncodeRequest(&history, &llm.Request{Messages: []llm.Message{say(llm.Assistant, reply.Blocks...)}}, local, new(dialect.Notes))
		if err != nil || !json.Valid(whole.Buf) || !json.Valid(history.Buf) {
			t.Errorf("error %v\nas a reply: %s\nas history: %s", err, whole.Buf, history.Buf)
		}
	})
}

// FuzzCallOrder reaches orders of deltas that changing bytes of JSON would rarely find.
func FuzzCallOrder(f *testing.F) {
	f.Add([]byte{0, 1, 2, 3, 0, 1, 2, 3})
	f.Add([]byte{2, 2, 2, 2, 0, 3, 1, 0, 3})
	f.Fuzz(func(t *testing.T, order []byte) {
		const arguments = `{"a":["}\"",{}]}`
		var chunks []string
		var sent [3]int
		order = append(order[:min(len(order), 200)], bytes.Repeat([]byte{0, 1, 2}, len(arguments))...)
		for _, choice := range order {
			i := int(choice % 4)
			if i == len(sent) {
				chunks = append(chunks, delta(`"content":"x"`))
				continue
			}
			end := min(sent[i]+1+int(choice/32), len(arguments))
			if sent[i] == 0 {
				chunks = append(chunks, callDelta(i, strconv.Itoa(i), "f", ""))
			}
			chunks, sent[i] = append(chunks, callDelta(i, "", "", arguments[sent[i]:end])), end
		}
		reply, err := decodeStream(t, append(chunks, finished)...)
		got := outline(reply.Blocks)
		if err != nil || strings.Count(got, "|f|"+arguments+")") != len(sent) || strings.Count(got, "x") != strings.Count(strings.Join(chunks, ""), `"x"`) {
			t.Errorf("got %s and %v", got, err)
		}
	})
}
