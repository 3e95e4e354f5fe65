package mock

import (
	"fmt"
	"net/http"
	"time"
)

// An Error is a provider's refusal or failure. Each dialect derives the
// error's type from its Status.
type Error struct {
	Status  int
	Message string
	Param   string // OpenAI only
	Code    string // OpenAI's code, or Google's reason
	// RetryAfter is sent as a header, in whole seconds, unless it is zero.
	RetryAfter time.Duration
}

func (e *Error) Error() string { return fmt.Sprintf("%d %s", e.Status, e.Message) }

func badRequest(format string, args ...any) *Error {
	return &Error{Status: http.StatusBadRequest, Message: fmt.Sprintf(format, args...)}
}

// asError keeps a nil *Error from becoming an error that is not nil.
func asError(e *Error) error {
	if e == nil {
		return nil
	}
	return e
}
