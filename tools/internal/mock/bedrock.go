package mock

import (
	"net/http"
	"strings"
)

// CheckBedrock returns the [*Error] with which Bedrock would refuse a Converse
// request for a model, or nil.
func CheckBedrock(model string, body []byte, leniencies ...Leniency) error {
	_, refusal := converseEndpoint{model: model}.read(nil, body, leniencies...)
	return asError(refusal)
}

// converseEndpoint is Bedrock's Converse or ConverseStream.
type converseEndpoint struct {
	model  string
	stream bool
}

func (converseEndpoint) dialect() Dialect { return Bedrock }

func (e converseEndpoint) read(_ http.Header, body []byte, leniencies ...Leniency) (Prompt, *Error) {
	_, name, isClaude := strings.Cut(e.model, "anthropic.")
	c := &converseCheck{isClaude: isClaude, messagesCheck: messagesCheck{
		check: newCheck(bedrockWording{}, leniencies), model: parseClaude(name), prompt: Prompt{Model: e.model, Stream: e.stream},
	}}
	c.converse(c.root(body))
	return c.prompt, c.refusal
}

func (converseEndpoint) errorBody(e *Error) []byte { return awsErrorBody(e) }

func (converseEndpoint) exception(e *Error) string { return awsExceptionName(e) }

// union reads an object that has exactly one of the members named, and returns that one.
func (v value) union(names string) (string, value) {
	o := v.object()
	o.only(strings.Fields(names)...)
	for name := range o.members {
		if len(o.members) == 1 {
			return name, o.need(name)
		}
	}
	v.check.refuse(badRequest("The object at %s must set one of the following keys: %s.", v.path, strings.Join(strings.Fields(names), ", ")))
	return "", value{check: v.check}
}

type bedrockWording struct{ anthropicWording }

func (bedrockWording) missing(path string) *Error {
	return unsatisfied(path, "not be null")
}

func (bedrockWording) unknown(path string) *Error {
	return badRequest("Malformed input request: extraneous key [%s] is not permitted.", path)
}

func (bedrockWording) notAmong(path, _ string, allowed []string) *Error {
	return unsatisfied(path, "satisfy enum value set: ["+strings.Join(allowed, ", ")+"]")
}

func unsatisfied(path, constraint string) *Error {
	return badRequest("1 validation error detected: Value at '%s' failed to satisfy constraint: Member must %s", path, constraint)
}
