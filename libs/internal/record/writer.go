package record

import (
	"bytes"
	"context"
	"io"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// batchDelay lets the lines of a busy gateway share one write.
	batchDelay = 20 * time.Millisecond
	maxPending = 16 << 20
	maxSpare   = 1 << 20
)

// A Writer passes lines on in batches, so that a slow or blocked reader of the
// log never holds up a request. Lines that find it full are dropped and counted.
// It runs no goroutine while it has nothing to write.
type Writer struct {
	out     io.Writer
	dropped atomic.Int64

	mu      sync.Mutex
	pending []byte

	writing chan struct{} // holds a token during a write; guards spare
	spare   []byte
}

// NewWriter returns a Writer to out.
func NewWriter(out io.Writer) *Writer {
	return &Writer{out: out, writing: make(chan struct{}, 1)}
}

// Write queues one whole line. It never blocks and never fails.
func (w *Writer) Write(line []byte) (int, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if len(w.pending)+len(line) > maxPending {
		w.dropped.Add(1)
		return len(line), nil
	}
	if len(w.pending) == 0 {
		time.AfterFunc(batchDelay, func() {
			w.writing <- struct{}{}
			_ = w.writePending() // counted in dropped
		})
	}
	w.pending = append(w.pending, line...)
	return len(line), nil
}

// Flush returns once every line so far is written, or ctx ends.
func (w *Writer) Flush(ctx context.Context) error {
	select {
	case w.writing <- struct{}{}:
	case <-ctx.Done():
		return context.Cause(ctx)
	}
	done := make(chan error, 1)
	go func() { done <- w.writePending() }()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// writePending gives back the token, which its caller must have taken.
func (w *Writer) writePending() error {
	defer func() { <-w.writing }()
	w.mu.Lock()
	batch := w.pending
	w.pending, w.spare = w.spare, nil
	w.mu.Unlock()

	if cap(batch) <= maxSpare {
		w.spare = batch[:0]
	}
	if len(batch) == 0 {
		return nil
	}
	n, err := w.out.Write(batch)
	w.dropped.Add(int64(bytes.Count(batch[n:], []byte{'\n'})))
	return err
}

// Dropped returns how many lines have been lost.
func (w *Writer) Dropped() int64 { return w.dropped.Load() }
