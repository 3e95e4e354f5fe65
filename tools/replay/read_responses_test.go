package replay

import (
	"cmp"
	"encoding/json"
	"testing"
)

// responsesStops are a response's status, or why it is incomplete.
var responsesStops = map[string]stop{"completed": stopEnd, "max_output_tokens": stopMaxTokens, "content_filter": stopRefusal}

// A responsesDocument is a response, or an event.
type responsesDocument struct {
	Type, Delta string
	Response    *responsesDocument

	Status     string
	Incomplete struct{ Reason string } `json:"incomplete_details"`
	Output     []struct {
		Type, Name       string
		CallID           string          `json:"call_id"`
		Arguments        json.RawMessage // an object for some of OpenAI's own tools
		Encrypted        string          `json:"encrypted_content"`
		Summary, Content []struct{ Text, Refusal string }
	}
	Usage *struct {
		Input        int64 `json:"input_tokens"`
		Output       int64 `json:"output_tokens"`
		InputDetails struct {
			Cached     int64 `json:"cached_tokens"`
			CacheWrite int64 `json:"cache_write_tokens"`
		} `json:"input_tokens_details"`
		OutputDetails struct {
			Reasoning int64 `json:"reasoning_tokens"`
		} `json:"output_tokens_details"`
	}
}

func readResponses(t *testing.T, o *outcome, document []byte) {
	t.Helper()
	d := decode[*responsesDocument](t, document)
	if d.Type == "response.reasoning_summary_text.delta" || d.Type == "response.reasoning_text.delta" {
		o.reasoning += d.Delta
	}
	if d = cmp.Or(d.Response, d); d.Usage == nil {
		return
	}
	u := d.Usage
	o.usage = usage{u.Input, u.InputDetails.Cached, u.InputDetails.CacheWrite, u.Output, u.OutputDetails.Reasoning}
	o.free = o.usage == usage{}
	o.stop = lookUp(t, responsesStops, cmp.Or(d.Incomplete.Reason, d.Status))
	for _, item := range d.Output {
		switch item.Type {
		case "message":
			for _, part := range item.Content {
				if o.text += part.Text + part.Refusal; part.Refusal != "" {
					o.stop = stopRefusal
				}
			}
		case "reasoning":
			o.signed = o.signed || item.Encrypted != ""
			for _, part := range append(item.Summary, item.Content...) {
				o.restated += part.Text
			}
		case "function_call":
			o.calls = append(o.calls, call{id: item.CallID, name: item.Name, arguments: decode[string](t, item.Arguments)})
		}
	}
	o.reasoning = cmp.Or(o.reasoning, o.restated)
}
