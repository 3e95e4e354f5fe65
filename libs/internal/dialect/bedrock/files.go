package bedrock

import (
	"cmp"
	"fmt"
	"path"
	"regexp"
	"strings"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
)

// formats gives Converse's name for each type of file that it takes.
var formats = map[string]string{
	"image/png": "png", "image/jpeg": "jpeg", "image/gif": "gif", "image/webp": "webp",

	"application/pdf": "pdf", "text/csv": "csv", "text/html": "html", "text/markdown": "md", "application/json": "txt",
	"application/msword": "doc", "application/vnd.openxmlformats-officedocument.wordprocessingml.document": "docx",
	"application/vnd.ms-excel": "xls", "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet": "xlsx",

	"video/mp4": "mp4", "video/quicktime": "mov", "video/webm": "webm", "video/x-matroska": "mkv",
	"video/x-flv": "flv", "video/mpeg": "mpeg", "video/x-ms-wmv": "wmv", "video/3gpp": "three_gp",

	"audio/mpeg": "mp3", "audio/mp3": "mp3", "audio/wav": "wav", "audio/x-wav": "wav", "audio/wave": "wav", "audio/ogg": "ogg",
	"audio/opus": "opus", "audio/aac": "aac", "audio/flac": "flac", "audio/mp4": "m4a", "audio/webm": "webm", "audio/pcm": "pcm",
}

// fileFormat returns no format for a file that Converse does not take.
func fileFormat(file *llm.Media) (kind llm.MediaKind, format string) {
	_, mediaType := dialect.FileType(file)
	if format = formats[mediaType]; format == "" && strings.HasPrefix(mediaType, "text/") {
		format = "txt"
	}
	return cmp.Or(llm.KindOf(mediaType), llm.Document), format
}

func (e *requestEncoder) file(file *llm.Media) {
	kind, format := fileFormat(file)
	switch t := e.traits; {
	case len(file.URL) > 0 && !t.takesLink(file):
		e.notes.Refuse(file.Origin, dialect.UnreadLink)
	case format == "":
		e.notes.Refuse(file.Origin, fmt.Sprintf("a file of type %.80q", file.Type))
	case kind == llm.Video && t.family != "" && !t.isNova(), kind == llm.Audio && t.claude.Claude:
		e.notes.Refuse(file.Origin, string(kind)+" content")
	}
	e.notes.DropDetail(file)
	w := e.w.Key(string(kind)).Object().Key("format").Text(format)
	if kind == llm.Document {
		w.Key("name").Text(e.documentName(file.Name.String()))
	}
	if w.Key("source").Object(); len(file.URL) > 0 {
		w.Key("s3Location").Object().Key("uri").String(file.URL).EndObject()
	} else {
		w.Key("bytes").String(file.Base64)
	}
	w.EndObject().EndObject()
}

var nameWord = regexp.MustCompile(`[a-zA-Z0-9()\[\]-]+`)

// documentName returns a name that Converse takes: one that no other document
// of the request has, made of few kinds of character and single spaces.
func (e *requestEncoder) documentName(given string) string {
	const maxLen = 180 // of 200, which leaves room for a number
	words := nameWord.FindAllString(strings.TrimSuffix(given, path.Ext(given)), maxLen)
	base := cmp.Or(strings.Join(words, " "), "Document")
	base = strings.TrimSpace(base[:min(len(base), maxLen)])
	if e.documents == nil {
		e.documents = make(map[string]bool)
	}
	name := base
	for n := len(e.documents) + 1; e.documents[name]; n++ {
		name = fmt.Sprintf("%s (%d)", base, n)
	}
	e.documents[name] = true
	return name
}
