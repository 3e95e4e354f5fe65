package mock

import (
	"context"
	"fmt"
	"sync"
)

// A Fault spoils a reply. The zero value is no fault.
type Fault struct {
	Kind FaultKind
	At   Point
	// Error is what Fail reports. Its Status defaults to 500, and its Message
	// to a plain one.
	Error Error
	// Gate ends a Stall. Without one, only the caller can end it, by leaving.
	Gate *Gate
}

// FaultKind is what goes wrong.
type FaultKind string

// The kinds of fault.
const (
	// Fail reports an error. Past the headers the status is 200, and the error
	// is an event of the stream, or the whole of an unstreamed body.
	Fail FaultKind = "fail"
	// Cut drops the connection.
	Cut FaultKind = "cut"
	// EOF ends the body early but in good order, so that HTTP sees no error.
	EOF FaultKind = "eof"
	// Stall sends nothing until the Gate opens, and then goes on.
	Stall FaultKind = "stall"
)

// A Point is a place in a reply.
type Point int

// The points at which a fault can strike.
const (
	BeforeHeaders Point = iota
	// BeforeContent follows the headers and the opening events of a stream.
	BeforeContent
	// AfterContent follows the first word or fragment of a stream, or half of
	// an unstreamed body.
	AfterContent
)

// Failure returns a reply that is only an error status.
func Failure(status int, message string) Reply {
	return Reply{Fault: Fault{Kind: Fail, Error: Error{Status: status, Message: message}}}
}

// A Gate holds stalled calls, and tells a test what became of them.
type Gate struct {
	reached, opened, abandoned latch
}

// NewGate returns a closed gate.
func NewGate() *Gate {
	return &Gate{reached: newLatch(), opened: newLatch(), abandoned: newLatch()}
}

// Open lets every call pass, now and later.
func (g *Gate) Open() { g.opened.set() }

// WaitReached returns nil once a call has sent all that precedes the gate.
func (g *Gate) WaitReached(ctx context.Context) error {
	return g.reached.wait(ctx, "no call reached the gate")
}

// WaitAbandoned returns nil once a caller has hung up while held at the gate.
func (g *Gate) WaitAbandoned(ctx context.Context) error {
	return g.abandoned.wait(ctx, "no call was abandoned at the gate")
}

// hold blocks a call, and reports whether it may go on.
func (g *Gate) hold(ctx context.Context) bool {
	g.reached.set()
	select {
	case <-g.opened.done:
		return true
	case <-ctx.Done():
		g.abandoned.set()
		return false
	}
}

// A latch is an event that happens at most once.
type latch struct {
	done chan struct{}
	set  func()
}

func newLatch() latch {
	done := make(chan struct{})
	return latch{done: done, set: sync.OnceFunc(func() { close(done) })}
}

func (l latch) wait(ctx context.Context, failure string) error {
	select {
	case <-l.done:
		return nil
	case <-ctx.Done():
		return fmt.Errorf("%s: %w", failure, context.Cause(ctx))
	}
}
