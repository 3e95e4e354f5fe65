package responses

import (
	"fmt"
	"strings"
	"testing"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
	"github.com/sluicegw/sluice/libs/internal/sse"
)

func names(events []rawjson.Value) string {
	var list []string
	for _, event := range events {
		list = append(list, strings.TrimPrefix(event.Get("type").Text(), "response."))
	}
	return strings.Join(list, " ")
}

func TestStreamHasTheFullSequence(t *testing.T) {
	usage := llm.Usage{Input: llm.Some(1003), CacheRead: llm.Some(900), Output: llm.Some(60), Reasoning: llm.Some(50)}
	events := encodeStream(t, dialect.Head{}, &llm.Reply{
		Summary: llm.Summary{Usage: usage}, Blocks: []llm.Block{signed("why", "s"), text("a"), text("b"), call("1", "f", "")},
	})
	want := "created in_progress " +
		"output_item.added reasoning_summary_part.added reasoning_summary_text.delta reasoning_summary_text.done reasoning_summary_part.done output_item.done " +
		"output_item.added content_part.added output_text.delta output_text.delta output_text.done content_part.done output_item.done " +
		"output_item.added function_call_arguments.delta function_call_arguments.done output_item.done completed"
	if got := names(events); got != want {
		t.Errorf("\ngot  %s\nwant %s", got, want)
	}
	wantParts(t, events[len(events)-1].Raw(), `"text":"ab"`, `"arguments":"{}"`, `"input_tokens":1003`, `"cached_tokens":900`,
		`"reasoning_tokens":50`, `"total_tokens":1063`)
}

func TestCallThatWasCutShortIsNotComplete(t *testing.T) {
	events := encodeStream(t, dialect.Head{}, &llm.Reply{Summary: llm.Summary{Stop: llm.StopMaxTokens}, Blocks: []llm.Block{call("1", "f", `{"a`)}})
	wantParts(t, events[len(events)-2].Raw(), `"status":"incomplete"`)
	wantParts(t, events[len(events)-1].Raw(), `"type":"response.incomplete"`, `"reason":"max_output_tokens"`)
}

func TestCallsComeBackInTheFormDeclared(t *testing.T) {
	request := decode(t, body(hi, strings.ReplaceAll(codexTools, ",", ",\r\n")))
	head := dialect.Head{Forms: dialect.Forms(request), Echo: request.Echo}
	for _, tt := range []struct {
		call *llm.ToolCall
		want string
	}{
		{call("1", "patch", `{"input":"a\nb"}`), `"type":"custom_tool_call","input":"a\nb","name":"patch"`},
		{call("1", "patch", `{"other":"a"}`), `"input":"a"`},
		{call("1", "patch", `*** bare`), `"input":"*** bare"`},
		{call("1", "n__f", `{}`), `"name":"f","namespace":"n"`},
		{call("1", "tool_search", "{\n}"), `"type":"tool_search_call","execution":"client","arguments":{ }`},
	} {
		events := encodeStream(t, head, &llm.Reply{Blocks: []llm.Block{tt.call}})
		wantParts(t, events[len(events)-2].Raw(), tt.want)
		wantParts(t, encodeReply(t, head, tt.call).Get("output").Raw(), tt.want)
	}
}

func TestFailureEndsInAFailedResponse(t *testing.T) {
	var w rawjson.Writer
	encoder := api.NewStreamEncoder(dialect.Head{})
	encoder.Begin(&w, new(llm.Summary))
	encoder.Event(&w, &llm.Event{Step: llm.Start, Block: llm.ToolCallBlock, Name: []byte("f")})
	w.Buf = nil
	encoder.(dialect.Failer).Fail(&w, &llm.Error{Status: 400, Code: llm.CodeContextOverflow, Message: "full"})
	wantParts(t, w.Buf, "event: response.failed\n", `"sequence_number":3`, `{"code":"context_length_exceeded","message":"full"}`, "!function_call")
}

func event(name string, index int, members string) string {
	return fmt.Sprintf(`{"type":"response.%s","output_index":%d,%s}`, name, index, members)
}

func itemEvent(step string, index int, members string) string {
	return event("output_item."+step, index, `"item":{`+members+`}`)
}

const finished = `{"type":"response.completed","response":{"status":"completed"}}`

var streams = map[string][]string{
	"think(a\n\nb|responses:a|rs enc), t": {
		itemEvent("added", 0, `"type":"reasoning","encrypted_content":"early"`),
		event("reasoning_summary_text.delta", 0, `"summary_index":0,"delta":"a"`), event("reasoning_summary_text.delta", 0, `"summary_index":1,"delta":"b"`),
		itemEvent("done", 0, `"type":"reasoning","id":"rs","encrypted_content":"enc"`), event("output_text.delta", 1, `"delta":"t"`), finished,
	},
	`call(1|f|{"a":1}), call(2|g|{"b":2})`: {
		itemEvent("added", 0, `"type":"function_call","call_id":"1","name":"f"`), itemEvent("added", 1, `"type":"function_call","call_id":"2","name":"g"`),
		event("function_call_arguments.delta", 0, `"delta":"{\"a\""`), event("function_call_arguments.delta", 1, `"delta":"{\"b\":2}"`),
		itemEvent("done", 1, `"type":"function_call","call_id":"2","name":"g","arguments":"{\"b\":2}"`),
		event("function_call_arguments.delta", 0, `"delta":":1}"`), itemEvent("done", 0, `"type":"function_call"`), finished,
	},
	"think(|responses:a|rs enc), call(1|f|{})": {
		itemEvent("done", 0, `"type":"reasoning","id":"rs","encrypted_content":"enc"`),
		itemEvent("added", 1, `"type":"function_call","call_id":"1","name":"f"`), itemEvent("done", 1, `"type":"function_call","arguments":"{}"`), finished,
	},
	"only at the end": {`{"type":"response.completed","response":{"output":[{"type":"message","content":[{"text":"only at the end"}]}]}}`},
}

func TestDecodeStream(t *testing.T) {
	for want, events := range streams {
		if reply, err := decodeStream(events...); err != nil || outline(reply.Blocks) != want {
			t.Errorf("want %q, got %+v, %v", want, reply, err)
		}
		if _, err := decodeStream(events[:len(events)-1]...); err == nil {
			t.Errorf("%q is whole without its last event", want)
		}
	}
}

func TestErrorsInAStream(t *testing.T) {
	for src, status := range map[string]int{
		`{"type":"error","code":"rate_limit_exceeded","message":"m"}`:                                429,
		`{"type":"error","error":{"code":"context_length_exceeded","message":"m"}}`:                  400,
		`{"type":"response.failed","response":{"error":{"code":"server_error","message":"m"}}}`:      502,
		`{"type":"response.completed","response":{"error":{"code":"invalid_prompt","message":"m"}}}`: 400,
	} {
		if _, err := decodeStream(src); err == nil || llm.AsError(err).Status != status || err.Error() != "m" {
			t.Errorf("%s: got %+v", src, err)
		}
	}
}

func TestDecodeStopsAndLosses(t *testing.T) {
	for members, want := range map[string]llm.StopReason{
		`"output":[{"type":"web_search_call"}]`:                                              llm.StopEnd,
		`"output":[{"type":"function_call"}]`:                                                llm.StopToolCall,
		`"output":[{"type":"function_call"}],"status":"incomplete"`:                          llm.StopMaxTokens,
		`"output":[],"status":"incomplete","incomplete_details":{"reason":"content_filter"}`: llm.StopRefusal,
		`"output":[{"type":"message","content":[{"type":"refusal","refusal":"no"}]}]`:        llm.StopRefusal,
	} {
		reply, err := api.DecodeReply(parse(t, "{"+members+"}"), gpt5)
		if err != nil || reply.Stop != want || len(reply.Warnings) != strings.Count(members, "web_search") {
			t.Errorf("%s: got %+v, %v", members, reply, err)
		}
	}
}

func FuzzStream(f *testing.F) {
	for _, events := range streams {
		f.Add(strings.Join(events, "\n"))
	}
	f.Fuzz(func(t *testing.T, src string) {
		var frame dialect.Frame
		decoder := api.NewStreamDecoder(gpt5)
		for line := range strings.Lines(src) {
			if frame.Last || decoder.Decode(&frame, sse.Message{Data: []byte(line)}, new(rawjson.Doc)) != nil {
				break
			}
		}
		var open llm.BlockKind
		for _, e := range frame.Events {
			if (e.Step == llm.Start) != (open == 0) || open != 0 && e.Block != open || e.Step == llm.Delta && len(e.Delta) == 0 {
				t.Fatalf("%+v comes while %d is open", e, open)
			}
			if open = e.Block; e.Step == llm.End {
				open = 0
			}
		}
		if frame.Last && open != 0 {
			t.Fatal("the stream ends inside a block")
		}
	})
}
