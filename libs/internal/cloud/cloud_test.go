package cloud

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
)

// secret is in every credential of these tests, and may be in no error.
const secret = "hunter2"

// offline is a client for signers that must not use one.
var offline = &http.Client{Transport: refuseAll{}}

type refuseAll struct{}

func (refuseAll) RoundTrip(*http.Request) (*http.Response, error) {
	return nil, errors.New("this test has no network")
}

func writeFile(t *testing.T, content string) (path string) {
	t.Helper()
	path = filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// tokenServer gives every request the same answer, and counts them.
func tokenServer(t *testing.T, status int, contentType, body string) (*httptest.Server, *atomic.Int32) {
	t.Helper()
	calls := new(atomic.Int32)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		calls.Add(1)
		w.Header().Set("Content-Type", contentType)
		w.WriteHeader(status)
		fmt.Fprint(w, body)
	}))
	t.Cleanup(server.Close)
	return server, calls
}

// sign returns the headers of a signed request, which is never sent.
func sign(t *testing.T, s Signer) (http.Header, error) {
	t.Helper()
	req := httptest.NewRequestWithContext(t.Context(), http.MethodPost, "https://provider.test/", nil)
	err := s.Sign(t.Context(), req, nil)
	return req.Header, err
}

func mustSign(t *testing.T, s Signer) http.Header {
	t.Helper()
	header, err := sign(t, s)
	if err != nil {
		t.Fatal(err)
	}
	return header
}

func expectFailure(t *testing.T, s Signer, want string) {
	t.Helper()
	if _, err := sign(t, s); !strings.Contains(fmt.Sprint(err), want) || strings.Contains(fmt.Sprint(err), secret) {
		t.Errorf("got %v, want an error with %q and no secret", err, want)
	}
}
