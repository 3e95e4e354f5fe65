package service

import (
	"context"
	"os"
	"os/signal"
	"syscall"
)

// SignalContext returns a context that ends at the first SIGINT or SIGTERM. A
// second signal ends the process at once, with the status that a shell reports
// for that signal. Call it once, from main.
func SignalContext() context.Context {
	signal.Ignore(syscall.SIGPIPE) // a log's reader that goes away must not end the requests in flight
	signals := make(chan os.Signal, 2)
	signal.Notify(signals, syscall.SIGINT, syscall.SIGTERM)
	ctx, cancel := context.WithCancel(context.Background())
	go func() {
		<-signals
		cancel()
		second := <-signals
		os.Exit(128 + int(second.(syscall.Signal)))
	}()
	return ctx
}
