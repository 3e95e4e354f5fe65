package provider

import (
	"io"
	"net/http"
	"strings"

	"github.com/klauspost/compress/gzip"
)

// decompress undoes the gzip that some proxies apply without being asked.
func decompress(response *http.Response) {
	if encoding := response.Header["Content-Encoding"]; len(encoding) == 1 && strings.EqualFold(encoding[0], "gzip") {
		response.Body, response.ContentLength = &gzipBody{ReadCloser: response.Body}, -1
	}
}

// A gzipBody does not read until it is read, so the caller's timeouts apply.
type gzipBody struct {
	io.ReadCloser
	inflated *gzip.Reader
}

func (b *gzipBody) Read(p []byte) (n int, err error) {
	if b.inflated == nil {
		if b.inflated, err = gzip.NewReader(b.ReadCloser); err != nil {
			return 0, err
		}
	}
	return b.inflated.Read(p)
}
