package dialect

import (
	"bytes"
	"cmp"
	"strings"

	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

const dataScheme = "data:"

// IsLink reports whether a URL names a file, and does not hold one.
func IsLink(url rawjson.String) bool {
	return len(url) > 0 && !bytes.EqualFold(url[:min(len(url), len(dataScheme))], []byte(dataScheme))
}

// DecodeLink reads a link, or a data URL. The latter's type overrides kind,
// since clients send PDFs as images and images as files.
func DecodeLink(c *rawjson.Checker, kind llm.MediaKind, link rawjson.Value) *llm.Media {
	url := link.Escaped()
	if len(url) == 0 {
		c.Failf(link, "must not be empty")
	}
	if len(url) == 0 || IsLink(url) {
		return &llm.Media{Kind: kind, URL: url}
	}
	header, data, _ := bytes.Cut(url[len(dataScheme):], []byte{','})
	params := strings.ToLower(rawjson.String(header).String())
	if !strings.HasSuffix(params, ";base64") || len(data) == 0 {
		c.Failf(link, "must be a link, or a data URL of the form data:TYPE;base64,DATA")
	}
	mediaType, _, _ := strings.Cut(params, ";")
	return &llm.Media{Kind: cmp.Or(llm.KindOf(mediaType), kind), Type: mediaType, Base64: data}
}

// DecodeFile reads a file as both of OpenAI's APIs give it.
func DecodeFile(c *rawjson.Checker, file rawjson.Value) llm.Block {
	source := c.Want(file.Get("file_data").Or(file.Get("file_url")), rawjson.Text)
	if !source.IsSet() {
		if file.Get("file_id").IsSet() {
			return &llm.Unknown{What: "a file that is stored with OpenAI (file_id)"}
		}
		c.Need(file, "file_data", rawjson.Text)
	}
	media := DecodeLink(c, llm.Document, source)
	if len(media.URL) > 0 && bytes.IndexByte(media.URL, ':') < 0 { // base64 with no data URL around it
		media.Base64, media.URL = media.URL, nil
		media.Kind, media.Type = media.Sniff()
	}
	media.Name = c.String(file.Get("filename"))
	return media
}

// DecodeDetail reads how closely to look at an image.
func DecodeDetail(c *rawjson.Checker, detail rawjson.Value) rawjson.String {
	if detail.Is("auto") {
		return nil
	}
	return c.String(detail)
}

// DecodeAudio reads an input_audio object.
func DecodeAudio(c *rawjson.Checker, audio rawjson.Value) *llm.Media {
	format := cmp.Or(c.String(audio.Get("format")).String(), "wav")
	if format == "mp3" {
		format = "mpeg"
	}
	return &llm.Media{Kind: llm.Audio, Type: "audio/" + format, Base64: c.Need(audio, "data", rawjson.Text).Escaped()}
}
