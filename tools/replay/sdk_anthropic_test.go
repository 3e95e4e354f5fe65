package replay

import (
	"context"
	"errors"
	"net/http"
	"testing"

	sdk "github.com/anthropics/anthropic-sdk-go/v2"
	"github.com/anthropics/anthropic-sdk-go/v2/option"

	"github.com/sluicegw/sluice/tools/internal/harness"
)

// askAsAnthropicClient returns what Anthropic's SDK makes of the gateway's reply.
func askAsAnthropicClient(t *testing.T, url string, stream bool) outcome {
	t.Helper()
	// Unlike a whole client, a service takes nothing from the environment.
	service := sdk.NewMessageService(option.WithBaseURL(url), option.WithAPIKey(clientKey), option.WithMaxRetries(0))
	params := sdk.MessageNewParams{Model: clientModel, MaxTokens: 1024, Messages: []sdk.MessageParam{sdk.NewUserMessage(sdk.NewTextBlock("Hello"))}}
	var message *sdk.Message
	var err error
	if stream {
		message, err = accumulate(harness.Context(t), &service, params)
	} else {
		message, err = service.New(harness.Context(t), params)
	}

	o := outcome{status: http.StatusOK}
	if failed, ok := errors.AsType[*sdk.Error](err); ok {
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
		default:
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
func accumulate(ctx context.Context, service *sdk.MessageService, params sdk.MessageNewParams) (*sdk.Message, error) {
	stream := service.NewStreaming(ctx, params)
	defer stream.Close()
	message := new(sdk.Message)
	for stream.Next() {
		if err := message.Accumulate(stream.Current()); err != nil {
			return nil, err
		}
	}
	return message, stream.Err()
}
