package replay

import (
	"cmp"
	"errors"
	"io"
	"net/http"
	"testing"

	"github.com/openai/openai-go/v3"
	"github.com/openai/openai-go/v3/option"
	"github.com/openai/openai-go/v3/packages/ssestream"

	"github.com/sluicegw/sluice/tools/internal/harness"
)

// A chatReply is a completion, and what compatible vendors add that the SDK does not know.
type chatReply struct {
	openai.ChatCompletion
	extras outcome
}

// askAsOpenAIClient returns what OpenAI's SDK makes of the gateway's reply.
func askAsOpenAIClient(t *testing.T, url string, stream, forwarded bool) outcome {
	t.Helper()
	// Unlike a whole client, a service takes nothing from the environment.
	service := openai.NewChatCompletionService(option.WithBaseURL(url+"/v1"), option.WithAPIKey(clientKey), option.WithMaxRetries(0))
	params := openai.ChatCompletionNewParams{Model: clientModel, Messages: []openai.ChatCompletionMessageParamUnion{openai.UserMessage("Hello")}}
	reply := chatReply{extras: outcome{streamed: stream}}
	read := reply.readAtOnce
	if stream {
		read = reply.readByChunks
	}
	err := read(t, &service, params)

	o := outcome{status: http.StatusOK, reasoning: reply.extras.reasoning}
	if refused, ok := errors.AsType[*openai.Error](err); ok {
		return refusalOf(t, refused, forwarded)
	} else if broken, ok := errors.AsType[*ssestream.StreamError](err); ok {
		o.failure = readError(t, broken.Event.Data).message
	} else if err != nil {
		t.Fatal(err)
	}
	if len(reply.Choices) != 1 && (!forwarded || len(reply.Choices) == 0) {
		t.Fatalf("%d choices, want 1", len(reply.Choices))
	}
	reply.addTo(t, &o)
	if forwarded {
		reply.addExtrasTo(&o)
	} else if u := reply.Usage; u.TotalTokens != u.PromptTokens+u.CompletionTokens {
		t.Errorf("the total is %d tokens, for %+v", u.TotalTokens, o.usage)
	}
	return o
}

// refusalOf reads a forwarded error from its body, which may be in a vendor's own shape.
func refusalOf(t *testing.T, refused *openai.Error, forwarded bool) outcome {
	t.Helper()
	o := outcome{status: refused.StatusCode, failure: refused.Message}
	if forwarded && o.failure == "" {
		body, _ := io.ReadAll(refused.Response.Body) // the SDK has put it in memory
		o.failure = readError(t, body).message
	}
	return o
}

func (r *chatReply) addTo(t *testing.T, o *outcome) {
	t.Helper()
	choice, u := r.Choices[0], r.Usage
	o.text = choice.Message.Content
	for _, c := range choice.Message.ToolCalls {
		o.calls = append(o.calls, call{id: c.ID, name: c.Function.Name, arguments: c.Function.Arguments})
	}
	if choice.FinishReason != "" {
		o.stop = lookUp(t, openAIStops, choice.FinishReason)
	}
	o.usage = usage{
		Input:      u.PromptTokens,
		CacheRead:  u.PromptTokensDetails.CachedTokens,
		CacheWrite: u.PromptTokensDetails.CacheWriteTokens,
		Output:     u.CompletionTokens,
		Reasoning:  u.CompletionTokensDetails.ReasoningTokens,
	}
}

// addExtrasTo completes a forwarded reply with what is outside the fields that a
// translation has to use: a vendor's own counts, a refusal, a transcript or a legacy call.
func (r *chatReply) addExtrasTo(o *outcome) {
	o.usage, o.text = r.extras.usage, cmp.Or(o.text, r.extras.text)
	if len(o.calls) == 0 && len(r.extras.calls) == 1 && r.extras.calls[0].id == "" {
		o.calls = r.extras.calls
	}
	if r.Choices[0].Message.Refusal != "" {
		o.stop = stopRefusal
	}
	if o.failure == "" {
		o.settleStop()
	}
}

func (r *chatReply) readAtOnce(t *testing.T, service *openai.ChatCompletionService, params openai.ChatCompletionNewParams) error {
	completion, err := service.New(harness.Context(t), params)
	if err == nil {
		r.ChatCompletion = *completion
		readOpenAI(t, &r.extras, []byte(completion.RawJSON()))
	}
	return err
}

func (r *chatReply) readByChunks(t *testing.T, service *openai.ChatCompletionService, params openai.ChatCompletionNewParams) error {
	params.StreamOptions.IncludeUsage = openai.Bool(true)
	stream := service.NewStreaming(harness.Context(t), params)
	defer stream.Close()
	var whole openai.ChatCompletionAccumulator
	for stream.Next() {
		chunk := stream.Current()
		if !whole.AddChunk(chunk) {
			t.Fatalf("the accumulator refuses %s", chunk.RawJSON())
		}
		// The accumulator leaves this count out.
		whole.Usage.PromptTokensDetails.CacheWriteTokens += chunk.Usage.PromptTokensDetails.CacheWriteTokens
		readOpenAI(t, &r.extras, []byte(chunk.RawJSON()))
	}
	r.ChatCompletion = whole.ChatCompletion
	return stream.Err()
}
