package replay

import (
	"errors"
	"net/http"
	"testing"

	"github.com/sluicegw/sluice/tools/internal/harness"
	"github.com/sluicegw/sluice/tools/internal/mock"
	"github.com/sluicegw/sluice/tools/sdk"
)

// askAsResponsesClient returns what OpenAI's SDK makes of the gateway's response.
func askAsResponsesClient(t *testing.T, url string, stream, forwarded bool) outcome {
	t.Helper()
	client := sdk.New(mock.Responses, sdk.Options{URL: url, Key: clientKey, Lenient: forwarded})
	answer, err := client.Ask(harness.Context(t), mock.Prompt{Model: clientModel, Stream: stream, Turns: []mock.Turn{sdk.User(mock.Text("Hello"))}})

	u := answer.Usage
	o := outcome{status: http.StatusOK, usage: usage{int64(u.Input), int64(u.CacheRead), int64(u.CacheWrite), int64(u.Output), int64(u.Reasoning)}}
	if failed, ok := errors.AsType[*sdk.APIError](err); ok {
		o.status, o.failure = failed.Status, failed.Message
	} else if err != nil {
		t.Fatal(err)
	} else {
		o.stop = lookUp(t, responsesStops, answer.Stop)
	}
	for _, b := range answer.Blocks {
		switch {
		case b.Kind == mock.KindText && b.Text != "":
			o.text += b.Text
		case b.Kind == sdk.KindRefusal:
			o.text, o.stop = o.text+b.Text, stopRefusal
		case b.Kind == mock.KindThinking && b.Text+b.Signature != "":
			o.reasoning += b.Text
		case b.Kind == mock.KindToolCall:
			o.calls = append(o.calls, call{id: b.ID, name: b.Name, arguments: b.Arguments})
		case !forwarded:
			t.Errorf("an empty or foreign item: %+v", b)
		}
	}
	if o.failure == "" {
		o.settleStop()
	}
	return o
}
