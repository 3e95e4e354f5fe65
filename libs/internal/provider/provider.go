// Package provider knows the vendors, and how to address and authenticate a
// call to each.
package provider

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/sluicegw/sluice/libs/internal/config"
	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/upstream"
)

// A Provider is one place that serves models. It is safe for concurrent use.
type Provider struct {
	Name, Type string
	Timeouts   config.Timeouts
	// MissingKey says why the provider cannot be used, unless it is empty.
	MissingKey string

	key       string
	official  bool
	server    string
	endpoints []Endpoint
}

// An Endpoint is where a provider takes requests in one dialect.
type Endpoint struct {
	Dialect dialect.Provider

	chat, count *url.URL
	header      http.Header // shared by every request, and never changed
	passed      []string
	transport   http.RoundTripper
}

// New prepares a provider whose type is one of [Vendors].
func New(cfg config.Provider, pool *upstream.Pool, userAgent string) *Provider {
	v := vendors[slices.IndexFunc(vendors, func(v vendor) bool { return v.Name == cfg.Type })]
	p := &Provider{
		Name: cfg.Name, Type: cfg.Type, Timeouts: cfg.Timeouts,
		MissingKey: cfg.Credential.Missing, key: cfg.Credential.Key.Reveal(),
	}
	transport := v.local
	if transport == nil {
		transport = pool.Transport(cfg.Timeouts.Connect)
		sum := sha256.Sum256([]byte(cfg.BaseURL.Host))
		p.server = hex.EncodeToString(sum[:4])
		p.official = strings.HasPrefix(v.BaseURL, "https://"+cfg.BaseURL.Hostname()+"/")
	}
	for _, a := range v.apis {
		header := http.Header{"Content-Type": {"application/json"}, "User-Agent": {userAgent}}
		maps.Copy(header, a.headers)
		if p.key != "" {
			header.Set(a.keyHeader, a.keyPrefix+p.key)
		}
		p.endpoints = append(p.endpoints, Endpoint{
			Dialect: a.dialect, header: header, passed: a.passed, transport: transport,
			chat: endpointURL(cfg.BaseURL, a, a.chatPath), count: endpointURL(cfg.BaseURL, a, a.countPath),
		})
	}
	return p
}

// endpointURL joins a base URL and a path. People write the base with a version
// or without, or as the whole address of the chat endpoint.
func endpointURL(base *url.URL, a api, path string) *url.URL {
	if path == "" {
		return nil
	}
	if base == nil {
		return &url.URL{Path: path}
	}
	root, whole := strings.CutSuffix(base.EscapedPath(), a.chatPath)
	if !whole && !a.versioned.MatchString(root) {
		root += "/v1"
	}
	joined := *base
	joined.RawPath = root + path
	joined.Path, _ = url.PathUnescape(joined.RawPath) // EscapedPath returns a valid encoding
	return &joined
}

// Target describes one of the provider's models to a dialect.
func (p *Provider) Target(model string) dialect.Target {
	return dialect.Target{Model: model, Official: p.official, Server: p.server}
}

// Endpoint returns the one that suits a client, and whether it speaks the
// client's own dialect.
func (p *Provider) Endpoint(client dialect.Client) (e *Endpoint, same bool) {
	for i := range p.endpoints {
		if p.endpoints[i].Dialect.Name() == client.Name() {
			return &p.endpoints[i], true
		}
	}
	return &p.endpoints[0], false
}

// maskedKey matches a key that a provider quotes with its middle starred out.
var maskedKey = regexp.MustCompile(`[\w-]+\*{4,}[\w-]*`)

// Scrub removes the provider's key from something that the provider said.
func (p *Provider) Scrub(text string) string {
	const shortest = 8 // a placeholder such as "none" would match ordinary words
	mask := config.Secret(p.key).String()
	if len(p.key) >= shortest {
		text = strings.ReplaceAll(text, p.key, mask)
		text = strings.ReplaceAll(text, strings.ReplaceAll(p.key, "/", `\/`), mask) // as some write it in JSON
	}
	if !strings.Contains(text, "****") {
		return text
	}
	return maskedKey.ReplaceAllStringFunc(text, func(match string) string {
		if start, _, _ := strings.Cut(match, "*"); strings.HasPrefix(p.key, start) {
			return mask
		}
		return match
	})
}

// CanCount reports whether the endpoint counts tokens.
func (e *Endpoint) CanCount() bool { return e.count != nil }

// A Call is one request to an endpoint.
type Call struct {
	Count bool     // count the tokens, instead of answering
	Body  [][]byte // in pieces
	// Header is the client's, if the body is in its dialect. Only the headers
	// that belong to the dialect are read.
	Header http.Header
}

// Send makes a call. Whatever it returns, the body's memory is in use until the
// caller ends the loan.
func (e *Endpoint) Send(ctx context.Context, call Call) (*http.Response, *upstream.Loan, error) {
	request := &http.Request{Method: http.MethodPost, URL: e.chat, Header: e.headerFor(call.Header)}
	if call.Count {
		request.URL = e.count
	}
	request = request.WithContext(ctx)
	loan := upstream.Lend(request, call.Body)
	response, err := e.transport.RoundTrip(request)
	if err == nil {
		decompress(response)
	}
	return response, loan, err
}

func (e *Endpoint) headerFor(client http.Header) http.Header {
	header, shared := e.header, true
	for _, name := range e.passed {
		if values := client[name]; len(values) > 0 && !slices.Equal(values, header[name]) {
			if shared {
				header, shared = maps.Clone(header), false
			}
			header[name] = values
		}
	}
	return header
}
