package cloud

import (
	"context"
	"sync"
	"time"
)

const (
	// renewBefore is short enough that a metadata server has a newer token by then.
	renewBefore = 3 * time.Minute
	// retireBefore leaves time for a request to arrive, and for clocks to differ.
	retireBefore = 30 * time.Second
	// reloadAfter is how long a credential with no expiry is kept. Its file may
	// have been replaced since.
	reloadAfter  = 15 * time.Minute
	retryAfter   = 2 * time.Second
	fetchTimeout = 30 * time.Second
)

// A cache keeps a credential fresh, with one fetch at a time. Callers wait for
// a fetch only if there is no credential left to use.
type cache[T any] struct {
	// fetch returns a new credential and its expiry, which is zero if it has none.
	fetch func(context.Context) (T, time.Time, error)

	mu       sync.Mutex
	value    T
	retireAt time.Time     // when value is no longer handed out
	fetchAt  time.Time     // when the next fetch may start
	err      error         // of the latest fetch
	fetching chan struct{} // closed when the fetch ends; nil if there is none
}

func (c *cache[T]) get(ctx context.Context) (T, error) {
	c.mu.Lock()
	now := time.Now()
	if c.fetching == nil && !now.Before(c.fetchAt) {
		c.fetching = make(chan struct{})
		go c.renew() // without ctx, since other callers may come to depend on it
	}
	value, usable, fetching := c.value, now.Before(c.retireAt), c.fetching
	c.mu.Unlock()
	if usable {
		return value, nil
	}

	if fetching != nil {
		select {
		case <-fetching:
		case <-ctx.Done():
			return *new(T), ctx.Err()
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.err != nil {
		return *new(T), c.err
	}
	return c.value, nil
}

func (c *cache[T]) renew() {
	ctx, cancel := context.WithTimeout(context.Background(), fetchTimeout)
	defer cancel()
	value, expiry, err := c.fetch(ctx)

	c.mu.Lock()
	defer c.mu.Unlock()
	// The monotonic clock is dropped, since it stops while a laptop sleeps.
	now := time.Now().Round(0)
	if expiry.IsZero() {
		expiry = now.Add(reloadAfter)
	}
	c.err, c.fetchAt = err, now.Add(retryAfter)
	if err == nil {
		c.value, c.retireAt = value, expiry.Round(0).Add(-retireBefore)
		if renewAt := expiry.Round(0).Add(-renewBefore); renewAt.After(c.fetchAt) {
			c.fetchAt = renewAt
		}
	}
	close(c.fetching)
	c.fetching = nil
}
