package dialect

import (
	"path"
	"slices"
	"strings"

	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

// Lacks warns that a parameter was left out, if it was given.
func (n *Notes) Lacks(name string, given bool) {
	if given {
		n.Addf("%s was dropped: this model does not take it", name)
	}
}

// ClampTemperature lowers a temperature to what the model allows.
func (n *Notes) ClampTemperature(temperature llm.Opt[float64], ceiling float64) llm.Opt[float64] {
	if temperature.Value > ceiling {
		n.Addf("temperature was lowered from %g to %g, the most that this provider takes", temperature.Value, ceiling)
		temperature.Value = ceiling
	}
	return temperature
}

// NearestEffort returns the lowest of a model's rising levels that reaches what
// was asked for, or else its highest. It is zero if no amount was asked for.
func (n *Notes) NearestEffort(asked llm.Thinking, levels []llm.Effort) llm.Effort {
	if asked.Level() == 0 {
		return 0
	}
	at, _ := slices.BinarySearch(levels, asked.Level())
	level := levels[min(at, len(levels)-1)]
	if level != asked.Effort {
		n.Addf("reasoning was set to the effort %q, the nearest that this model has", level)
	}
	return level
}

// Warnings about reasoning that more than one dialect gives.
const (
	NeverThinks  = "reasoning was dropped: this model does not think"
	AlwaysThinks = "thinking was not turned off: this model always thinks"
	ForcedCall   = "reasoning was dropped: this model cannot think when a tool call is forced"
)

// WriteSampling writes the members temperature and topP, as far as they are set.
func WriteSampling(w *rawjson.Writer, temperature, topP llm.Opt[float64]) {
	if temperature.Set {
		w.Key("temperature").Float(temperature.Value)
	}
	if topP.Set {
		w.Key("topP").Float(topP.Value)
	}
}

// WriteStrings writes a member that lists strings, unless there are none.
func WriteStrings(w *rawjson.Writer, key string, list []rawjson.String) {
	if len(list) == 0 {
		return
	}
	w.Key(key).Array()
	for _, s := range list {
		w.String(s)
	}
	w.EndArray()
}

// VisibleStops returns the stop sequences that are more than white space.
func (n *Notes) VisibleStops(stops []rawjson.String) []rawjson.String {
	visible := slices.DeleteFunc(slices.Clone(stops), rawjson.String.Blank)
	if len(visible) < len(stops) {
		n.Add("a stop sequence was dropped: this provider takes none that is only white space")
	}
	return visible
}

// FirstStops returns as many stop sequences as the provider takes.
func (n *Notes) FirstStops(stops []rawjson.String, most int) []rawjson.String {
	if len(stops) > most {
		n.Addf("only the first %d stop sequences were kept: this provider takes no more", most)
	}
	return stops[:min(len(stops), most)]
}

// UnreadLink names a file that is still a link, for the message that refuses it.
const UnreadLink = "a link that neither the gateway nor the provider reads"

// typeByExtension does not ask the system, so that every replica answers alike.
var typeByExtension = map[string]string{
	".png": "image/png", ".jpg": "image/jpeg", ".jpeg": "image/jpeg", ".gif": "image/gif", ".webp": "image/webp", ".heic": "image/heic",
	".pdf": "application/pdf", ".txt": "text/plain", ".md": "text/markdown", ".csv": "text/csv", ".html": "text/html",
	".mp3": "audio/mpeg", ".wav": "audio/wav", ".ogg": "audio/ogg", ".flac": "audio/flac", ".aac": "audio/aac", ".m4a": "audio/mp4",
	".mp4": "video/mp4", ".mov": "video/quicktime", ".webm": "video/webm", ".mkv": "video/x-matroska", ".mpeg": "video/mpeg",
}

// FileType is like [llm.Media.Sniff], but where that knows no type it goes by
// the ending of the file's link or name. The type may still be empty.
func FileType(file *llm.Media) (llm.MediaKind, string) {
	kind, mediaType := file.Sniff()
	if mediaType != "" && mediaType != "application/octet-stream" {
		return kind, mediaType
	}
	for _, name := range [...]rawjson.String{file.URL, file.Name} {
		if known, ok := typeByExtension[strings.ToLower(path.Ext(name.String()))]; ok {
			return llm.KindOf(known), known
		}
	}
	return kind, mediaType
}

// DropDetail warns that a file goes without the detail that was asked for.
func (n *Notes) DropDetail(file *llm.Media) {
	n.Lacks("an image's detail", len(file.Detail) > 0 && string(file.Detail) != "auto")
}
