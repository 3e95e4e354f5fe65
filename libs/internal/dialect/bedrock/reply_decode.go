package bedrock

import (
	"cmp"
	"errors"
	"net/http"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

const droppedCitations = "the reply's citations were dropped"

// DecodeReply implements [dialect.Provider].
func (Dialect) DecodeReply(body rawjson.Value, target dialect.Target) (*llm.Reply, error) {
	output := body.Get("output")
	if !output.IsSet() && !body.Get("stopReason").IsSet() {
		if body.Get("message").Or(body.Get("Message")).Or(body.Get("error")).IsSet() {
			return nil, dialect.DecodeError(0, body)
		}
		return nil, errors.New("it has no output")
	}
	d := newDecoder(target)
	var frame dialect.Frame
	for block := range output.Get("message").Get("content").Items() {
		if err := d.wholeBlock(&frame, block); err != nil {
			return nil, err
		}
		d.endBlock(&frame)
	}
	if err := d.stop(body); err != nil {
		return nil, err
	}
	decodeMetadata(body, &d.summary)
	return &llm.Reply{Summary: d.summary, Blocks: dialect.Gather(frame.Events)}, nil
}

func (d *decoder) wholeBlock(frame *dialect.Frame, block rawjson.Value) error {
	for key, value := range block.Members() {
		switch string(key) {
		case "toolUse":
			if d.startCall(frame, value); !value.Get("input").Empty() {
				d.blocks.Arguments(frame, rawjson.AppendEscaped(nil, value.Get("input").Raw()))
			}
		case "citationsContent":
			d.summary.Warnings.Add(droppedCitations)
			for piece := range value.Get("content").Items() {
				d.blocks.Text(frame, piece.Get("text").Escaped())
			}
		case "reasoningContent":
			return d.reasoning(frame, value.Get("reasoningText").Or(value))
		case "text":
			d.blocks.Text(frame, value.Escaped())
		default:
			d.drop(frame, key, value)
		}
	}
	return nil
}

func (d *decoder) stop(event rawjson.Value) error {
	s := &d.summary
	switch reason := event.Get("stopReason").Text(); reason {
	case "max_tokens":
		s.Stop = llm.StopMaxTokens
	case "model_context_window_exceeded":
		s.Stop = llm.StopContextWindow
	case "guardrail_intervened", "content_filtered", "refusal":
		s.Stop = llm.StopRefusal
	case "stop_sequence":
		s.Stop, s.StopSequence = llm.StopSequence, event.Get("additionalModelResponseFields").Get("stop_sequence").Text()
	case "malformed_model_output", "malformed_tool_use":
		return llm.Errorf(http.StatusBadGateway, reason, "the model stopped with %s", reason)
	default:
		if reason != "end_turn" && reason != "tool_use" && reason != "" {
			s.Warnings.Addf("the model stopped for the reason %.80q", reason)
		}
		// The content decides: some models say end_turn after a call.
		if s.Stop = llm.StopEnd; d.called {
			s.Stop = llm.StopToolCall
		}
	}
	return nil
}

func decodeMetadata(metadata rawjson.Value, into *llm.Summary) {
	into.Tier = cmp.Or(metadata.Get("serviceTier").Get("type").Text(), into.Tier)
	usage := metadata.Get("usage")
	if usage.Empty() {
		return
	}
	u := llm.Usage{
		Input:      llm.Count(usage.Get("inputTokens")),
		Output:     llm.Count(usage.Get("outputTokens")),
		CacheRead:  llm.Count(usage.Get("cacheReadInputTokens").Or(usage.Get("cacheReadInputTokenCount"))),
		CacheWrite: llm.Count(usage.Get("cacheWriteInputTokens").Or(usage.Get("cacheWriteInputTokenCount"))),
	}
	if u.Input.Set {
		u.Input.Value += u.CacheRead.Value + u.CacheWrite.Value
	}
	for detail := range usage.Get("cacheDetails").Items() {
		if detail.Get("ttl").Is(dialect.HourTTL) {
			u.CacheWriteHour = llm.Count(detail.Get("inputTokens"))
		}
	}
	into.Usage = u
}
