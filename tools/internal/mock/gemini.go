package mock

import (
	"bytes"
	"cmp"
	"crypto/sha3"
	"encoding/base64"
	"fmt"
	"net/http"
	"slices"
	"strings"
)

// CheckGemini returns the [*Error] with which AI Studio would refuse a
// generateContent request for a model, or nil.
func CheckGemini(model string, body []byte, leniencies ...Leniency) error {
	_, refusal := geminiEndpoint{model: model}.read(nil, body, leniencies...)
	return asError(refusal)
}

// geminiEndpoint is generateContent, at AI Studio or Vertex.
type geminiEndpoint struct {
	model          string
	stream, vertex bool
}

func (geminiEndpoint) dialect() Dialect { return Gemini }

func (e geminiEndpoint) read(_ http.Header, body []byte, leniencies ...Leniency) (Prompt, *Error) {
	c := &geminiCheck{
		check: newCheck(geminiWording{}, leniencies), vertex: e.vertex, version: geminiVersion(e.model),
		prompt: Prompt{Model: e.model, Stream: e.stream},
	}
	c.request(camelCased(c.root(body)))
	return c.prompt, c.refusal
}

var googleStatuses = map[int]string{
	http.StatusBadRequest:            "INVALID_ARGUMENT",
	http.StatusUnauthorized:          "UNAUTHENTICATED",
	http.StatusForbidden:             "PERMISSION_DENIED",
	http.StatusNotFound:              "NOT_FOUND",
	http.StatusRequestEntityTooLarge: "INVALID_ARGUMENT",
	http.StatusUnprocessableEntity:   "INVALID_ARGUMENT",
	http.StatusTooManyRequests:       "RESOURCE_EXHAUSTED",
	http.StatusServiceUnavailable:    "UNAVAILABLE",
	http.StatusGatewayTimeout:        "DEADLINE_EXCEEDED",
}

func (geminiEndpoint) errorBody(e *Error) []byte {
	type detail struct {
		Type   string `json:"@type"`
		Reason string `json:"reason"`
	}
	var body struct {
		Error struct {
			Code    int      `json:"code"`
			Message string   `json:"message"`
			Status  string   `json:"status"`
			Details []detail `json:"details,omitempty"`
		} `json:"error"`
	}
	out := &body.Error
	out.Code, out.Message, out.Status = e.Status, e.Message, cmp.Or(googleStatuses[e.Status], "INTERNAL")
	if e.Code != "" {
		out.Details = []detail{{"type.googleapis.com/google.rpc.ErrorInfo", e.Code}}
	}
	return marshal(body)
}

// ThoughtSignature returns what Gemini puts on a call or a text that it signs.
// It signs a reply that has thinking, and every reply from Gemini 3 on: on the
// first call, or else at the end of the text.
func ThoughtSignature(b Block) string {
	seed := sha3.SumSHAKE256([]byte(b.Name+":"+cmp.Or(b.Arguments, "{}")), thoughtSeedBytes)
	return base64.StdEncoding.EncodeToString(sealThought(seed))
}

const thoughtSeedBytes = 16

func sealThought(seed []byte) []byte { return slices.Concat(seed, sha3.SumSHAKE256(seed, 225)) }

// placeholderSignatures stand in for the signature of a call that another model made.
var placeholderSignatures = []string{"skip_thought_signature_validator", "context_engineering_is_the_way_to_go"}

// knownSignature reports whether the mock issued a signature, or it is a placeholder.
func knownSignature(signature string) bool {
	data := protoBytes(signature)
	return slices.Contains(placeholderSignatures, signature) || slices.Contains(placeholderSignatures, string(data)) ||
		len(data) > thoughtSeedBytes && bytes.Equal(data, sealThought(data[:thoughtSeedBytes]))
}

// protoBytes decodes base64 of either alphabet, padded or not, or returns nil.
func protoBytes(text string) []byte {
	data, err := base64.RawStdEncoding.DecodeString(strings.NewReplacer("-", "+", "_", "/", "=", "").Replace(text))
	if err != nil {
		return nil
	}
	return data
}

// camelCased renames the members of a message, since protocol buffers take either spelling.
func camelCased(o object) object {
	for name, raw := range o.members {
		words := strings.Split(name, "_")
		if len(words) == 1 || slices.Contains(words, "") {
			continue
		}
		for i, word := range words[1:] {
			words[i+1] = strings.ToUpper(word[:1]) + word[1:]
		}
		delete(o.members, name)
		o.members[strings.Join(words, "")] = raw
	}
	return o
}

// proto reads a message that may have only the fields named.
func (v value) proto(fields string) object {
	o := camelCased(v.object())
	o.only(strings.Fields(fields)...)
	return o
}

// repeated reads a list, for which one element may stand.
func (v value) repeated() []value {
	if v.present() && v.raw[0] != '[' {
		return []value{v}
	}
	return v.list()
}

type geminiWording struct{}

func (geminiWording) element(path string, index int) string {
	return fmt.Sprintf("%s[%d]", path, index)
}

func (geminiWording) malformed() *Error { return badRequest("Invalid JSON payload received.") }

func (geminiWording) missing(path string) *Error {
	return badRequest("* GenerateContentRequest.%s: missing field.", path)
}

func (geminiWording) unknown(path string) *Error {
	return badRequest("Invalid JSON payload received. Unknown name at '%s': Cannot find field.", path)
}

func (geminiWording) mistyped(path, want string) *Error {
	return badRequest("Invalid value at '%s' (%s)", path, want)
}

func (geminiWording) notAmong(path, got string, allowed []string) *Error {
	return badRequest("Invalid value at '%s', %q. Please use one of: %s.", path, got, strings.Join(allowed, ", "))
}

func (geminiWording) outOfRange(path string, _, low, high float64) *Error {
	return badRequest("* GenerateContentRequest.%s: must be in the range [%v, %v].", path, low, high)
}
