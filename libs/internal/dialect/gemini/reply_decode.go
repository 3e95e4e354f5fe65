package gemini

import (
	"cmp"
	"errors"
	"net/http"
	"slices"
	"strings"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

// DecodeReply implements [dialect.Provider]. A reply is a stream of one chunk.
// Asked to stream without alt=sse, Gemini sends an array of them.
func (Dialect) DecodeReply(body rawjson.Value, _ dialect.Target) (*llm.Reply, error) {
	chunks := []rawjson.Value{body}
	if body.First().IsSet() {
		chunks = slices.Collect(body.Items())
	}
	if first := chunks[0]; !first.Get("candidates").Or(first.Get("promptFeedback")).Or(first.Get("usageMetadata")).Or(first.Get("error")).IsSet() {
		return nil, errors.New("it has no candidates")
	}
	d := newDecoder()
	var frame dialect.Frame
	for _, chunk := range chunks {
		if err := d.chunk(&frame, chunk); err != nil {
			return nil, err
		}
	}
	d.finish(&frame)
	return &llm.Reply{Summary: d.summary, Blocks: dialect.Gather(frame.Events)}, nil
}

func (d *decoder) chunk(frame *dialect.Frame, chunk rawjson.Value) error {
	if chunk.Get("error").IsSet() {
		return dialect.DecodeError(0, chunk)
	}
	if d.summary.ID == "" {
		d.summary.ID = chunk.Get("responseId").Text()
	}
	if d.summary.Model == "" {
		d.summary.Model = chunk.Get("modelVersion").Text()
	}
	decodeUsage(chunk.Get("usageMetadata"), &d.summary)
	if reason := chunk.Get("promptFeedback").Get("blockReason"); !reason.Empty() {
		d.summary.Stop = llm.StopRefusal
		d.summary.Warnings.Addf("the provider blocked the prompt: %.80s", reason.Bytes())
	}
	found := false
	for candidate := range chunk.Get("candidates").Items() {
		if index, _ := candidate.Get("index").Int(); index != 0 || found {
			d.summary.Warnings.Add("the reply's other candidates were dropped")
			continue
		}
		found = true
		if err := d.candidate(frame, candidate); err != nil {
			return err
		}
	}
	return nil
}

func (d *decoder) candidate(frame *dialect.Frame, candidate rawjson.Value) error {
	for part := range candidate.Get("content").Get("parts").Items() {
		if err := d.part(frame, part); err != nil {
			return err
		}
	}
	for key, value := range candidate.Members() {
		switch string(key) {
		case "citationMetadata", "groundingMetadata", "groundingAttributions", "urlContextMetadata", "logprobsResult":
			if !value.Empty() {
				d.summary.Warnings.Addf("the reply's %s was dropped", key)
			}
		}
	}
	return d.noteFinish(candidate.Get("finishReason").Text(), candidate.Get("finishMessage"))
}

func (d *decoder) noteFinish(reason string, message rawjson.Value) error {
	switch reason {
	case "", "FINISH_REASON_UNSPECIFIED":
	case "STOP":
		d.summary.Stop = cmp.Or(d.summary.Stop, llm.StopEnd)
	case "MAX_TOKENS", "CONTINUATION":
		d.summary.Stop = llm.StopMaxTokens
	case "SAFETY", "RECITATION", "LANGUAGE", "BLOCKLIST", "PROHIBITED_CONTENT", "SPII", "MODEL_ARMOR", "ESCALATION",
		"PUP_LIMITED_DISABLED", "IMAGE_SAFETY", "IMAGE_PROHIBITED_CONTENT", "IMAGE_RECITATION":
		d.summary.Stop = llm.StopRefusal
	case "UNEXPECTED_TOOL_CALL":
		if d.called { // the client can tell the model that it has no such tool
			d.summary.Stop = llm.StopEnd
			break
		}
		fallthrough
	case "MALFORMED_FUNCTION_CALL", "MALFORMED_RESPONSE", "MISSING_THOUGHT_SIGNATURE":
		return llm.Errorf(http.StatusBadGateway, strings.ToLower(reason), "the model stopped with %s: %.500s",
			reason, cmp.Or(message.Text(), "the provider gave no more detail"))
	default:
		d.summary.Stop = llm.StopEnd
		d.summary.Warnings.Addf("the model stopped for the reason %.80q", reason)
	}
	return nil
}

// decodeUsage takes a report in place of the last. Google leaves zeros out.
func decodeUsage(usage rawjson.Value, into *llm.Summary) {
	var prompt, toolPrompt, cached, answer, thoughts, total llm.Opt[int]
	for key, value := range usage.Members() {
		switch string(key) {
		case "promptTokenCount":
			prompt = llm.Count(value)
		case "toolUsePromptTokenCount":
			toolPrompt = llm.Count(value)
		case "cachedContentTokenCount":
			cached = llm.Count(value)
		case "candidatesTokenCount":
			answer = llm.Count(value)
		case "thoughtsTokenCount":
			thoughts = llm.Count(value)
		case "totalTokenCount":
			total = llm.Count(value)
		case "serviceTier", "trafficType":
			into.Tier = cmp.Or(tiers[string(value.Bytes())], into.Tier)
		}
	}
	output := llm.Maybe(answer.Value+thoughts.Value, answer.Set || thoughts.Set)
	input := llm.Maybe(prompt.Value+toolPrompt.Value, prompt.Set)
	if !prompt.Set { // as for a linked video
		input = llm.Maybe(max(total.Value-output.Value, 0), total.Set)
	}
	if input.Set || output.Set {
		into.Usage = llm.Usage{Input: input.Or(into.Usage.Input), CacheRead: cached.Or(into.Usage.CacheRead), Output: output, Reasoning: thoughts}
	}
}

// tiers gives AI Studio's names to Vertex's types of traffic.
var tiers = map[string]string{
	"standard": "standard", "ON_DEMAND": "standard",
	"flex": "flex", "ON_DEMAND_FLEX": "flex",
	"priority": "priority", "ON_DEMAND_PRIORITY": "priority",
	"ON_DEMAND_OFFPEAK": "offpeak", "PROVISIONED_THROUGHPUT": "reserved",
}
