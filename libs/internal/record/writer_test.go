package record

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
)

type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(p []byte) (int, error) { return f(p) }

func TestWriterBatches(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		writes := make(chan string, 9)
		w := NewWriter(writerFunc(func(p []byte) (int, error) {
			writes <- string(p)
			return len(p), nil
		}))
		fmt.Fprintln(w, "a")
		fmt.Fprintln(w, "b")
		got := []string{<-writes}
		fmt.Fprintln(w, "c")
		if err := w.Flush(t.Context()); err != nil || len(writes) != 1 {
			t.Fatalf("Flush gave %v, after %d writes", err, len(writes))
		}
		time.Sleep(time.Second)
		if diff := cmp.Diff([]string{"a\nb\n", "c\n"}, append(got, <-writes)); diff != "" || len(writes) != 0 {
			t.Errorf("%d more writes; %s", len(writes), diff)
		}
	})
}

func TestWriterWithBlockedReader(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const fit, extra = 16, 3
		unblock, written := make(chan struct{}), 0
		w := NewWriter(writerFunc(func(p []byte) (int, error) {
			<-unblock
			written += len(p)
			return len(p), nil
		}))
		line := make([]byte, maxPending/fit)
		for range 2 { // one batch is stuck in the write, and one waits behind it
			for range fit + extra {
				_, _ = w.Write(line)
			}
			ctx, cancel := context.WithTimeout(t.Context(), time.Second)
			if err := w.Flush(ctx); !errors.Is(err, context.DeadlineExceeded) {
				t.Errorf("Flush gave %v while blocked", err)
			}
			cancel()
		}
		close(unblock)
		if err := w.Flush(t.Context()); err != nil || written != 2*maxPending || w.Dropped() != 2*extra {
			t.Errorf("Flush gave %v, with %d bytes written and %d lines dropped", err, written, w.Dropped())
		}
	})
}

func TestWriterCountsWhatAFailedWriteLoses(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := NewWriter(writerFunc(func([]byte) (int, error) { return len("one\ntw"), io.ErrClosedPipe }))
		for _, line := range []string{"one", "two", "three"} {
			fmt.Fprintln(w, line)
		}
		if err := w.Flush(t.Context()); !errors.Is(err, io.ErrClosedPipe) || w.Dropped() != 2 {
			t.Errorf("Flush gave %v, with %d lines dropped", err, w.Dropped())
		}
	})
}

func TestWriterKeepsLinesWhole(t *testing.T) {
	var out strings.Builder
	w := NewWriter(&out)
	var group sync.WaitGroup
	for range 8 {
		group.Go(func() {
			for range 100 {
				fmt.Fprintln(w, "a line")
				_ = w.Flush(t.Context())
			}
		})
	}
	group.Wait()
	if out.String() != strings.Repeat("a line\n", 800) {
		t.Errorf("lines were lost or mixed: %d bytes", out.Len())
	}
}
