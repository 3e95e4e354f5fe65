//go:build unix

package upstream

import (
	"errors"
	"net"
	"syscall"
)

const canProbe = true

// A probe asks, without waiting, whether the server has closed an idle
// connection or written to it. No goroutine is reading it that would notice.
type probe struct {
	raw  syscall.RawConn // nil if the connection is not a socket
	read func(fd uintptr)
	err  error
}

func (p *probe) init(conn net.Conn) {
	if socket, ok := conn.(syscall.Conn); ok {
		p.raw, _ = socket.SyscallConn()
	}
	var one [1]byte
	p.read = func(fd uintptr) { _, p.err = syscall.Read(int(fd), one[:]) }
}

func (p *probe) quiet() bool {
	return p.raw == nil || p.raw.Control(p.read) == nil && errors.Is(p.err, syscall.EAGAIN)
}
