// Package gemini speaks generateContent, the API of Google's Gemini models.
package gemini

import (
	"net/url"
	"strings"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
)

// Dialect is the provider's side of the API.
type Dialect struct {
	// Vertex says that the host is Vertex AI, and not Google AI Studio.
	Vertex bool
}

// issuer seals the reasoning of Gemini, wherever that is hosted.
const issuer = "gemini"

// Name implements [dialect.Provider].
func (Dialect) Name() string { return "gemini" }

// TakesLink implements [dialect.Provider]. Google reads its own storage, and YouTube.
func (d Dialect) TakesLink(file *llm.Media, _ dialect.Target) bool {
	switch link := parseLink(file); {
	case link.Scheme == "gs":
		return d.Vertex
	case link.Host == "generativelanguage.googleapis.com":
		return !d.Vertex && strings.Contains(link.Path, "/files/")
	default:
		return isYouTube(link)
	}
}

func parseLink(file *llm.Media) *url.URL {
	link, err := url.Parse(file.URL.String())
	if err != nil {
		return new(url.URL)
	}
	return link
}

func isYouTube(link *url.URL) bool {
	return link.Host == "youtu.be" || link.Host == "youtube.com" || strings.HasSuffix(link.Host, ".youtube.com")
}
