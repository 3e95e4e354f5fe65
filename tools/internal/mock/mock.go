// Package mock is a stand-in for OpenAI and Anthropic. It serves chat
// completions, messages and count_tokens, refuses what the real providers
// refuse, answers from a script, and fails on demand.
//
// It shares no code with the gateway, so that a mistake in one is not
// repeated in the other.
package mock

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"sync"
)

// maxBodyBytes is the providers' own limit on a request.
const maxBodyBytes = 32 << 20

// A Dialect is a provider's API. Its value is that provider's type in a gateway config.
type Dialect string

// The dialects that a Provider speaks.
const (
	OpenAI    Dialect = "openai"
	Anthropic Dialect = "anthropic"
)

// Options configure a Provider. The zero value is usable.
type Options struct {
	// Key is the only credential accepted. If it is empty, none is needed.
	Key string
	// Respond answers the requests that the script does not. It may be called
	// concurrently. Nil means [Improvise].
	Respond func(*Request) Reply
	// Leniencies relax Anthropic's rules.
	Leniencies []Leniency
	// History is how many of the latest requests to keep for [Provider.Requests].
	History int
}

// A Request is one call that a Provider received. It must not be changed.
type Request struct {
	Dialect Dialect
	Path    string
	Header  http.Header
	Body    []byte
	// Prompt is what Body asks for. It is incomplete if the call was refused.
	Prompt Prompt
	// Refusal is why the call was refused, or nil.
	Refusal *Error
}

// A Provider is an [http.Handler] that speaks every dialect under /v1.
// It is safe for concurrent use.
type Provider struct {
	options Options

	mu       sync.Mutex
	script   []Reply
	requests []*Request
	replies  int
}

// New returns a Provider with an empty script.
func New(options Options) *Provider {
	if options.Respond == nil {
		options.Respond = Improvise
	}
	return &Provider{options: options}
}

// Script queues replies. Each request that is not refused takes the next one.
func (p *Provider) Script(replies ...Reply) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.script = append(p.script, replies...)
}

// Requests returns the latest requests, oldest first, refused ones included.
// A request is listed before any of its reply is sent.
func (p *Provider) Requests() []*Request {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Clone(p.requests)
}

// An endpoint is all that differs between the paths that a Provider serves.
type endpoint interface {
	dialect() Dialect
	// admit checks the headers. An empty key means that none is needed.
	admit(header http.Header, key string) *Error
	read(header http.Header, body []byte, leniencies ...Leniency) (Prompt, *Error)
	// render encodes a complete reply. Serial makes its id unique.
	render(prompt *Prompt, reply *Reply, serial int) transcript
	errorBody(*Error) []byte
	errorEvent(*Error) []byte
}

var endpoints = map[string]endpoint{
	"/v1/chat/completions":      chatEndpoint{},
	"/v1/messages":              messagesEndpoint{},
	"/v1/messages/count_tokens": messagesEndpoint{countOnly: true},
}

// ServeHTTP implements [http.Handler].
func (p *Provider) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	request := &Request{Path: r.URL.Path, Header: r.Header.Clone()}
	e, ok := endpoints[r.URL.Path]
	if ok && r.Method == http.MethodPost {
		request.Refusal = p.receive(w, r, e, request)
	} else {
		e = endpointFor(r.Header)
		request.Refusal = &Error{
			Status:  http.StatusNotFound,
			Message: fmt.Sprintf("Invalid URL (%s %s)", r.Method, r.URL.Path),
		}
	}
	request.Dialect = e.dialect()
	p.record(request)
	if request.Refusal != nil {
		writeError(w, e, request.Refusal)
		return
	}
	reply, serial, ok := p.nextReply()
	if !ok {
		reply = p.options.Respond(request)
	}
	reply.complete(request, serial)
	deliver(w, r, e, e.render(&request.Prompt, &reply, serial), &reply)
}

// endpointFor guesses the dialect of a caller whose path says nothing.
func endpointFor(header http.Header) endpoint {
	if header.Get("Anthropic-Version") != "" {
		return messagesEndpoint{}
	}
	return chatEndpoint{}
}

// receive fills in the body and prompt of request, and returns its refusal.
func (p *Provider) receive(w http.ResponseWriter, r *http.Request, e endpoint, request *Request) *Error {
	var err error
	request.Body, err = io.ReadAll(http.MaxBytesReader(w, r.Body, maxBodyBytes))
	if _, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return &Error{Status: http.StatusRequestEntityTooLarge, Message: "Request exceeds the maximum size"}
	}
	if err != nil {
		return badRequest("The request body could not be read: %v", err)
	}
	refusal := e.admit(r.Header, p.options.Key)
	if refusal == nil {
		request.Prompt, refusal = e.read(r.Header, request.Body, p.options.Leniencies...)
	}
	return refusal
}

func (p *Provider) record(request *Request) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.requests = append(p.requests, request)
	if len(p.requests) > p.options.History {
		p.requests = slices.Delete(p.requests, 0, 1)
	}
}

// nextReply numbers a reply, and takes it from the script if there is one.
func (p *Provider) nextReply() (reply Reply, serial int, scripted bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.replies++
	if scripted = len(p.script) > 0; scripted {
		reply, p.script = p.script[0], p.script[1:]
	}
	return reply, p.replies, scripted
}
