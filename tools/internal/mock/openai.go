package mock

import (
	"fmt"
	"net/http"
	"strings"
)

// CheckOpenAI returns the [*Error] with which OpenAI would refuse a chat
// completions request, or nil.
func CheckOpenAI(body []byte) error {
	_, refusal := chatEndpoint{}.read(nil, body)
	return asError(refusal)
}

// chatEndpoint is OpenAI's chat completions API.
type chatEndpoint struct {
	deployment string // Azure's name for the model, if the path has it
}

func (chatEndpoint) dialect() Dialect { return OpenAI }

func (e chatEndpoint) read(_ http.Header, body []byte, _ ...Leniency) (Prompt, *Error) {
	c := &chatCheck{check: check{wording: openAIWording{}}, prompt: Prompt{Model: e.deployment}}
	c.request(c.root(body))
	return c.prompt, c.refusal
}

func (chatEndpoint) errorBody(e *Error) []byte {
	var body struct {
		Error struct {
			Message string  `json:"message"`
			Type    string  `json:"type"`
			Param   *string `json:"param"`
			Code    *string `json:"code"`
		} `json:"error"`
	}
	out := &body.Error
	out.Message, out.Type, out.Param, out.Code = e.Message, "invalid_request_error", orNull(e.Param), orNull(e.Code)
	switch {
	case e.Code == "insufficient_quota":
		out.Type = e.Code
	case e.Status == http.StatusTooManyRequests:
		out.Type, out.Code = "requests", new("rate_limit_exceeded")
	case e.Status >= http.StatusInternalServerError:
		out.Type = "server_error"
	}
	return marshal(body)
}

// orNull returns nil for the empty string, which JSON then shows as null.
func orNull(s string) *string {
	if s == "" {
		return nil
	}
	return &s
}

// badParam returns a refusal that blames one parameter.
func badParam(param, code, format string, args ...any) *Error {
	e := badRequest(format, args...)
	e.Param, e.Code = param, code
	return e
}

type openAIWording struct{}

func (openAIWording) element(path string, index int) string {
	return fmt.Sprintf("%s[%d]", path, index)
}

func (openAIWording) malformed() *Error {
	return badRequest("We could not parse the JSON body of your request.")
}

func (openAIWording) missing(path string) *Error {
	return badParam(path, "missing_required_parameter", "Missing required parameter: '%s'.", path)
}

func (openAIWording) unknown(path string) *Error {
	return badParam(path, "unknown_parameter", "Unknown parameter: '%s'.", path)
}

func (openAIWording) mistyped(path, want string) *Error {
	return badParam(path, "invalid_type", "Invalid type for '%s': expected %s.", path, want)
}

func (openAIWording) notAmong(path, got string, allowed []string) *Error {
	return badParam(path, "invalid_value", "Invalid value: '%s'. Supported values are: '%s'.", got, strings.Join(allowed, "', '"))
}

func (openAIWording) outOfRange(path string, got, low, high float64) *Error {
	if got < low {
		return badParam(path, "decimal_below_min_value", "Invalid '%s': expected a value >= %v, but got %v instead.", path, low, got)
	}
	return badParam(path, "decimal_above_max_value", "Invalid '%s': expected a value <= %v, but got %v instead.", path, high, got)
}
