package pipeline

import (
	"cmp"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/sluicegw/sluice/libs/internal/buffer"
	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/fetch"
	"github.com/sluicegw/sluice/libs/internal/llm"
)

// A Fetcher reads a link that a client gave. Its errors are safe to show that client.
type Fetcher interface {
	Get(ctx context.Context, link string, maxBytes int) (fetch.File, error)
}

// linkedFiles is what a request has fetched so far, over all its attempts.
type linkedFiles struct {
	bytes   int
	elapsed time.Duration
	failure *llm.Error
}

// fetchFiles reads the linked files that the attempt's provider would not. A link
// that it leaves is refused by the dialect, or by the provider.
func (a *attempt) fetchFiles(ctx context.Context, request *llm.Request) error {
	if !a.Fetch.Enabled {
		return nil
	}
	for file := range request.Files {
		if len(file.URL) == 0 || !isWebLink(file.URL.String()) || a.endpoint.Dialect.TakesLink(file, a.dialectTarget) {
			continue
		}
		if a.files.failure == nil {
			a.files.failure = a.fetchFile(ctx, file)
		}
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if a.files.failure != nil {
			return refusalError{a.files.failure}
		}
	}
	return nil
}

func isWebLink(link string) bool {
	scheme, _, _ := strings.Cut(link, ":")
	return strings.EqualFold(scheme, "http") || strings.EqualFold(scheme, "https")
}

func (j *job) fetchFile(ctx context.Context, file *llm.Media) *llm.Error {
	fail := func(format string, args ...any) *llm.Error {
		err := llm.Errorf(http.StatusBadRequest, "invalid_file_url", "%s: the file could not be fetched: %s", file.Origin.Path(), fmt.Sprintf(format, args...))
		err.Param = file.Origin.Path()
		return err
	}
	if len(j.head.Fetched) == j.Fetch.MaxFiles {
		return fail("the request links to more than %d (gateway.fetch.max_files)", j.Fetch.MaxFiles)
	}
	start := time.Now()
	ctx, cancel := context.WithTimeout(ctx, j.Fetch.Timeout-j.files.elapsed)
	defer cancel()
	got, err := j.Fetcher.Get(ctx, file.URL.String(), j.Fetch.MaxBytes-j.files.bytes)
	j.files.bytes, j.files.elapsed = j.files.bytes+len(got.Data), j.files.elapsed+time.Since(start)
	switch {
	case errors.Is(err, buffer.ErrTooLarge):
		return fail("the request's files are larger than %d bytes (gateway.fetch.max_bytes)", j.Fetch.MaxBytes)
	case errors.Is(err, context.DeadlineExceeded):
		return fail("the request's files took longer than %v (gateway.fetch.timeout_ms)", j.Fetch.Timeout)
	case err != nil:
		return fail("%v", err)
	case len(got.Data) == 0:
		return fail("it is empty")
	}
	if err := j.Body.Claim(base64.StdEncoding.EncodedLen(len(got.Data))); err != nil {
		return llm.AsError(err)
	}
	fetched := *file
	fetched.Type, fetched.Base64 = got.Type, base64.StdEncoding.AppendEncode(nil, got.Data)
	kind, mediaType := dialect.FileType(&fetched)
	if kind = cmp.Or(llm.KindOf(mediaType), kind); file.Kind == llm.Image && strings.HasPrefix(mediaType, "text/") {
		return fail("it is %.80s, not an image", mediaType)
	}
	file.Kind, file.Type, file.Base64, file.URL = kind, mediaType, fetched.Base64, nil
	j.head.Fetched = append(j.head.Fetched, file)
	return nil
}
