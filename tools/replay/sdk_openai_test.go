package replay

import (
	"context"
	"errors"
	"net/http"
	"testing"

	"github.com/openai/openai-go/v3"
	"github.com/openai/openai-go/v3/option"
	"github.com/openai/openai-go/v3/packages/ssestream"

	"github.com/sluicegw/sluice/tools/internal/harness"
)

// askAsOpenAIClient returns what OpenAI's SDK makes of the gateway's reply.
func askAsOpenAIClient(t *testing.T, url string, stream bool) outcome {
	t.Helper()
	// Unlike a whole client, a service takes nothing from the environment.
	service := openai.NewChatCompletionService(option.WithBaseURL(url+"/v1"), option.WithAPIKey(clientKey), option.WithMaxRetries(0))
	params := openai.ChatCompletionNewParams{Model: clientModel, Messages: []openai.ChatCompletionMessageParamUnion{openai.UserMessage("Hello")}}
	complete := completeAtOnce
	if stream {
		complete = completeByChunks
	}
	completion, reasoning, err := complete(harness.Context(t), t, &service, params)

	o := outcome{status: http.StatusOK, reasoning: reasoning}
	if refused, ok := errors.AsType[*openai.Error](err); ok {
		return outcome{status: refused.StatusCode, failure: refused.Message}
	} else if broken, ok := errors.AsType[*ssestream.StreamError](err); ok {
		o.failure = readError(t, broken.Event.Data).message
	} else if err != nil {
		t.Fatal(err)
	}
	if len(completion.Choices) != 1 {
		t.Fatalf("%d choices, want 1", len(completion.Choices))
	}
	choice, u := completion.Choices[0], completion.Usage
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
	if u.TotalTokens != u.PromptTokens+u.CompletionTokens {
		t.Errorf("the total is %d tokens, for %+v", u.TotalTokens, o.usage)
	}
	return o
}

func completeAtOnce(ctx context.Context, t *testing.T, service *openai.ChatCompletionService, params openai.ChatCompletionNewParams) (_ *openai.ChatCompletion, reasoning string, _ error) {
	completion, err := service.New(ctx, params)
	if err != nil {
		return nil, "", err
	}
	for _, choice := range completion.Choices {
		reasoning += reasoningIn(t, choice.Message.RawJSON())
	}
	return completion, reasoning, nil
}

func completeByChunks(ctx context.Context, t *testing.T, service *openai.ChatCompletionService, params openai.ChatCompletionNewParams) (_ *openai.ChatCompletion, reasoning string, _ error) {
	params.StreamOptions.IncludeUsage = openai.Bool(true)
	stream := service.NewStreaming(ctx, params)
	defer stream.Close()
	var whole openai.ChatCompletionAccumulator
	for stream.Next() {
		chunk := stream.Current()
		if !whole.AddChunk(chunk) {
			t.Fatalf("the accumulator refuses %s", chunk.RawJSON())
		}
		// The accumulator leaves this count out.
		whole.Usage.PromptTokensDetails.CacheWriteTokens += chunk.Usage.PromptTokensDetails.CacheWriteTokens
		for _, choice := range chunk.Choices {
			reasoning += reasoningIn(t, choice.Delta.RawJSON())
		}
	}
	return &whole.ChatCompletion, reasoning, stream.Err()
}

// reasoningIn reads the field that compatible vendors added, which the SDK does not know.
func reasoningIn(t *testing.T, message string) string {
	t.Helper()
	return decode[openAIMessage](t, []byte(message)).ReasoningContent
}
