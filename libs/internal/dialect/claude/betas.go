package claude

import (
	"slices"
	"strings"

	"github.com/sluicegw/sluice/libs/internal/dialect"
)

// The clouds refuse a request that names a beta which they lack, so each gets
// only those that it is known to have. They are listed without their dates.
var vertexBetas = []string{
	"claude-code", "compact", "computer-use", "context-1m", "context-management", "interleaved-thinking",
	"per-turn-control", "thinking-binding-controls", "thinking-display-updates", "tool-search-tool", "web-search",
}

// VertexBetas returns what Vertex AI takes of an anthropic-beta header's values, and the rest.
func VertexBetas(header []string) (kept, dropped []string) {
	for _, beta := range splitBetas(header) {
		switch feature := featureOf(beta); {
		case feature == "advanced-tool-use":
			kept = append(kept, "tool-search-tool-2025-10-19")
		case slices.Contains(vertexBetas, feature):
			kept = append(kept, beta)
		default:
			dropped = append(dropped, beta)
		}
	}
	return kept, dropped
}

// ConverseBetas is like [VertexBetas] for Bedrock, whose API can express fewer.
func ConverseBetas(target dialect.Target) (kept, dropped []string) {
	version := Of(target).Version
	longContext := version >= 46 || version >= 40 && strings.Contains(target.Model, "sonnet")
	for _, beta := range splitBetas(target.Betas) {
		if feature := featureOf(beta); feature == "interleaved-thinking" && version >= 40 || feature == "context-1m" && longContext {
			kept = append(kept, beta)
		} else {
			dropped = append(dropped, beta)
		}
	}
	return kept, dropped
}

// NoteDroppedBetas warns of betas that a cloud was not sent, if there are any.
func NoteDroppedBetas(dropped []string, notes *dialect.Notes) {
	if len(dropped) > 0 {
		notes.Addf("betas that this provider is not known to have were dropped: %.300s", strings.Join(dropped, ", "))
	}
}

func splitBetas(header []string) []string {
	return strings.FieldsFunc(strings.Join(header, ","), func(r rune) bool { return r == ',' || r == ' ' })
}

func featureOf(beta string) string {
	feature, _, _ := strings.Cut(beta, "-20")
	return feature
}
