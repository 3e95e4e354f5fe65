package buffer

import (
	"errors"
	"io"
	"math"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/iotest"
)

// A buffer in too high a class would come back smaller than was asked for.
func TestClasses(t *testing.T) {
	for c := range pools {
		size := classSize(c)
		if class(size) != c || c > 0 && class(size-1) != c-1 {
			t.Errorf("class %d has size %d, but sizes there map to %d and %d", c, size, class(size-1), class(size))
		}
	}
	if classSize(0) != minSize || classSize(len(pools)-1) != maxSize {
		t.Error("the classes do not span the pooled sizes")
	}
}

func TestGet(t *testing.T) {
	for _, size := range []int{-1, 0, minSize, minSize + 1, 200_000, maxSize, maxSize + 1} {
		for range 2 { // the second may be recycled
			b := Get(size)
			if len(b.B) != 0 || cap(b.B) < size {
				t.Errorf("Get(%d) has length %d and capacity %d", size, len(b.B), cap(b.B))
			}
			b.B = append(b.B, "used"...)
			b.Release()
		}
	}
	(*Buffer)(nil).Release()
	new(Buffer).Release()
}

func TestFill(t *testing.T) {
	text := strings.Repeat("0123456789", 1000)
	broken := errors.New("broken")
	for _, tt := range []struct {
		name   string
		source io.Reader
		limit  int
		want   error
	}{
		{"at the limit", strings.NewReader(text), len(text), nil},
		{"no limit", iotest.OneByteReader(strings.NewReader(text)), math.MaxInt, nil},
		{"past the limit", strings.NewReader(text), len(text) - 1, ErrTooLarge},
		{"past the limit with EOF", iotest.DataErrReader(strings.NewReader(text)), len(text) - 1, ErrTooLarge},
		{"limit at the capacity", strings.NewReader(text), minSize, ErrTooLarge},
		{"failing source", io.MultiReader(strings.NewReader(text), iotest.ErrReader(broken)), len(text), broken},
	} {
		b := Get(0)
		if err := b.Fill(tt.source, tt.limit); !errors.Is(err, tt.want) || err == nil && string(b.B) != text {
			t.Errorf("%s: read %d bytes with error %v, want %v", tt.name, len(b.B), err, tt.want)
		}
		b.Release()
	}
}

func TestBudget(t *testing.T) {
	var (
		budget  Budget
		granted atomic.Int32
		takers  sync.WaitGroup
	)
	for range 50 {
		takers.Go(func() {
			if budget.Take(10, 100) {
				granted.Add(1)
			}
		})
	}
	takers.Wait()
	if granted.Load() != 10 || budget.Used() != 100 {
		t.Fatalf("granted %d claims and %d bytes, want 10 and 100", granted.Load(), budget.Used())
	}
	budget.Return(30)
	if budget.Take(31, 100) || budget.Take(1, 50) || budget.Take(math.MaxInt, 100) || !budget.Take(30, 100) {
		t.Errorf("with 70 of 100 bytes in use, only the claim of 30 should pass; now %d are in use", budget.Used())
	}
}
