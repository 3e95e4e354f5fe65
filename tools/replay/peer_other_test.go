//go:build !unix

package replay

import "context"

// A peer cannot be watched here, so pieces are flushed but may be read together.
type peer struct{}

func findPeer(_, _ string) (*peer, error) { return new(peer), nil }

func (*peer) release() {}

func (*peer) awaitRead(ctx context.Context) error { return ctx.Err() }
