package cloud

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

const fetchTime = time.Second

var errDown = errors.New("down")

// An issuer numbers its fetches, each of which takes fetchTime.
type issuer struct {
	fetches  atomic.Int32
	down     atomic.Bool
	lifetime time.Duration
}

func (i *issuer) fetch(context.Context) (n int32, expiry time.Time, err error) {
	n = i.fetches.Add(1)
	time.Sleep(fetchTime)
	if i.down.Load() {
		return 0, expiry, errDown
	}
	if i.lifetime > 0 {
		expiry = time.Now().Add(i.lifetime)
	}
	return n, expiry, nil
}

func expectGet(t *testing.T, c *cache[int32], want int32, wantErr error, wait time.Duration) {
	t.Helper()
	start := time.Now()
	if got, err := c.get(t.Context()); got != want || !errors.Is(err, wantErr) || time.Since(start) != wait {
		t.Errorf("got %d, %v after %v; want %d, %v after %v", got, err, time.Since(start), want, wantErr, wait)
	}
}

func TestCallersShareOneFetch(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		i := &issuer{lifetime: time.Hour}
		c := &cache[int32]{fetch: i.fetch}
		var callers sync.WaitGroup
		for range 20 {
			callers.Go(func() { expectGet(t, c, 1, nil, fetchTime) })
		}
		callers.Wait()

		time.Sleep(time.Hour - renewBefore - time.Second)
		expectGet(t, c, 1, nil, 0)
		time.Sleep(time.Second)
		expectGet(t, c, 1, nil, 0) // which starts the renewal
		expectGet(t, c, 1, nil, 0)
		time.Sleep(2 * fetchTime)
		expectGet(t, c, 2, nil, 0)

		time.Sleep(2 * time.Hour)
		expectGet(t, c, 3, nil, fetchTime)
	})
}

func TestAnOutageMattersOnlyOnceTheCredentialRetires(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		i := &issuer{lifetime: time.Hour}
		c := &cache[int32]{fetch: i.fetch}
		expectGet(t, c, 1, nil, fetchTime)
		i.down.Store(true)
		time.Sleep(time.Hour - renewBefore)
		expectGet(t, c, 1, nil, 0)
		time.Sleep(2 * fetchTime)
		expectGet(t, c, 1, nil, 0)

		time.Sleep(renewBefore - retireBefore)
		expectGet(t, c, 0, errDown, fetchTime)
		i.down.Store(false)
		expectGet(t, c, 0, errDown, 0) // too soon to ask again
		time.Sleep(retryAfter)
		expectGet(t, c, 4, nil, fetchTime)
	})
}

func TestACallerThatLeavesDoesNotEndTheFetch(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := &cache[int32]{fetch: new(issuer).fetch}
		ctx, cancel := context.WithTimeout(t.Context(), fetchTime/4)
		defer cancel()
		if _, err := c.get(ctx); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("got %v, want the context's error", err)
		}
		expectGet(t, c, 1, nil, fetchTime*3/4)
		time.Sleep(reloadAfter)
		expectGet(t, c, 2, nil, fetchTime)
	})
}

func TestAFetchIsBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		expectGet(t, &cache[int32]{fetch: func(ctx context.Context) (int32, time.Time, error) {
			<-ctx.Done()
			return 0, time.Time{}, errDown
		}}, 0, errDown, fetchTimeout)
	})
}
