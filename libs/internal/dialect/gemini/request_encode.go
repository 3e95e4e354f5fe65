package gemini

import (
	"math"
	"slices"
	"strings"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

// What Gemini allows.
const (
	maxToolName = 63
	maxStops    = 5
)

type requestEncoder struct {
	Dialect
	w       *rawjson.Writer
	request *llm.Request
	traits  traits
	notes   *dialect.Notes
	ids     dialect.CallIDs
}

// EncodeRequest implements [dialect.Provider]. The model, and whether to stream,
// belong in the URL.
func (d Dialect) EncodeRequest(w *rawjson.Writer, request *llm.Request, target dialect.Target, notes *dialect.Notes) error {
	e := &requestEncoder{Dialect: d, w: w, request: request, traits: traitsOf(target), notes: notes}
	conversation := e.arrange()
	w.Object()
	if len(conversation.System) > 0 {
		w.Key("systemInstruction").Object().Key("parts").Array()
		e.userParts(conversation.System)
		w.EndArray().EndObject()
	}
	e.contents(conversation.Turns)
	e.tools()

	w.Key("generationConfig").Object()
	e.limits()
	e.format()
	e.thinking()
	e.resolution()
	tier := e.hints()
	if w.EndObject(); tier != "" {
		w.Key("serviceTier").Text(tier)
	}
	w.EndObject()

	notes.Lacks("user", len(request.User) > 0)
	e.dropCache(request.Cache)
	return notes.Refusal("Gemini")
}

func (e *requestEncoder) dropCache(mark llm.CacheMark) {
	if mark.Set {
		e.notes.Add("cache_control was dropped: Gemini caches prompts without being asked")
	}
}

func (e *requestEncoder) toolName(name rawjson.String) rawjson.String {
	given := name
	if first, _ := name.FirstRune(); first == '-' || '0' <= first && first <= '9' {
		given = append(rawjson.String(" "), name...) // which the alias turns into an underscore
	}
	return e.notes.Rename(name, dialect.Alias(given, maxToolName))
}

func (e *requestEncoder) tools() {
	w, r := e.w, e.request
	if dialect.CheckTools(r, e.notes); len(r.Tools) == 0 {
		return
	}
	strict := false
	w.Key("tools").Array().Object().Key("functionDeclarations").Array()
	for i := range r.Tools {
		tool := &r.Tools[i]
		w.Object().Key("name").String(e.toolName(tool.Name))
		if len(tool.Description) > 0 {
			w.Key("description").String(tool.Description)
		}
		if !tool.Schema.Empty() {
			writeSchema(w.Key("parametersJsonSchema"), tool.Schema, true, e.notes)
		}
		w.EndObject()
		e.dropCache(tool.Cache)
		strict = strict || tool.Strict
	}
	w.EndArray().EndObject().EndArray()
	e.notes.Lacks("parallel_tool_calls", dialect.Serial(r))

	if mode := e.toolMode(strict); mode != "" {
		w.Key("toolConfig").Object().Key("functionCallingConfig").Object().Key("mode").Text(mode)
		if r.ToolChoice.Mode == llm.ToolNamed {
			w.Key("allowedFunctionNames").Array().String(e.toolName(r.ToolChoice.Name)).EndArray()
		}
		w.EndObject().EndObject()
	}
}

func (e *requestEncoder) toolMode(strict bool) string {
	switch choice := e.request.ToolChoice; {
	case choice.Mode == llm.ToolNone:
		return "NONE"
	case choice.Forced():
		return "ANY" // which enforces schemas too
	case strict && e.traits.since(25):
		return "VALIDATED"
	case strict:
		e.notes.Lacks("strict", true)
	}
	if e.request.ToolChoice.Mode == llm.ToolAuto {
		return "AUTO"
	}
	return ""
}

func (e *requestEncoder) limits() {
	w, r := e.w, e.request
	if r.MaxTokens.Set {
		w.Key("maxOutputTokens").Int(e.notes.ClampTokens(r.MaxTokens.Value, e.traits.maxOutput))
	}
	dialect.WriteSampling(w, e.notes.ClampTemperature(r.Temperature, e.traits.maxTemperature), r.TopP)
	if r.TopK.Set {
		w.Key("topK").Int(r.TopK.Value)
	}
	stops := slices.DeleteFunc(slices.Clone(r.Stop), func(stop rawjson.String) bool { return len(stop) == 0 })
	dialect.WriteStrings(w, "stopSequences", e.notes.FirstStops(stops, maxStops))
}

// enforcesJSON reports whether the model can be held to JSON in this request.
// Tools rule that out before Gemini 3, and a forced call always does.
func (e *requestEncoder) enforcesJSON() bool {
	r := e.request
	return !e.traits.plain && (len(r.Tools) == 0 || e.traits.since(30) && !r.ToolChoice.Forced())
}

func (e *requestEncoder) format() {
	format := e.request.Format
	if !format.JSON || !e.enforcesJSON() {
		return
	}
	if e.w.Literal(`"responseMimeType":"application/json"`); format.Schema.IsSet() {
		writeSchema(e.w.Key("responseJsonSchema"), format.Schema, false, e.notes)
	}
}

func (e *requestEncoder) thinking() {
	asked, t := e.request.Thinking, e.traits
	off := asked.Enabled.Set && !asked.Enabled.Value
	switch {
	case !asked.Enabled.Set && asked.Effort == 0, off && t.neverThinks:
		return
	case t.neverThinks:
		e.notes.Add(dialect.NeverThinks)
		return
	case off && t.alwaysThinks:
		e.notes.Add(dialect.AlwaysThinks + ", and was set to its least")
	}
	w := e.w.Key("thinkingConfig").Object()
	if asked.Enabled.Value {
		w.Literal(`"includeThoughts":true`)
	}
	switch {
	case t.levels == nil:
		w.Key("thinkingBudget").Int(e.budget(off))
	case off:
		w.Key("thinkingLevel").Text(strings.ToUpper(t.levels[0].String()))
	case asked.Level() != 0:
		w.Key("thinkingLevel").Text(strings.ToUpper(e.notes.NearestEffort(asked, t.levels).String()))
	}
	w.EndObject()
}

func (e *requestEncoder) budget(off bool) int {
	const modelDecides = -1
	asked, t := e.request.Thinking, e.traits
	switch {
	case off && t.alwaysThinks:
		return t.minBudget
	case off:
		return 0
	case asked.Level() == 0 || asked.Tokens() < 0:
		return modelDecides
	case t.maxBudget == 0:
		return asked.Tokens()
	}
	budget := min(max(asked.Tokens(), t.minBudget), t.maxBudget)
	if budget != asked.Tokens() {
		e.notes.Addf("the thinking budget became %d tokens, the nearest that this model takes", budget)
	}
	return budget
}

// resolution passes on the detail of images. It is one setting for all files.
func (e *requestEncoder) resolution() {
	var files, low, high int
	for file := range e.request.Files {
		switch files++; string(file.Detail) {
		case "", "auto":
		case "low":
			low++
		default:
			high++
		}
	}
	if low > 0 && low == files {
		e.w.Literal(`"mediaResolution":"MEDIA_RESOLUTION_LOW"`)
	} else if low > 0 || high > 0 && !e.traits.since(30) { // from which on high is the default
		e.notes.Add("an image's detail was dropped: this model can only lower it, and for all files at once")
	}
}

// hints writes those of generationConfig, and returns the service tier.
func (e *requestEncoder) hints() (tier string) {
	e.notes.Hints(e.request.Hints, func(hint llm.Hint, value rawjson.Value) bool {
		switch hint {
		case llm.Seed:
			seed, ok := value.Int()
			if ok = ok && math.MinInt32 <= seed && seed <= math.MaxInt32; ok {
				e.w.Key("seed").Int(seed)
			}
			return ok
		case llm.FrequencyPenalty:
			return e.penalty("frequencyPenalty", value)
		case llm.PresencePenalty:
			return e.penalty("presencePenalty", value)
		case llm.ServiceTier:
			if !e.Vertex && (value.Is("flex") || value.Is("priority")) {
				tier = value.Text()
			}
			return tier != "" || value.Is("auto") || value.Is("default")
		default:
			return false
		}
	})
	return tier
}

// penalty writes one where it is not refused: on Vertex, before Gemini 3.
func (e *requestEncoder) penalty(key string, value rawjson.Value) bool {
	penalty, ok := value.Float()
	if ok && penalty != 0 {
		if ok = e.Vertex && !e.traits.since(30) && -2 <= penalty && penalty < 2; ok {
			e.w.Key(key).Float(penalty)
		}
	}
	return ok
}
