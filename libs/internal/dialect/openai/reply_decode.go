package openai

import (
	"errors"
	"net/http"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

// An envelope is the top level of a reply, or of a chunk.
type envelope struct {
	id, model, tier, choices, usage, failure rawjson.Value
	cited                                    bool
}

func readEnvelope(body rawjson.Value) (e envelope) {
	for key, value := range body.Members() {
		switch string(key) {
		case "id":
			e.id = value
		case "model":
			e.model = value
		case "service_tier":
			e.tier = value
		case "choices":
			e.choices = value
		case "usage":
			e.usage = value.Or(e.usage)
		case "x_groq":
			e.usage = e.usage.Or(value.Get("usage"))
		case "citations":
			e.cited = !value.Empty()
		case "error":
			if isFailure(value) {
				e.failure = body
			}
		case "object":
			if value.Is("error") {
				e.failure = body
			}
		}
	}
	return e
}

// isFailure reports whether a member named error holds one.
func isFailure(v rawjson.Value) bool { return !v.Empty() && v.Kind() != rawjson.Bool }

func (e *envelope) summarize(s *llm.Summary) {
	if s.ID == "" {
		s.ID = e.id.Text()
	}
	if s.Model == "" {
		s.Model = e.model.Text()
	}
	if !e.tier.Empty() && !e.tier.Is(s.Tier) {
		s.Tier = e.tier.Text()
	}
	if e.usage.IsSet() {
		DecodeUsage(e.usage, &s.Usage)
		// With the account's own key for the model, the cost is only a fee.
		if cost, ok := e.usage.Get("cost").Float(); ok && cost >= 0 && !e.usage.Get("is_byok").True() {
			s.Billed = llm.Some(cost)
		}
	}
	if e.cited {
		s.Warnings.Add(droppedCitations)
	}
}

const droppedCitations = "the reply's citations were dropped"

// DecodeUsage updates the counts that usage has, in the form of either of OpenAI's APIs.
func DecodeUsage(usage rawjson.Value, into *llm.Usage) {
	var next llm.Usage
	var total llm.Opt[int]
	for key, value := range usage.Members() {
		switch string(key) {
		case "prompt_tokens", "input_tokens":
			next.Input = llm.Count(value)
		case "completion_tokens", "output_tokens":
			next.Output = llm.Count(value)
		case "total_tokens":
			total = llm.Count(value)
		case "prompt_tokens_details", "input_tokens_details":
			next.CacheRead = llm.Count(value.Get("cached_tokens")).Or(next.CacheRead)
			next.CacheWrite = llm.Count(value.Get("cache_write_tokens"))
		case "prompt_cache_hit_tokens", "cached_tokens":
			next.CacheRead = next.CacheRead.Or(llm.Count(value))
		case "completion_tokens_details", "output_tokens_details":
			next.Reasoning = llm.Count(value.Get("reasoning_tokens")).Or(next.Reasoning)
		case "reasoning_tokens":
			next.Reasoning = next.Reasoning.Or(llm.Count(value))
		}
	}
	// xAI and Gemini leave reasoning out of completion_tokens, but not out of the total.
	if unlisted := total.Value - next.Input.Value - next.Output.Value; next.Input.Set && unlisted > 0 {
		if next.Output.Set {
			next.Reasoning = next.Reasoning.Or(llm.Some(unlisted))
		}
		next.Output = llm.Some(next.Output.Value + unlisted)
	}
	// Grok on Azure leaves cached tokens out of prompt_tokens, which shows only when they are more.
	if next.Input.Set && next.CacheRead.Value > next.Input.Value {
		next.Input.Value += next.CacheRead.Value
	}
	*into = llm.Usage{
		Input:      next.Input.Or(into.Input),
		CacheRead:  next.CacheRead.Or(into.CacheRead),
		CacheWrite: next.CacheWrite.Or(into.CacheWrite),
		Output:     next.Output.Or(into.Output),
		Reasoning:  next.Reasoning.Or(into.Reasoning),
	}
}

// A choice is one alternative of a reply, or a piece of one in a chunk.
type choice struct {
	index                  int
	message, delta         rawjson.Value
	finish, stopped, fault rawjson.Value
}

func readChoice(v rawjson.Value) (c choice) {
	for key, value := range v.Members() {
		switch string(key) {
		case "index":
			c.index, _ = value.Int()
		case "message":
			c.message = value
		case "delta":
			c.delta = value
		case "finish_reason":
			c.finish = value
		case "stop_reason", "matched_stop": // vLLM and SGLang name the sequence
			c.stopped = value
		case "error":
			c.fault = value
		}
	}
	return c
}

// err returns the failure that a choice reports, if it does.
func (c *choice) err() error {
	if isFailure(c.fault) {
		return dialect.DecodeError(0, c.fault)
	}
	switch reason := c.finish.Bytes(); string(reason) {
	case "error", "abort", "insufficient_system_resource":
		return llm.Errorf(http.StatusBadGateway, "", "the reply ended with the finish reason %q", reason)
	}
	return nil
}

// An ending gathers what decides the stop reason.
type ending struct {
	finish, sequence string
	called, refused  bool
}

func (e *ending) note(c *choice) {
	if !c.finish.Empty() && e.finish == "" {
		e.finish, e.sequence = c.finish.Text(), c.stopped.Text()
	}
}

func (e *ending) summarize(s *llm.Summary) {
	switch {
	case e.finish == "length":
		s.Stop = llm.StopMaxTokens
	case e.finish == "model_length":
		s.Stop = llm.StopContextWindow
	case e.finish == "content_filter" || e.refused:
		s.Stop = llm.StopRefusal
	case e.called: // a forced call ends in "stop"
		s.Stop = llm.StopToolCall
	case e.sequence != "":
		s.Stop, s.StopSequence = llm.StopSequence, e.sequence
	default:
		s.Stop = llm.StopEnd
	}
}

// An output is what a message holds, or the delta of a chunk.
type output struct {
	reasoning      rawjson.String
	reasoningField string
	details        rawjson.Value // reasoning_details, if any is sealed
	text           rawjson.String
	refused        bool
	calls, legacy  rawjson.Value
	dropped        string // a warning about content that has no neutral form
}

func readOutput(message rawjson.Value) (o output) {
	var details rawjson.Value
	for key, value := range message.Members() {
		if value.Empty() || value.Kind() == rawjson.Bool {
			continue
		}
		switch string(key) {
		case "content":
			o.readContent(value)
		case "refusal":
			o.text, o.refused = join(o.text, value.Escaped()), true
		case inReasoningContent:
			o.reasoning, o.reasoningField = value.Escaped(), inReasoningContent
		case inReasoning:
			if len(o.reasoning) == 0 { // vLLM sends the same text in both
				o.reasoning, o.reasoningField = value.Escaped(), inReasoning
			}
		case "reasoning_details":
			details = value
		case "tool_calls":
			o.calls = value
		case "function_call":
			o.legacy = value
		case "audio":
			o.text = join(o.text, value.Get("transcript").Escaped())
			o.dropped = "the reply's audio was dropped; its transcript was kept"
		case "images":
			o.dropped = "the reply's images were dropped"
		case "annotations":
			o.dropped = droppedCitations
		}
	}
	if o.calls.IsSet() { // some servers repeat the first call in the older field
		o.legacy, o.details = rawjson.Value{}, callSignature(o.calls)
	}
	onlyInDetails := len(o.reasoning) == 0
	for detail := range details.Items() {
		if isSealedDetail(detail) {
			o.details = details
		}
		if onlyInDetails {
			o.reasoning = join(o.reasoning, detail.Get("text").Or(detail.Get("summary")).Escaped())
			o.reasoningField = inReasoning
		}
	}
	return o
}

func (o *output) readContent(content rawjson.Value) {
	o.text = join(o.text, content.Escaped())
	for part := range content.Items() {
		switch kind := part.Get("type"); {
		case kind.Is("text"):
			o.text = join(o.text, part.Get("text").Escaped())
		case kind.Is("thinking"):
			o.reasoning, o.reasoningField = join(o.reasoning, part.Get("thinking").Escaped()), inContent
			for piece := range part.Get("thinking").Items() {
				o.reasoning = join(o.reasoning, piece.Get("text").Escaped())
			}
		default:
			o.dropped = "part of the reply was dropped: it is not text"
		}
	}
}

// blankCall tells the empty structure that some servers write in place of null.
func blankCall(id rawjson.String, function rawjson.Value) bool {
	return len(id) == 0 && function.Get("name").Empty() && function.Get("arguments").Empty()
}

// join copies only if there are two parts. A Value's slices have no spare
// capacity, so appending to one leaves its document alone.
func join(a, b rawjson.String) rawjson.String {
	if len(a) == 0 {
		return b
	}
	return append(a, b...)
}

// DecodeReply implements [dialect.Provider].
func (d Dialect) DecodeReply(body rawjson.Value, target dialect.Target) (*llm.Reply, error) {
	envelope := readEnvelope(body)
	if envelope.failure.IsSet() {
		return nil, dialect.DecodeError(0, envelope.failure)
	}
	first := readChoice(envelope.choices.First())
	if err := first.err(); err != nil {
		return nil, err
	}
	if !first.message.IsSet() && first.finish.Empty() {
		return nil, errors.New("it has no choices")
	}
	reply := new(llm.Reply)
	envelope.summarize(&reply.Summary)

	out := readOutput(first.message)
	if d.quirks().ThinkTags {
		new(thinkSplitter).split(&out, true)
	}
	if len(out.reasoning) > 0 || out.details.IsSet() {
		s := sealer{field: out.reasoningField}
		s.note(out.details)
		reply.Blocks = append(reply.Blocks, &llm.Reasoning{Text: out.reasoning, Seal: s.seal(issuer(target))})
	}
	if len(out.text) > 0 {
		reply.Blocks = append(reply.Blocks, &llm.Text{Text: out.text})
	}
	end := ending{refused: out.refused}
	addCall := func(id, function rawjson.Value) {
		if blankCall(id.Escaped(), function) {
			return
		}
		end.called = true
		reply.Blocks = append(reply.Blocks, &llm.ToolCall{
			ID:        id.Escaped(),
			Name:      function.Get("name").Escaped(),
			Arguments: arguments(function.Get("arguments")),
		})
	}
	for call := range out.calls.Items() {
		addCall(call.Get("id"), call.Get("function").Or(call.Get("custom")))
	}
	addCall(rawjson.Value{}, out.legacy)
	if out.dropped != "" {
		reply.Warnings.Add(out.dropped)
	}
	for choice := range envelope.choices.Items() {
		if choice != envelope.choices.First() || !choice.Get("logprobs").Empty() {
			reply.Warnings.Add("the reply's logprobs, and its choices after the first, were dropped")
		}
	}
	end.note(&first)
	end.summarize(&reply.Summary)
	return reply, nil
}
