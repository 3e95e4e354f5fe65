// Package cloud authenticates requests to Amazon's and Google's clouds.
//
// Making a signer does no I/O. Credentials are sought on first use, and kept
// until shortly before they expire.
package cloud

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/http"
	"regexp"
)

// A Signer authenticates requests. It is safe for concurrent use.
type Signer interface {
	// Sign adds headers to req, whose body is given in pieces. The request must
	// be complete, ContentLength included, and its Header must not be shared.
	// The error is ctx's own if ctx ended, and never holds a secret.
	Sign(ctx context.Context, req *http.Request, body [][]byte) error
}

// errorCode matches a token server's code for a failure, and no credential.
var errorCode = regexp.MustCompile(`^[A-Za-z_.]+$`)

// refusal describes a token server's answer.
func refusal(status int, code string) error {
	if len(code) < 48 && errorCode.MatchString(code) {
		return fmt.Errorf("the token server answered %d (%s)", status, code)
	}
	return fmt.Errorf("the token server answered %d", status)
}

// safeCause returns what can be shown of a library's error, or else fallback.
// The libraries quote files, replies and the output of commands, all of which
// may hold secrets.
func safeCause(err error, fallback string) error {
	if cause, ok := errors.AsType[*net.OpError](err); ok {
		return fmt.Errorf("%s (%w)", fallback, cause)
	}
	if cause, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return fmt.Errorf("the token server is not trusted: %w", cause)
	}
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		return fmt.Errorf("a file that they need cannot be read: %w", cause.Err)
	}
	if errors.Is(err, context.DeadlineExceeded) {
		return fmt.Errorf("%s (the search timed out)", fallback)
	}
	return errors.New(fallback)
}
