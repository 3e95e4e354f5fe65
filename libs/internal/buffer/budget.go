package buffer

import "sync/atomic"

// A Budget counts the bytes that all requests hold together. The limit is an
// argument, not a field, so that the count outlives a change of configuration.
type Budget struct {
	used atomic.Int64
}

// Take claims n bytes, unless that would bring the total past limit.
func (b *Budget) Take(n, limit int) bool {
	for {
		used := b.used.Load()
		if int64(n) > int64(limit)-used { // a sum could overflow: n may be a declared length
			return false
		}
		if b.used.CompareAndSwap(used, used+int64(n)) {
			return true
		}
	}
}

// Return gives back n bytes.
func (b *Budget) Return(n int) { b.used.Add(-int64(n)) }

// Used returns the bytes that are claimed now.
func (b *Budget) Used() int64 { return b.used.Load() }
