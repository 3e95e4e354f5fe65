package mock

import (
	"net/http"
	"slices"
)

// vertexClaudeEndpoint is Anthropic's messages API as Vertex hosts it.
type vertexClaudeEndpoint struct {
	messagesEndpoint
	model  string
	stream bool
}

func (e vertexClaudeEndpoint) read(header http.Header, body []byte, leniencies ...Leniency) (Prompt, *Error) {
	c := newCheck(anthropicWording{}, nil)
	o := c.root(body)
	o.need("anthropic_version").among("vertex-2023-10-16")
	if model := o.get("model"); model.present() {
		c.refuse(c.wording.unknown(model.path))
	}
	if o.get("stream").boolean() != e.stream {
		c.refuse(badRequest("stream: must be true for streamRawPredict, and only for it"))
	}
	if c.refusal != nil {
		return Prompt{}, c.refusal
	}
	delete(o.members, "anthropic_version")
	o.members["model"] = marshal(e.model)
	direct := http.Header{"Anthropic-Version": {Version2023}, "Anthropic-Beta": header.Values("Anthropic-Beta")}
	return e.messagesEndpoint.read(direct, marshal(o.members), leniencies...)
}

// sageMakerEndpoint is a chat completions server that SageMaker hosts.
type sageMakerEndpoint struct {
	chatEndpoint
	stream bool
}

func (e sageMakerEndpoint) read(header http.Header, body []byte, _ ...Leniency) (Prompt, *Error) {
	prompt, refusal := e.chatEndpoint.read(header, body)
	if refusal == nil && prompt.Stream != e.stream {
		refusal = badRequest("'stream' must be true for invocations-response-stream, and only for it.")
	}
	return prompt, refusal
}

// render cuts a stream into parts with no regard for its lines or characters.
// The end of one event travels with the start of the next, except where a fault can strike.
func (e sageMakerEndpoint) render(prompt *Prompt, reply *Reply, serial int) transcript {
	inner := e.chatEndpoint.render(prompt, reply, serial)
	if !e.stream {
		return inner
	}
	t := transcript{streamType: awsStreamType, fail: func(failure *Error) []byte {
		return awsException("ModelStreamError", marshal(struct{ Message string }{failure.Message}))
	}}
	addParts := func(events [][]byte) int {
		const partBytes = 61
		for part := range slices.Chunk(slices.Concat(events...), partBytes) {
			t.add(awsEvent("PayloadPart", "application/octet-stream", part))
		}
		return len(t.pieces)
	}
	first := max(inner.opening, inner.first)
	t.opening = addParts(inner.pieces[:inner.opening])
	t.first = addParts(inner.pieces[inner.opening:first])
	addParts(inner.pieces[first:])
	return t
}

func (sageMakerEndpoint) errorBody(e *Error) []byte { return awsErrorBody(e) }

func (sageMakerEndpoint) exception(e *Error) string { return awsExceptionName(e) }
