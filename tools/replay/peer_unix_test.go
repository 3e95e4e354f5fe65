//go:build unix

package replay

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"os"
	"runtime"
	"slices"
	"syscall"
	"testing"

	"github.com/sluicegw/sluice/tools/internal/harness"
	"github.com/sluicegw/sluice/tools/internal/traffic"
)

// A peer is the caller's end of a connection to the upstream. The gateway runs
// in this process, so its socket shows what it has yet to read.
type peer struct {
	fd   int
	r, w *os.File // a pipe, for yield
}

// findPeer finds this process's socket from one loopback address to another.
func findPeer(from, to string) (*peer, error) {
	const maxDescriptors = 4096
	is := func(want string, name func(int) (syscall.Sockaddr, error), fd int) bool {
		addr, _ := name(fd) // nil for anything but a socket
		v4, ok := addr.(*syscall.SockaddrInet4)
		return ok && netip.AddrPortFrom(netip.AddrFrom4(v4.Addr), uint16(v4.Port)).String() == want
	}
	for fd := range maxDescriptors {
		if is(from, syscall.Getsockname, fd) && is(to, syscall.Getpeername, fd) {
			r, w, err := os.Pipe()
			return &peer{fd, r, w}, err
		}
	}
	return nil, fmt.Errorf("this process has no socket from %s to %s", from, to)
}

func (p *peer) release() {
	p.r.Close()
	p.w.Close()
}

// awaitRead returns once the peer has read all that it was sent, or has closed.
func (p *peer) awaitRead(ctx context.Context) error {
	for ctx.Err() == nil {
		if n, _, _ := syscall.Recvfrom(p.fd, make([]byte, 1), syscall.MSG_PEEK|syscall.MSG_DONTWAIT); n <= 0 {
			return nil
		}
		if err := p.yield(); err != nil {
			return err
		}
	}
	return ctx.Err()
}

// yield blocks until the runtime has polled the network, which is what wakes
// the peer's reader. With runtime.Gosched that is left to another thread, and
// takes many times as long on a busy machine.
func (p *peer) yield() error {
	go func() { _, _ = p.w.WriteString(".") }() // an open, empty pipe always takes a byte
	_, err := p.r.Read(make([]byte, 1))
	return err
}

func TestPiecesArriveAsSeparateReads(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("only Linux delivers on loopback before the write returns")
	}
	const size = 1000
	up := newUpstream(t)
	up.play(traffic.Response{Status: http.StatusOK}, slices.Repeat([]string{"."}, size)...)
	request, err := http.NewRequestWithContext(harness.Context(t), http.MethodPost, up.url, nil)
	if err != nil {
		t.Fatal(err)
	}
	reply, err := http.DefaultClient.Do(request)
	if err != nil {
		t.Fatal(err)
	}
	defer reply.Body.Close()

	reads := 0
	for buf := make([]byte, size); err == nil; reads++ {
		_, err = reply.Body.Read(buf)
	}
	// The kernel may still hold the odd piece back, and deliver it with the next.
	if !errors.Is(err, io.EOF) || reads < size*9/10 {
		t.Errorf("%d pieces came in %d reads, and then %v", size, reads, err)
	}
}
