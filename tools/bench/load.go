package main

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
)

const (
	connections    = 64
	pacedInterval  = time.Millisecond
	requestTimeout = 30 * time.Second
)

// A load sends one workload's request over a fixed set of connections.
type load struct {
	workload *workload
	answered atomic.Int64 // replies that passed their check

	addr    string
	request []byte
	clients [connections]client
}

// A client is one connection, used by one goroutine at a time.
type client struct {
	conn    net.Conn // nil before the first request, and after the server's last reply
	replies *messageReader
	good    []byte // the last body that passed the check
}

func newLoad(addr string, headers []string, w *workload) *load {
	headers = append([]string{"Authorization: Bearer " + clientKey, "User-Agent: sluice-bench", "Accept: application/json"}, headers...)
	return &load{workload: w, addr: addr, request: postRequest(addr, chatPath, headers, w.body)}
}

func (l *load) close() {
	for i := range l.clients {
		l.clients[i].hangUp()
	}
}

// saturate keeps every connection busy for a time, and for one request at least.
func (l *load) saturate(ctx context.Context, d time.Duration) (sample, error) {
	group, ctx := errgroup.WithContext(ctx)
	before, start := l.answered.Load(), time.Now()
	for i := range l.clients {
		group.Go(func() error {
			for {
				if err := l.call(ctx, &l.clients[i]); err != nil || time.Since(start) >= d {
					return err
				}
			}
		})
	}
	err := group.Wait()
	return sample{requests: int(l.answered.Load() - before), elapsed: time.Since(start)}, err
}

// pace sends requests on a fixed schedule, whether or not earlier ones have
// been answered. Latency runs from when a request was due, so it includes any
// wait for a free connection.
func (l *load) pace(ctx context.Context, d time.Duration) (sample, error) {
	latencies := make([]time.Duration, d/pacedInterval)
	schedule := make(chan time.Time, len(latencies)) // never holds the metronome up
	var finished atomic.Int64

	group, ctx := errgroup.WithContext(ctx)
	start := time.Now()
	for i := range l.clients {
		group.Go(func() error {
			for due := range schedule {
				if err := l.call(ctx, &l.clients[i]); err != nil {
					return err
				}
				latencies[finished.Add(1)-1] = time.Since(due)
			}
			return nil
		})
	}
	group.Go(func() error {
		defer close(schedule)
		return metronome(len(latencies), pacedInterval, func(due time.Time) error {
			schedule <- due
			return ctx.Err()
		})
	})
	if err := group.Wait(); err != nil {
		return sample{}, err
	}
	elapsed := time.Since(start)
	slices.Sort(latencies)
	return sample{requests: len(latencies), elapsed: elapsed, p50: percentile(latencies, 50), p99: percentile(latencies, 99)}, nil
}

// call makes one request and checks its reply.
func (l *load) call(ctx context.Context, c *client) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if c.conn == nil {
		conn, err := new(net.Dialer).DialContext(ctx, "tcp", l.addr)
		if err != nil {
			return err
		}
		c.conn, c.replies = conn, newMessageReader(conn)
	}
	if err := c.conn.SetDeadline(time.Now().Add(requestTimeout)); err != nil {
		return err
	}
	if _, err := c.conn.Write(l.request); err != nil {
		return fmt.Errorf("send request: %w", err)
	}
	if err := c.replies.next(); err != nil {
		return fmt.Errorf("read reply: %w", err)
	}
	reply := c.replies.message
	if !bytes.HasPrefix(reply.start, []byte("HTTP/1.1 200")) {
		return fmt.Errorf("%s: %.500s", reply.start, reply.body)
	}
	// Replies seldom differ, and decoding each would make the load the bottleneck.
	if c.good == nil || !bytes.Equal(reply.body, c.good) {
		if err := checkReply(reply.body, l.workload.stream); err != nil {
			return fmt.Errorf("%w: %.500s", err, reply.body)
		}
		c.good = append(c.good[:0], reply.body...)
	}
	if reply.last {
		c.hangUp()
	}
	l.answered.Add(1)
	return nil
}

func (c *client) hangUp() {
	if c.conn != nil {
		c.conn.Close()
		c.conn = nil
	}
}
