package bedrock

import (
	"cmp"
	"fmt"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/dialect/claude"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

// maxName is the most that Converse allows in a tool's name and a call's id.
const maxName = 64

type requestEncoder struct {
	w       *rawjson.Writer
	request *llm.Request
	traits  *traits
	notes   *dialect.Notes
	grammar *claude.Grammar
	marks   dialect.Marks
	ids     dialect.CallIDs

	documents map[string]bool // the names given so far
	// extra holds the members of additionalModelRequestFields.
	extra rawjson.Writer
}

// EncodeRequest implements [dialect.Provider]. The model, and whether to stream,
// belong in the URL.
func (Dialect) EncodeRequest(w *rawjson.Writer, request *llm.Request, target dialect.Target, notes *dialect.Notes) error {
	e := &requestEncoder{w: w, request: request, traits: traitsOf(target), notes: notes}
	e.grammar = claude.NewGrammar(request.Format, e.traits.schemas, notes)
	conversation := e.arrange()
	e.placeMarks(conversation, target.AutoCache)
	w.Object()
	if len(conversation.System) > 0 {
		e.content("system", conversation.System)
	}
	e.messages(conversation.Turns)
	e.tools(conversation.Turns)
	if e.traits.claude.Claude {
		e.inferenceConfig(e.claudeSettings(conversation.Turns))
		e.betas(target)
	} else {
		e.inferenceConfig(e.otherSettings())
	}
	e.outputConfig()
	e.hints()
	if len(e.extra.Buf) > 0 {
		w.Key("additionalModelRequestFields").Object().Raw(e.extra.Buf).EndObject()
	}
	w.EndObject()
	notes.Lacks("user", len(request.User) > 0)
	return notes.Refusal("this model on Amazon Bedrock")
}

// settings are what inferenceConfig holds, beside the stop sequences.
type settings struct {
	maxTokens         llm.Opt[int]
	temperature, topP llm.Opt[float64]
}

func (e *requestEncoder) claudeSettings(turns []dialect.Turn) settings {
	s := e.traits.claude.Fit(e.request, turns, e.notes)
	if s.WriteThinking(&e.extra); s.Effort != 0 {
		e.extra.Key("output_config").Object().Key("effort").Text(s.Effort.String()).EndObject()
	}
	if s.TopK.Set {
		e.extra.Key("top_k").Int(s.TopK.Value)
	}
	return settings{llm.Some(s.MaxTokens), s.Temperature, s.TopP}
}

func (e *requestEncoder) betas(target dialect.Target) {
	kept, dropped := claude.ConverseBetas(target)
	if claude.NoteDroppedBetas(dropped, e.notes); len(kept) == 0 {
		return
	}
	e.extra.Key("anthropic_beta").Array()
	for _, beta := range kept {
		e.extra.Text(beta)
	}
	e.extra.EndArray()
}

func (e *requestEncoder) otherSettings() settings {
	r, t := e.request, e.traits
	// At its highest effort Nova takes no limit on its length either.
	unbounded := e.reasoning() == llm.EffortHigh && t.isNova()
	var s settings
	if e.notes.Lacks("max_tokens", unbounded && r.MaxTokens.Set); !unbounded {
		s.maxTokens = llm.Maybe(e.notes.ClampTokens(r.MaxTokens.Value, t.maxOutput), r.MaxTokens.Set)
	}
	samples := !t.noSampling && !unbounded
	if samples {
		s.temperature, s.topP = e.notes.ClampTemperature(r.Temperature, 1), r.TopP
	} else {
		e.notes.Lacks("temperature", r.Temperature.Set)
		e.notes.Lacks("top_p", r.TopP.Set)
	}
	if r.TopK.Set && samples && t.isNova() {
		e.extra.Key("inferenceConfig").Object().Key("topK").Int(r.TopK.Value).EndObject()
	} else {
		e.notes.Lacks("top_k", r.TopK.Set)
	}
	return s
}

// reasoning tells a model other than Claude how long to think, and returns that.
func (e *requestEncoder) reasoning() llm.Effort {
	asked, field := e.request.Thinking, e.traits.reasoning
	switch off := asked.Enabled.Set && !asked.Enabled.Value; {
	case !asked.Enabled.Set && asked.Effort == 0:
	case off && field.always:
		e.notes.Add(dialect.AlwaysThinks)
	case off && field.off != "":
		e.extra.Literal(field.off)
	case off, field.on == "" && field.always && asked.Level() == 0:
	case field.on == "":
		e.notes.Add("reasoning was dropped: the gateway knows no way to ask this model for it")
	default:
		effort := cmp.Or(e.notes.NearestEffort(asked, field.levels), field.levels[(len(field.levels)-1)/2])
		e.extra.Literal(fmt.Sprintf(field.on, effort))
		return effort
	}
	return 0
}

func (e *requestEncoder) inferenceConfig(s settings) {
	w := e.w.Key("inferenceConfig").Object()
	if s.maxTokens.Set {
		w.Key("maxTokens").Int(s.maxTokens.Value)
	}
	dialect.WriteSampling(w, s.temperature, s.topP)
	stops := e.stops()
	dialect.WriteStrings(w, "stopSequences", stops)
	if w.EndObject(); len(stops) > 0 && e.traits.claude.Claude {
		w.Literal(`"additionalModelResponseFieldPaths":["/stop_sequence"]`)
	}
}

func (e *requestEncoder) stops() []rawjson.String {
	const maxStops = 2500
	if e.traits.noStops {
		e.notes.Lacks("stop", len(e.request.Stop) > 0)
		return nil
	}
	return e.notes.FirstStops(e.notes.VisibleStops(e.request.Stop), maxStops)
}

func (e *requestEncoder) outputConfig() {
	if e.grammar.Output == nil {
		return
	}
	format := e.request.Format
	w := e.w.Key("outputConfig").Object().Key("textFormat").Object().Literal(`"type":"json_schema"`).
		Key("structure").Object().Key("jsonSchema").Object().Key("schema").Bytes(e.grammar.Output)
	if len(format.Name) > 0 {
		w.Key("name").String(format.Name)
	}
	w.EndObject().EndObject().EndObject().EndObject()
}

func (e *requestEncoder) hints() {
	e.notes.Hints(e.request.Hints, func(hint llm.Hint, value rawjson.Value) bool {
		if hint != llm.ServiceTier {
			return false
		}
		if value.Is("flex") || value.Is("priority") || value.Is("default") {
			e.w.Key("serviceTier").Object().Key("type").Raw(value.Raw()).EndObject()
			return true
		}
		return value.Is("auto")
	})
}
