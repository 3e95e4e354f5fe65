// Mockprovider serves the mock providers' APIs on a loopback address,
// for trying the gateway without an account. It prints its URL on stderr.
//
//	mockprovider -listen 127.0.0.1:8000 -pace 50ms
//	mockprovider -fault fail -status 429 -retry-after 2s -every 3
//	mockprovider -fault cut -at content
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"os"
	"os/signal"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/sluicegw/sluice/tools/internal/mock"
)

func main() {
	s, err := parse(os.Args[1:])
	if errors.Is(err, flag.ErrHelp) {
		return
	}
	if err == nil {
		err = serve(s)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "mockprovider:", err)
		os.Exit(1)
	}
}

// settings are what the flags ask for.
type settings struct {
	listen netip.AddrPort
	key    string
	text   string
	pace   time.Duration
	fault  mock.Fault
	every  uint64
}

var (
	faults = map[string]mock.FaultKind{"fail": mock.Fail, "cut": mock.Cut, "eof": mock.EOF, "stall": mock.Stall}
	points = map[string]mock.Point{"start": mock.BeforeHeaders, "headers": mock.BeforeContent, "content": mock.AfterContent}
)

func parse(args []string) (settings, error) {
	var s settings
	flags := flag.NewFlagSet("mockprovider", flag.ContinueOnError)
	flags.TextVar(&s.listen, "listen", netip.MustParseAddrPort("127.0.0.1:0"), "loopback `address` to listen on")
	flags.StringVar(&s.key, "key", "", "the API key to require (default none)")
	flags.StringVar(&s.text, "text", "", "the text of every reply (default: repeat the prompt)")
	flags.DurationVar(&s.pace, "pace", 0, "pause between the events of a stream")
	flags.Func("fault", "`kind` of fault to inject: fail, cut, eof or stall", choose(faults, &s.fault.Kind))
	flags.Func("at", "the `point` that the fault follows: start (default), headers or content", choose(points, &s.fault.At))
	flags.IntVar(&s.fault.Error.Status, "status", http.StatusInternalServerError, "the status of a failure")
	flags.DurationVar(&s.fault.Error.RetryAfter, "retry-after", 0, "the Retry-After of a failure")
	flags.Uint64Var(&s.every, "every", 1, "inject the fault into every `n`th reply")
	if err := flags.Parse(args); err != nil {
		return s, err
	}
	switch status := s.fault.Error.Status; {
	case flags.NArg() > 0:
		return s, fmt.Errorf("unexpected argument %q", flags.Arg(0))
	case !s.listen.Addr().IsLoopback():
		return s, fmt.Errorf("-listen: %s is not a loopback address", s.listen)
	case status < 400 || status > 599:
		return s, fmt.Errorf("-status: %d is not an error status", status)
	case s.every == 0:
		return s, errors.New("-every must be at least 1")
	}
	return s, nil
}

// choose returns a flag's setter, which looks its value up in choices.
func choose[T any](choices map[string]T, chosen *T) func(string) error {
	return func(name string) error {
		choice, ok := choices[name]
		if !ok {
			return errors.New("no such choice")
		}
		*chosen = choice
		return nil
	}
}

func (s settings) provider() *mock.Provider {
	var replies atomic.Uint64
	return mock.New(mock.Options{Key: s.key, Respond: func(r *mock.Request) mock.Reply {
		reply := mock.Improvise(r)
		if s.text != "" {
			reply = mock.Say(mock.Text(s.text))
		}
		reply.Pace = s.pace
		if replies.Add(1)%s.every == 0 {
			reply.Fault = s.fault
		}
		return reply
	}})
}

// serve runs until SIGINT or SIGTERM.
func serve(s settings) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", s.listen.String())
	if err != nil {
		return err
	}
	fmt.Fprintf(os.Stderr, "http://%s\n", listener.Addr())
	server := &http.Server{Handler: s.provider(), ReadHeaderTimeout: 10 * time.Second}
	context.AfterFunc(ctx, func() { _ = server.Close() })
	if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}
