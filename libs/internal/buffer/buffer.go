// Package buffer recycles the memory that bodies pass through, and rations it.
package buffer

import (
	"errors"
	"io"
	"math/bits"
	"sync"
)

// Pooled sizes rise from minSize to maxSize in four steps for each doubling,
// so a buffer wastes at most a fifth of itself.
const (
	minShift, maxShift = 11, 22
	minSize, maxSize   = 1 << minShift, 1 << maxShift
	steps              = 4
)

var pools [(maxShift-minShift)*steps + 1]sync.Pool

// class returns the largest class whose size is at most size.
func class(size int) int {
	shift := bits.Len(uint(size)) - 1
	return (shift-minShift)*steps + size>>(shift-2) - steps
}

func classSize(class int) int { return (steps + class%steps) << (class/steps + minShift - 2) }

// A Buffer holds recycled memory. Its owner may append to B and reslice its end.
type Buffer struct {
	B []byte
}

// Get returns an empty Buffer with room for at least size bytes.
func Get(size int) *Buffer {
	if size > maxSize {
		return &Buffer{make([]byte, 0, size)}
	}
	c := 0
	if size > minSize {
		c = class(size-1) + 1
	}
	if b, ok := pools[c].Get().(*Buffer); ok {
		return b
	}
	return &Buffer{make([]byte, 0, classSize(c))}
}

// Release recycles b, which may be nil. Nothing may use b or its bytes afterwards.
func (b *Buffer) Release() {
	if b != nil && cap(b.B) >= minSize && cap(b.B) <= maxSize {
		b.B = b.B[:0]
		pools[class(cap(b.B))].Put(b)
	}
}

// Reserve makes room for size bytes in all. Older slices of B become invalid.
func (b *Buffer) Reserve(size int) {
	if size > cap(b.B) {
		larger := Get(size)
		b.B, larger.B = append(larger.B, b.B...), b.B
		larger.Release()
	}
}

// ErrTooLarge reports input past a limit.
var ErrTooLarge = errors.New("too large")

// Fill appends what is left of r, or returns [ErrTooLarge] once b holds more
// than limit bytes.
func (b *Buffer) Fill(r io.Reader, limit int) error {
	for {
		if len(b.B) == cap(b.B) {
			b.Reserve(min(2*len(b.B), limit) + 1)
		}
		n, err := r.Read(b.B[len(b.B):cap(b.B)])
		b.B = b.B[:len(b.B)+n]
		switch {
		case len(b.B) > limit:
			return ErrTooLarge
		case err == io.EOF:
			return nil
		case err != nil:
			return err
		}
	}
}
