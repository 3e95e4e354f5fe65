//go:build !unix

package upstream

import "net"

// Without a probe a closed connection would fail a request, so every host is
// left to [net/http.Transport].
const canProbe = false

type probe struct{}

func (*probe) init(net.Conn) {}
func (*probe) quiet() bool   { return false }
