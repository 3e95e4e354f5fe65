package mock

import (
	"cmp"
	"fmt"
	"math"
	"net/http"
	"strings"
)

// The values of the anthropic-version header that are in use.
const (
	Version2023 = "2023-06-01"
	// Version2026 takes no sampling parameters, no document from the assistant
	// and no citations from the user.
	Version2026 = "2026-10-21"
)

// CheckAnthropic returns the [*Error] with which Anthropic would refuse a
// messages request of [Version2023] that has every beta header it needs, or nil.
func CheckAnthropic(body []byte, leniencies ...Leniency) error {
	return asError(messagesEndpoint{}.check(Version2023, body, leniencies...).refusal)
}

// CheckAnthropicCount is [CheckAnthropic] for a count_tokens request.
func CheckAnthropicCount(body []byte, leniencies ...Leniency) error {
	return asError(messagesEndpoint{countOnly: true}.check(Version2023, body, leniencies...).refusal)
}

// messagesEndpoint is Anthropic's messages API, or its count_tokens.
type messagesEndpoint struct {
	countOnly bool
}

func (messagesEndpoint) dialect() Dialect { return Anthropic }

func (e messagesEndpoint) read(header http.Header, body []byte, leniencies ...Leniency) (Prompt, *Error) {
	c := e.check(header.Get("Anthropic-Version"), body, leniencies...)
	betas := strings.Join(header.Values("Anthropic-Beta"), ",")
	for _, field := range c.betaFields {
		if betas == "" || !strings.Contains(betas, betaHeaders[field]) {
			c.refuse(c.wording.unknown(field))
		}
	}
	return c.prompt, c.refusal
}

func (e messagesEndpoint) check(version string, body []byte, leniencies ...Leniency) *messagesCheck {
	c := &messagesCheck{check: newCheck(anthropicWording{}, leniencies), version: version, countOnly: e.countOnly}
	c.request(c.root(body))
	return c
}

// statusOverloaded is Anthropic's own status for a lack of capacity.
const statusOverloaded = 529

var anthropicErrorTypes = map[int]string{
	http.StatusBadRequest:            "invalid_request_error",
	http.StatusUnauthorized:          "authentication_error",
	http.StatusPaymentRequired:       "billing_error",
	http.StatusForbidden:             "permission_error",
	http.StatusNotFound:              "not_found_error",
	http.StatusRequestEntityTooLarge: "request_too_large",
	http.StatusUnprocessableEntity:   "invalid_request_error",
	http.StatusTooManyRequests:       "rate_limit_error",
	http.StatusGatewayTimeout:        "timeout_error",
	statusOverloaded:                 "overloaded_error",
}

func (messagesEndpoint) errorBody(e *Error) []byte {
	type detail struct {
		Type    string `json:"type"`
		Message string `json:"message"`
	}
	return marshal(struct {
		Type      string `json:"type"`
		Error     detail `json:"error"`
		RequestID string `json:"request_id"`
	}{"error", detail{cmp.Or(anthropicErrorTypes[e.Status], "api_error"), e.Message}, "req_mock"})
}

type anthropicWording struct{}

func (anthropicWording) element(path string, index int) string {
	return fmt.Sprintf("%s.%d", path, index)
}

func (anthropicWording) malformed() *Error {
	return badRequest("The request body is not valid JSON")
}

func (anthropicWording) missing(path string) *Error {
	return badRequest("%s: Field required", path)
}

func (anthropicWording) unknown(path string) *Error {
	return badRequest("%s: Extra inputs are not permitted", path)
}

func (anthropicWording) mistyped(path, want string) *Error {
	return badRequest("%s: Input should be a valid %s", path, want)
}

func (anthropicWording) notAmong(path, _ string, allowed []string) *Error {
	return badRequest("%s: Input should be '%s'", path, strings.Join(allowed, "' or '"))
}

func (anthropicWording) outOfRange(path string, _, low, high float64) *Error {
	if math.IsInf(high, 1) {
		return badRequest("%s: Input should be greater than or equal to %v", path, low)
	}
	return badRequest("%s: range: %v..%v", path, low, high)
}
