package replay

import (
	"context"
	"errors"
	"net/http"
	"testing"

	claude "github.com/anthropics/anthropic-sdk-go/v2"
	"github.com/anthropics/anthropic-sdk-go/v2/option"

	"github.com/sluicegw/sluice/tools/internal/harness"
)

// askAsAnthropicClient returns what Anthropic's SDK makes of the gateway's reply.
func askAsAnthropicClient(t *testing.T, url string, stream, forwarded bool) outcome {
	t.Helper()
	// Unlike a whole client, a service takes nothing from the environment.
	service := claude.NewMessageService(option.WithBaseURL(url), option.WithAPIKey(clientKey), option.WithMaxRetries(0))
	params := claude.MessageNewParams{Model: clientModel, MaxTokens: 1024, Messages: []claude.MessageParam{claude.NewUserMessage(claude.NewTextBlock("Hello"))}}
	var message *claude.Message
	var err error
	if stream {
		message, err = accumulate(harness.Context(t), &service, params)
	} else {
		message, err = service.New(harness.Context(t), params)
	}

	o := outcome{status: http.StatusOK}
	if failed, ok := errors.AsType[*claude.Error](err); ok {
		o = outcome{status: failed.StatusCode, failure: readError(t, []byte(failed.RawJSON())).message}
	} else if err != nil {
		t.Fatal(err)
	}
	if message == nil {
		return o
	}
	for _, block := range message.Content {
		switch {
		case block.Type == "text" && block.Text != "":
			o.text += block.Text
		case block.Type == "thinking" && block.Thinking+block.Signature != "":
			o.reasoning += block.Thinking
		case block.Type == "tool_use":
			o.calls = append(o.calls, call{id: block.ID, name: block.Name, arguments: string(block.Input)})
		case block.Type == "redacted_thinking" && block.Data != "":
		case !forwarded:
			t.Errorf("an empty or foreign block: %s", block.RawJSON())
		}
	}
	if message.StopReason != "" {
		o.stop = lookUp(t, anthropicStops, string(message.StopReason))
	}
	u := message.Usage
	o.usage = usage{
		Input:      u.InputTokens + u.CacheReadInputTokens + u.CacheCreationInputTokens,
		CacheRead:  u.CacheReadInputTokens,
		CacheWrite: u.CacheCreationInputTokens,
		Output:     u.OutputTokens,
		Reasoning:  u.OutputTokensDetails.ThinkingTokens,
	}
	return o
}

// accumulate returns as much of a streamed message as came before any error.
func accumulate(ctx context.Context, service *claude.MessageService, params claude.MessageNewParams) (*claude.Message, error) {
	stream := service.NewStreaming(ctx, params)
	defer stream.Close()
	message := new(claude.Message)
	for stream.Next() {
		if err := message.Accumulate(stream.Current()); err != nil {
			return nil, err
		}
	}
	return message, stream.Err()
}
