// Package echo is a provider inside the process. It says what it is and repeats
// the prompt, so that a gateway can be tried with no key and no network.
package echo

import (
	"bytes"
	"io"
	"net/http"
	"slices"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

const introduction = `This is echo, Sluice's built-in test model. No provider was called. You said: `

// Transport answers each path in that path's dialect.
type Transport map[string]dialect.Client

// RoundTrip implements [http.RoundTripper].
func (t Transport) RoundTrip(request *http.Request) (*http.Response, error) {
	defer request.Body.Close()
	body := make([]byte, request.ContentLength)
	if _, err := io.ReadFull(request.Body, body); err != nil {
		return nil, err
	}
	var w rawjson.Writer
	client, status := t[request.URL.Path], http.StatusOK
	if err := answer(&w, client, body); err != nil {
		refusal := llm.AsError(err)
		client.EncodeError(&w, refusal)
		status = refusal.Status
	}
	return &http.Response{StatusCode: status, ContentLength: int64(len(w.Buf)), Body: io.NopCloser(bytes.NewReader(w.Buf))}, nil
}

// answer writes nothing if it fails.
func answer(w *rawjson.Writer, client dialect.Client, body []byte) error {
	value, err := rawjson.Parse(body, rawjson.Lenient)
	if err != nil {
		return err
	}
	head, err := client.Inspect(value)
	if err != nil {
		return err
	}
	request, err := client.DecodeRequest(value)
	if err != nil {
		return err
	}

	prompt := lastPrompt(request)
	blocks := []llm.Block{&llm.Text{Text: slices.Concat(rawjson.String(introduction), prompt)}}
	reply := &llm.Reply{Blocks: blocks, Summary: llm.Summary{Model: head.Model, Stop: llm.StopEnd, Usage: llm.Usage{
		Input:  llm.Some(llm.EstimateTokens(request)),
		Output: llm.Some(llm.EstimateTokens(&llm.Request{Messages: []llm.Message{{Blocks: blocks}}})),
	}}}
	if !head.Stream {
		client.EncodeReply(w, reply, head)
		return nil
	}
	encoder := client.NewStreamEncoder(head)
	encoder.Begin(w, &reply.Summary)
	encoder.Event(w, &llm.Event{Step: llm.Start, Block: llm.TextBlock})
	for _, delta := range []rawjson.String{rawjson.String(introduction), prompt} {
		if len(delta) > 0 {
			encoder.Event(w, &llm.Event{Step: llm.Delta, Block: llm.TextBlock, Delta: delta})
		}
	}
	encoder.Event(w, &llm.Event{Step: llm.End, Block: llm.TextBlock})
	encoder.Finish(w, &reply.Summary)
	return nil
}

// lastPrompt returns the text of the last user message that has any.
func lastPrompt(request *llm.Request) rawjson.String {
	for _, message := range slices.Backward(request.Messages) {
		var texts [][]byte
		for _, block := range message.Blocks {
			if text, ok := block.(*llm.Text); ok && message.Role == llm.User {
				texts = append(texts, text.Text)
			}
		}
		if len(texts) > 0 {
			return bytes.Join(texts, []byte(`\n`))
		}
	}
	return nil
}
