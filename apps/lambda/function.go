package main

import (
	"context"
	"encoding/json"
	"log/slog"
	"net/http"
	"time"
)

// flushReserve is the time at the end of an invocation that a request may not
// use, so that it can still be answered and recorded.
const flushReserve = 500 * time.Millisecond

// An app is a handler whose background work can be finished on demand.
type app interface {
	http.Handler
	Flush(ctx context.Context) error
}

// A function answers Lambda invocations with an app.
type function struct {
	app app
	log *slog.Logger
}

// Invoke serves one API Gateway event, in either format.
func (f *function) Invoke(ctx context.Context, payload []byte) ([]byte, error) {
	// Lambda freezes the process as soon as it has the reply.
	defer func() {
		if err := f.app.Flush(ctx); err != nil {
			// The client has paid for its reply, so it still gets it.
			f.log.ErrorContext(ctx, "flush failed", "error", err)
		}
	}()

	request, cancel := withReserve(ctx)
	defer cancel()
	reply, err := serveEvent(request, f.app, payload)
	if err != nil {
		return nil, err
	}
	return json.Marshal(reply)
}

// withReserve ends a request shortly before Lambda would end the process, in
// the way that a server which is shutting down does.
func withReserve(ctx context.Context) (context.Context, context.CancelFunc) {
	deadline, ok := ctx.Deadline()
	if !ok {
		return ctx, func() {}
	}
	return context.WithDeadlineCause(ctx, deadline.Add(-flushReserve), http.ErrServerClosed)
}
