package llm

import (
	"bytes"
	"encoding/base64"
	"net/http"
	"strings"

	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

// KindOf returns the kind of a media type, or "" if it has none.
func KindOf(mediaType string) MediaKind {
	switch family, _, _ := strings.Cut(mediaType, "/"); {
	case family == "image":
		return Image
	case family == "audio":
		return Audio
	case family == "video":
		return Video
	case family == "text" || mediaType == "application/pdf":
		return Document
	default:
		return ""
	}
}

// Sniff returns the kind and type of the file. It trusts the first bytes of an
// image or a PDF before the client's label, as providers refuse a wrong one.
func (m *Media) Sniff() (MediaKind, string) {
	const sample = 32 // of base64, which is enough for any such signature
	start := bytes.ReplaceAll(m.Base64[:min(len(m.Base64), 2*sample)], []byte(`\/`), []byte("/"))
	head, _ := base64.StdEncoding.AppendDecode(nil, start[:min(len(start), sample)&^3])
	switch found := http.DetectContentType(head); found {
	case "image/jpeg", "image/png", "image/gif", "image/webp", "application/pdf":
		return KindOf(found), found
	default:
		return m.Kind, m.Type
	}
}

// Link returns the file's URL, or else a data URL, in parts.
func (m *Media) Link() []rawjson.String {
	if len(m.URL) > 0 {
		return []rawjson.String{m.URL}
	}
	return []rawjson.String{rawjson.Escape("data:" + m.Type + ";base64,"), m.Base64}
}

// Files yields every file of the request, those in tool results too.
func (r *Request) Files(yield func(*Media) bool) {
	for _, message := range r.Messages {
		if !yieldFiles(message.Blocks, yield) {
			return
		}
	}
}

func yieldFiles(blocks []Block, yield func(*Media) bool) bool {
	for _, block := range blocks {
		switch b := block.(type) {
		case *Media:
			if !yield(b) {
				return false
			}
		case *ToolResult:
			if !yieldFiles(b.Content, yield) {
				return false
			}
		}
	}
	return true
}
