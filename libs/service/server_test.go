package service

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"sync"
	"syscall"
	"testing"
	"testing/synctest"
	"time"
)

// pipeListener accepts connections in memory, so that tests can use a fake clock.
type pipeListener struct {
	conns  chan net.Conn
	closed chan struct{}
	once   sync.Once
}

func newPipeListener() *pipeListener {
	return &pipeListener{conns: make(chan net.Conn), closed: make(chan struct{})}
}

func (l *pipeListener) Accept() (net.Conn, error) {
	select {
	case conn := <-l.conns:
		return conn, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

func (l *pipeListener) Close() error {
	l.once.Do(func() { close(l.closed) })
	return nil
}

func (*pipeListener) Addr() net.Addr { return &net.UnixAddr{Name: "pipe"} }

func (l *pipeListener) dial(context.Context, string, string) (net.Conn, error) {
	client, server := net.Pipe()
	select {
	case l.conns <- server:
		return client, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

// A running server is one under test, inside a synctest bubble.
type running struct {
	t    *testing.T
	ln   *pipeListener
	stop context.CancelFunc
	done chan error
}

func start(t *testing.T, s Server) *running {
	ctx, stop := context.WithCancel(t.Context())
	r := &running{t: t, ln: newPipeListener(), stop: stop, done: make(chan error, 1)}
	s.Logger = slog.New(slog.NewTextHandler(t.Output(), nil))
	go func() { r.done <- s.serve(ctx, r.ln) }()
	return r
}

// get sends a request on a new connection, and returns once the server can get
// no further with it. The channel delivers the body, or the error's text.
func (r *running) get() <-chan string {
	result := make(chan string, 1)
	go func() {
		body, err := get(r.t.Context(), &http.Transport{DialContext: r.ln.dial}, "http://sluice.test")
		if err != nil {
			body = err.Error()
		}
		result <- body
	}()
	synctest.Wait()
	return result
}

func get(ctx context.Context, transport http.RoundTripper, url string) (string, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return "", err
	}
	resp, err := transport.RoundTrip(req)
	if err != nil {
		return "", err
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	return string(body), err
}

// stopsAfter stops the server, which must take from d to a second more.
func (r *running) stopsAfter(d time.Duration) {
	r.t.Helper()
	began := time.Now()
	r.stop()
	err := <-r.done
	if took := time.Since(began); err != nil || took < d || took >= d+time.Second {
		r.t.Errorf("the server returned %v after %v; want nil after %v", err, took, d)
	}
}

func expect(t *testing.T, result <-chan string, want string) {
	t.Helper()
	if got := <-result; got != want {
		t.Errorf("the client got %q, want %q", got, want)
	}
}

// working takes d to reply, unless its request is cancelled.
func working(d time.Duration) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		select {
		case <-time.After(d):
			fmt.Fprint(w, "done")
		case <-r.Context().Done():
			fmt.Fprint(w, context.Cause(r.Context()))
		}
	}
}

func TestIdleConnectionsDoNotDelayTheEnd(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := start(t, Server{Handler: working(0), DrainTimeout: time.Hour})
		expect(t, r.get(), "done") // and its connection is kept alive
		for _, sent := range []string{"", "GET / HT"} {
			conn, err := r.ln.dial(t.Context(), "", "")
			if err != nil {
				t.Fatal(err)
			}
			if _, err := io.WriteString(conn, sent); err != nil {
				t.Fatal(err)
			}
		}
		r.stopsAfter(0)
	})
}

func TestRequestsInFlightFinish(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := start(t, Server{Handler: working(5 * time.Minute), DrainTimeout: time.Hour})
		result := r.get()
		r.stopsAfter(5 * time.Minute)
		expect(t, result, "done")
	})
}

func TestAcceptsDuringTheDelay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		draining := make(chan struct{})
		r := start(t, Server{Handler: working(0), ShutdownDelay: time.Minute, OnDrain: func() { close(draining) }})
		r.stop()
		<-draining
		expect(t, r.get(), "done")
		r.stopsAfter(time.Minute)
		expect(t, r.get(), net.ErrClosed.Error())
	})
}

func TestLeftoverRequestsAreToldWhy(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := start(t, Server{Handler: working(time.Hour), ShutdownDelay: time.Minute, DrainTimeout: time.Minute})
		result := r.get()
		r.stopsAfter(2 * time.Minute)
		expect(t, result, http.ErrServerClosed.Error())
	})
}

func TestStuckRequestsAreCutOff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		stuck := func(http.ResponseWriter, *http.Request) { <-t.Context().Done() }
		r := start(t, Server{Handler: http.HandlerFunc(stuck), DrainTimeout: time.Minute})
		result := r.get()
		r.stopsAfter(time.Minute + lastWords)
		expect(t, result, io.EOF.Error())
	})
}

func TestSilentClientsAreDropped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := start(t, Server{Handler: working(0), ReadHeaderTimeout: time.Second, IdleTimeout: time.Minute})
		for sent, want := range map[string]time.Duration{"": time.Second, "GET / HTTP/1.1\r\nHost: a\r\n\r\n": time.Minute} {
			conn, err := r.ln.dial(t.Context(), "", "")
			if err != nil {
				t.Fatal(err)
			}
			began := time.Now()
			if _, err := io.WriteString(conn, sent); err != nil {
				t.Fatal(err)
			}
			if _, err := io.ReadAll(conn); err != nil || time.Since(began) != want {
				t.Errorf("after %q the connection ended in %v with %v; want %v", sent, time.Since(began), err, want)
			}
		}
		r.stopsAfter(0)
	})
}

func TestFailureToAccept(t *testing.T) {
	ln := newPipeListener()
	ln.Close()
	if err := (Server{}).serve(t.Context(), ln); !errors.Is(err, net.ErrClosed) {
		t.Errorf("serve = %v, want %v", err, net.ErrClosed)
	}
}

func TestRunOnARealPort(t *testing.T) {
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	addrs, done := make(chan net.Addr, 1), make(chan error, 1)
	s := Server{Addr: "127.0.0.1:0", Handler: working(0), Logger: slog.New(slog.DiscardHandler)}
	go func() { done <- s.Run(ctx, func(addr net.Addr) { addrs <- addr }) }()

	var addr string
	select {
	case a := <-addrs:
		addr = a.String()
	case err := <-done:
		t.Fatal(err)
	}
	if body, err := get(ctx, new(http.Transport), "http://"+addr); body != "done" {
		t.Errorf("GET = %q, %v; want done", body, err)
	}
	err := Server{Addr: addr}.Run(ctx, nil)
	if !errors.Is(err, syscall.EADDRINUSE) || !strings.Contains(err.Error(), addr) {
		t.Errorf("a second Run = %v; want an error that says %s is in use", err, addr)
	}
	stop()
	if err := <-done; err != nil {
		t.Errorf("Run = %v", err)
	}
}
