package upstream

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"github.com/sluicegw/sluice/libs/internal/config"
)

func TestLend(t *testing.T) {
	for _, size := range []int{0, 1, 64 << 10} {
		pieces := [][]byte{nil, []byte("{"), bytes.Repeat([]byte("x"), size), {}, []byte("}"), nil}
		want := bytes.Join(pieces, nil)
		var request http.Request
		loan := Lend(&request, pieces)
		if request.ContentLength != int64(len(want)) {
			t.Errorf("%d bytes: length %d", len(want), request.ContentLength)
		}
		again, _ := request.GetBody() // as a transport does when it finds a connection dead
		for _, body := range []io.Reader{request.Body, again} {
			if err := iotest.TestReader(body, want); err != nil {
				t.Errorf("%d bytes: %.200v", len(want), err)
			}
		}
		loan.End()
	}
}

func TestEndedLoanIsNotRead(t *testing.T) {
	memory := make([]byte, 1<<20)
	var request http.Request
	loan := Lend(&request, [][]byte{memory})
	finished, _ := request.GetBody()
	racing, _ := request.GetBody()
	_, _ = io.Copy(io.Discard, finished)
	sent := make(chan []byte)
	go func() {
		data, _ := io.ReadAll(racing)
		sent <- data
	}()

	loan.End()
	copy(memory, strings.Repeat("another request", 16<<10))
	if bytes.Contains(<-sent, []byte("another")) {
		t.Error("memory was read after the loan had ended")
	}
	if n, err := request.Body.Read(make([]byte, 1)); n != 0 || !errors.Is(err, errLoanEnded) {
		t.Errorf("an unread body gave %d, %v", n, err)
	}
	if _, err := finished.Read(make([]byte, 1)); err != io.EOF { // a transport checks for excess
		t.Errorf("a finished body gave %v, want EOF", err)
	}
}

// A peer is an HTTP server in memory that counts its connections.
type peer struct {
	conns         chan net.Conn
	dialled, open atomic.Int32
}

func (p *peer) Accept() (net.Conn, error) {
	if conn, ok := <-p.conns; ok {
		return conn, nil
	}
	return nil, net.ErrClosed
}

func (*peer) Addr() net.Addr { return &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: 1} }

func (p *peer) Close() error {
	close(p.conns)
	return nil
}

func newPeer(t *testing.T) (*peer, *Pool) {
	p := &peer{conns: make(chan net.Conn)}
	server := &http.Server{
		Handler: http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
			delay, _ := time.ParseDuration(r.URL.RawQuery)
			time.Sleep(delay)
		}),
		ConnState: func(_ net.Conn, state http.ConnState) {
			p.open.Add(map[http.ConnState]int32{http.StateNew: 1, http.StateClosed: -1}[state])
		},
	}
	go func() { _ = server.Serve(p) }()
	t.Cleanup(func() { server.Close() })
	pool := NewPool(config.Upstream{MaxIdlePerHost: 8, IdleTimeout: 5 * time.Minute, MaxLifetime: 10 * time.Minute})
	pool.Dial = func(context.Context, string, string) (net.Conn, error) {
		near, far := net.Pipe()
		p.dialled.Add(1)
		p.conns <- far
		return near, nil
	}
	return p, pool
}

func get(t *testing.T, transport http.RoundTripper, url string) error {
	request, _ := http.NewRequestWithContext(t.Context(), http.MethodGet, url, nil)
	response, err := transport.RoundTrip(request)
	if err != nil {
		return err
	}
	return response.Body.Close()
}

func TestPool(t *testing.T) {
	t.Run("standard", func(t *testing.T) { testPool(t, get) })
	t.Run("plain", func(t *testing.T) {
		testPool(t, func(t *testing.T, transport http.RoundTripper, url string) error {
			_, err := post(t.Context(), transport, url, []byte("{}"))
			return err
		})
	})
}

func testPool(t *testing.T, call func(*testing.T, http.RoundTripper, string) error) {
	synctest.Test(t, func(t *testing.T) {
		peer, pool := newPeer(t)
		start := func(calls int, delay string) {
			for range calls {
				go func() {
					if err := call(t, pool.Transport(time.Second), "http://127.0.0.1:1/?"+delay); err != nil {
						t.Error(err)
					}
				}()
			}
		}
		after := func(wait time.Duration, what string, dialled, open int32) {
			t.Helper()
			time.Sleep(wait)
			synctest.Wait()
			if d, o := peer.dialled.Load(), peer.open.Load(); d != dialled || o != open {
				t.Fatalf("%s: %d dialled and %d open, want %d and %d", what, d, o, dialled, open)
			}
		}
		start(10, "1s")
		after(4*time.Minute, "a burst", 10, 8)
		start(8, "1s")
		after(4*time.Minute, "reuse", 10, 8)
		start(1, "4m")
		after(time.Minute-time.Second, "a long call", 10, 8)
		after(time.Minute+time.Second, "idleness", 10, 1)
		start(1, "1s")
		after(time.Minute, "the lifetime", 11, 2)
		after(2*time.Minute, "the end of the long call", 11, 1)
		start(1, "1s")
		after(time.Minute, "reuse of the new connection", 11, 1)
		pool.Close()
		after(0, "Close", 11, 0)
	})
}

func TestConnectTimeout(t *testing.T) {
	for _, url := range []string{"http://127.0.0.1:1", "https://127.0.0.1:443"} {
		synctest.Test(t, func(t *testing.T) {
			pool := NewPool(config.Upstream{MaxLifetime: time.Hour})
			pool.Dial = func(ctx context.Context, _, address string) (net.Conn, error) {
				if strings.HasSuffix(address, ":443") { // connects, but never shakes hands
					mute, _ := net.Pipe()
					return mute, nil
				}
				<-ctx.Done()
				return nil, ctx.Err()
			}
			for _, limit := range []time.Duration{3 * time.Second, time.Second} {
				start := time.Now()
				err := get(t, pool.Transport(limit), url)
				if netErr, ok := errors.AsType[net.Error](err); !ok || !netErr.Timeout() || time.Since(start) != limit {
					t.Errorf("%s: %v after %v, want a timeout after %v", url, err, time.Since(start), limit)
				}
			}
		})
	}
}
