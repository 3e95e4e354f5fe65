package fetch

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/sluicegw/sluice/libs/internal/buffer"
)

const png = "\x89PNG\r\n\x1a\nand so on"

// serve starts a server, and returns a Fetcher that may reach only that one.
func serve(t *testing.T, handler http.HandlerFunc) (f *Fetcher, link string) {
	t.Helper()
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return fetcherFor(t, server, nil), server.URL
}

func fetcherFor(t *testing.T, server *httptest.Server, extraCAs []byte) *Fetcher {
	t.Helper()
	f := newFetcher("test/1", extraCAs, func(to netip.AddrPort) bool { return to.String() == server.Listener.Addr().String() })
	t.Cleanup(f.Close)
	return f
}

// untouched starts a server that fails the test if anything connects to it.
func untouched(t *testing.T) *httptest.Server {
	t.Helper()
	server := httptest.NewUnstartedServer(http.NotFoundHandler())
	server.Config.ConnState = func(net.Conn, http.ConnState) { t.Error("a forbidden server was dialled") }
	server.Start()
	t.Cleanup(server.Close)
	return server
}

func expectError(t *testing.T, err error, want string) {
	t.Helper()
	if got := fmt.Sprint(err); got != want {
		t.Errorf("got the error %q, want %q", got, want)
	}
}

func TestMediaType(t *testing.T) {
	for declared, want := range map[string]string{
		"Image/WebP; charset=binary": "image/webp",
		"application/pdf; broken":    "application/pdf",
		"image/jpg":                  "image/jpeg",
		"application/octet-stream":   "image/png",
		"not a type":                 "image/png",
		"":                           "image/png",
	} {
		f, link := serve(t, func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Type", declared)
			_, _ = io.WriteString(w, png)
		})
		if file, err := f.Get(t.Context(), link, len(png)); err != nil || file.Type != want || string(file.Data) != png {
			t.Errorf("%q gave %q, %v; want %s", declared, file, err, want)
		}
	}
}

func TestLoopbackIsRefused(t *testing.T) {
	server := untouched(t)
	f := New("test/1", nil)
	defer f.Close()
	for _, host := range []string{"127.0.0.1", "localhost", "[::ffff:127.0.0.1]"} {
		_, err := f.Get(t.Context(), strings.Replace(server.URL, "127.0.0.1", host, 1), 100)
		expectError(t, err, errNotPublic.Error())
	}
	if f.transport.Proxy != nil {
		t.Error("a proxy would dial unchecked")
	}
}

func TestEachRedirectIsChecked(t *testing.T) {
	forbidden := untouched(t).URL
	for location, want := range map[string]error{
		forbidden: errNotPublic,
		strings.Replace(forbidden, "//", "//me:pw@", 1): errUserInfo,
		strings.Replace(forbidden, "http", "ftp", 1):    errScheme,
		"http://%": errScheme,
	} {
		f, link := serve(t, func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Location", location)
			w.WriteHeader(http.StatusFound)
		})
		_, err := f.Get(t.Context(), link, 100)
		expectError(t, err, want.Error())
	}
}

func TestRedirectsAreFewAndCarryNothing(t *testing.T) {
	f, link := serve(t, func(w http.ResponseWriter, r *http.Request) {
		if got := fmt.Sprint(r.Header); got != "map[Accept:[*/*] Accept-Encoding:[gzip] User-Agent:[test/1]]" {
			t.Errorf("the headers are %s", got)
		}
		w.Header().Set("Set-Cookie", "id=1")
		if left, _ := strconv.Atoi(r.URL.Path[1:]); left > 0 {
			http.Redirect(w, r, strconv.Itoa(left-1), http.StatusTemporaryRedirect)
		}
		_, _ = io.WriteString(w, png)
	})
	if file, err := f.Get(t.Context(), link+"/3", 100); err != nil || string(file.Data) != png {
		t.Errorf("three redirects gave %q, %v", file, err)
	}
	_, err := f.Get(t.Context(), link+"/4", 100)
	expectError(t, err, "the link redirects more than 3 times")
}

func TestBadLinks(t *testing.T) {
	f, link := serve(t, func(http.ResponseWriter, *http.Request) { t.Error("a bad link was requested") })
	for link, want := range map[string]error{
		"":                   errScheme,
		"cat.png":            errScheme,
		"file:///cat.png":    errScheme,
		"http:///cat.png":    errScheme,
		link + "/\r\nX-A: 1": errScheme,
		strings.Replace(link, "//", "//me:pw@", 1): errUserInfo,
	} {
		_, err := f.Get(t.Context(), link, 100)
		expectError(t, err, want.Error())
	}
}

func TestSizeIsCapped(t *testing.T) {
	const limit = 10_000
	for name, send := range map[string]func(http.ResponseWriter, []byte){
		"declared": func(w http.ResponseWriter, data []byte) {
			w.Header().Set("Content-Length", strconv.Itoa(len(data)))
			_, _ = w.Write(data)
		},
		"undeclared": func(w http.ResponseWriter, data []byte) {
			w.(http.Flusher).Flush()
			_, _ = w.Write(data)
		},
		"compressed": func(w http.ResponseWriter, data []byte) {
			w.Header().Set("Content-Encoding", "gzip")
			z := gzip.NewWriter(w)
			_, _ = z.Write(data)
			z.Close()
		},
	} {
		data := bytes.Repeat([]byte("a"), limit)
		f, link := serve(t, func(w http.ResponseWriter, _ *http.Request) { send(w, data) })
		if file, err := f.Get(t.Context(), link, limit); err != nil || !bytes.Equal(file.Data, data) {
			t.Errorf("%s, at the limit: got %d bytes, %v", name, len(file.Data), err)
		}
		if _, err := f.Get(t.Context(), link, limit-1); !errors.Is(err, buffer.ErrTooLarge) {
			t.Errorf("%s, past the limit: got %v", name, err)
		}
	}
}

func TestFailuresQuoteNothing(t *testing.T) {
	for want, handler := range map[string]http.HandlerFunc{
		"the link's server answered 403":         func(w http.ResponseWriter, _ *http.Request) { http.Error(w, "private", http.StatusForbidden) },
		"the link's server answered 302":         func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusFound) },
		"the link's server could not be reached": func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) },
		"the file is empty":                      func(http.ResponseWriter, *http.Request) {},
		"the file was cut short or damaged":      func(w http.ResponseWriter, _ *http.Request) { w.Header().Set("Content-Length", "9") },
		"the link's server used an encoding that was not asked for": func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Encoding", "br")
		},
	} {
		f, link := serve(t, handler)
		_, err := f.Get(t.Context(), link, 100)
		expectError(t, err, want)
	}
}

func TestASlowFileEndsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	f, link := serve(t, func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.WriteString(w, png)
		w.(http.Flusher).Flush()
		cancel()
		<-r.Context().Done()
	})
	if _, err := f.Get(ctx, link, 100); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want the context's error", err)
	}
}

func TestExtraCAs(t *testing.T) {
	var served atomic.Int32
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		served.Add(1)
		_, _ = io.WriteString(w, png)
	}))
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	defer server.Close()

	_, err := fetcherFor(t, server, nil).Get(t.Context(), server.URL, 100)
	expectError(t, err, "the certificate of the link's server is not trusted")
	ca := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})
	if _, err := fetcherFor(t, server, ca).Get(t.Context(), server.URL, 100); err != nil || served.Load() != 1 {
		t.Errorf("with the certificate: %v, after %d requests", err, served.Load())
	}
}
