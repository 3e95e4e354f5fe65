package mock

import (
	"crypto/rand"
	"crypto/sha3"
	"encoding/base64"
	"encoding/hex"
	"net/http"
	"strings"
)

// CheckResponses returns the [*Error] with which OpenAI would refuse a
// Responses request, or nil. Nothing has been stored for it to refer to.
func CheckResponses(body []byte, leniencies ...Leniency) error {
	_, refusal := (&responsesEndpoint{store: new(responseStore)}).read(nil, body, leniencies...)
	return asError(refusal)
}

// A responsesEndpoint serves one request to OpenAI's Responses API, or to its input_tokens.
type responsesEndpoint struct {
	chatEndpoint // for its errors
	store        *responseStore
	key          string // of the account, which alone can read its encrypted reasoning
	countOnly    bool

	request *responsesCheck // set by read
}

func (*responsesEndpoint) dialect() Dialect { return Responses }

func (e *responsesEndpoint) read(_ http.Header, body []byte, leniencies ...Leniency) (Prompt, *Error) {
	c := &responsesCheck{chatCheck: chatCheck{check: newCheck(openAIWording{}, leniencies)}, endpoint: e}
	e.request = c
	c.create(c.root(body))
	return c.prompt, c.refusal
}

// newID returns an id that no other mock has, as long as OpenAI's.
func newID(prefix string) string {
	var random [25]byte
	rand.Read(random[:])
	return prefix + "_" + hex.EncodeToString(random[:])
}

// encrypt returns the encrypted content of the reasoning item with an id.
func (e *responsesEndpoint) encrypt(id string) string {
	seal := sha3.SumSHAKE256([]byte(e.key+":"+id), 400)
	return base64.URLEncoding.EncodeToString(append([]byte(id+":"), seal...))
}

// decrypt returns the id of the item whose content this account encrypted.
func (e *responsesEndpoint) decrypt(content string) (id string, ok bool) {
	data, _ := base64.URLEncoding.DecodeString(content) // what is not base64 will not match
	id, _, _ = strings.Cut(string(data), ":")
	return id, content == e.encrypt(id)
}
