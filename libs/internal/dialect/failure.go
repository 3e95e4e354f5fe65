package dialect

import (
	"cmp"
	"net/http"
	"regexp"
	"strings"

	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

// statusByName gives a status to the errors that arrive without one, in a stream.
var statusByName = map[string]int{
	"invalid_request_error": http.StatusBadRequest,
	"authentication_error":  http.StatusUnauthorized,
	"billing_error":         http.StatusPaymentRequired,
	"permission_error":      http.StatusForbidden,
	"not_found_error":       http.StatusNotFound,
	"request_too_large":     http.StatusRequestEntityTooLarge,
	"rate_limit_error":      http.StatusTooManyRequests,
	"rate_limit_exceeded":   http.StatusTooManyRequests,
	"insufficient_quota":    http.StatusTooManyRequests,
	"timeout_error":         http.StatusGatewayTimeout,
}

var overflowPhrases = regexp.MustCompile(`(?i)prompt is too long|maximum (context|prompt|model) length|` +
	`exceed\w* (the )?(model's )?(available )?context (window|size|length|limit)|reduce the length of the messages`)

// DecodeError reads a provider's error. Servers that share a dialect still
// differ in the shape of their errors, so this one function knows them all.
// Status is 0 for an error inside a success. The result has the provider's
// status, which is not always the one that a client should see.
func DecodeError(status int, body rawjson.Value) *llm.Error {
	body = body.First().Or(body) // Google wraps its errors in an array
	inner := body.Get("error").Or(body)
	if inner.Kind() != rawjson.Object && !body.Get("message").Empty() {
		inner = body // web frameworks put only the name of the status in "error"
	}
	kind, code := inner.Get("type").Text(), inner.Get("code").Text()
	err := &llm.Error{
		Status:  cmp.Or(status, errorStatus(inner.Get("status_code").Or(inner.Get("code"))), statusByName[code], statusByName[kind], http.StatusBadGateway),
		Code:    code,
		Message: errorMessage(inner),
		Param:   inner.Get("param").Text(),
	}
	const statusOverloaded = 529
	switch {
	case kind == "overloaded_error" || err.Status == statusOverloaded:
		err.Code = llm.CodeOverloaded
	case err.Status == http.StatusBadRequest && overflowPhrases.MatchString(err.Message):
		err.Code = llm.CodeContextOverflow
	}
	return err
}

func errorStatus(v rawjson.Value) int {
	if n, _ := v.Int(); n >= 400 && n < 600 {
		return n
	}
	return 0
}

func errorMessage(inner rawjson.Value) string {
	const maxLen = 8 << 10
	said := inner.Get("message").Or(inner.Get("detail").Get("message")).Or(inner.Get("detail")).Or(inner)
	message := said.Text()
	if said.Kind() != rawjson.Text {
		message = string(said.Raw())
	}
	// OpenRouter says only that its own provider failed, and the reason here.
	if reason := inner.Get("metadata").Get("raw").Text(); reason != "" {
		message += ": " + reason
	}
	if len(message) > maxLen {
		message = strings.ToValidUTF8(message[:maxLen], "") + "…"
	}
	return cmp.Or(message, "the provider gave no reason")
}
