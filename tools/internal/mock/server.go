package mock

import (
	"cmp"
	"net/http/httptest"
	"testing"
)

// A Server is a Provider on a loopback port.
type Server struct {
	*Provider
	URL string // such as http://127.0.0.1:4321, without /v1
}

// Serve runs a Provider until the test ends. History defaults to 100. A test
// that fails prints the requests that were refused.
func Serve(tb testing.TB, options Options) *Server {
	options.History = cmp.Or(options.History, 100)
	provider := New(options)
	server := httptest.NewServer(provider)
	tb.Cleanup(func() {
		server.CloseClientConnections() // ends stalled calls, which Close would wait for
		server.Close()
		for _, r := range provider.Requests() {
			if tb.Failed() && r.Refusal != nil {
				tb.Logf("the mock refused %s: %v\n%.2000s", r.Path, r.Refusal, r.Body)
			}
		}
	})
	return &Server{Provider: provider, URL: server.URL}
}

// Last returns the latest request, and ends the test if there was none.
func (s *Server) Last(tb testing.TB) *Request {
	tb.Helper()
	requests := s.Requests()
	if len(requests) == 0 {
		tb.Fatal("the provider received no request")
	}
	return requests[len(requests)-1]
}
