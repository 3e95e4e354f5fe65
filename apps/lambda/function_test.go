package main

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"
	"unicode/utf8"
)

// eachFormat runs test with the name of each event in testdata.
func eachFormat(t *testing.T, test func(t *testing.T, format string)) {
	for _, format := range []string{"rest", "http-1.0", "http-2.0", "http-2.0-default-stage"} {
		t.Run(format, func(t *testing.T) { test(t, format) })
	}
}

// newEvent returns a chat request from testdata with body, which is in base64
// if it is not text. The pairs replace text elsewhere in the event.
func newEvent(t *testing.T, format, body string, pairs ...string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join("testdata", format+".json"))
	if err != nil {
		t.Fatal(err)
	}
	var event map[string]any
	if err := json.Unmarshal([]byte(strings.NewReplacer(pairs...).Replace(string(data))), &event); err != nil {
		t.Fatal(err)
	}
	event["body"] = body
	if !utf8.ValidString(body) {
		event["body"], event["isBase64Encoded"] = base64.StdEncoding.EncodeToString([]byte(body)), true
	}
	if data, err = json.Marshal(event); err != nil {
		t.Fatal(err)
	}
	return data
}

// A reply is what API Gateway would send its client.
type reply struct {
	StatusCode        int
	Headers           map[string]string
	MultiValueHeaders http.Header
	Body              string
	IsBase64Encoded   bool
}

func (r reply) header(name string) string { return r.Headers[name] + r.MultiValueHeaders.Get(name) }

func invoke(ctx context.Context, t *testing.T, f *function, event []byte) reply {
	t.Helper()
	data, err := f.Invoke(ctx, event)
	if err != nil {
		t.Fatal(err)
	}
	var r reply
	if err := json.Unmarshal(data, &r); err != nil {
		t.Fatal(err)
	}
	if r.IsBase64Encoded {
		body, err := base64.StdEncoding.DecodeString(r.Body)
		if err != nil {
			t.Fatal(err)
		}
		r.Body = string(body)
	}
	return r
}

type fakeApp struct {
	http.HandlerFunc
	flushErr error
	flushes  int // that had time left
}

func (a *fakeApp) Flush(ctx context.Context) error {
	if ctx.Err() == nil {
		a.flushes++
	}
	return a.flushErr
}

func TestRequestAndReplyArriveIntact(t *testing.T) {
	eachFormat(t, func(t *testing.T, format string) {
		app := &fakeApp{HandlerFunc: func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Seen", fmt.Sprintln(r.Method, r.RequestURI, r.RemoteAddr, r.Header["Anthropic-Beta"]))
			w.WriteHeader(http.StatusTeapot)
			if _, err := io.Copy(w, r.Body); err != nil {
				t.Error(err)
			}
		}}
		for i, body := range []string{"text", "\xff\x00binary"} {
			got := invoke(t.Context(), t, &function{app: app}, newEvent(t, format, body))
			const seen = "POST /v1/chat/completions?beta=true 192.0.2.7:0 [one,two]\n"
			if got.StatusCode != http.StatusTeapot || got.Body != body || got.header("Seen") != seen {
				t.Errorf("reply = %+v; want 418, %q and %q", got, body, seen)
			}
			if app.flushes != i+1 {
				t.Errorf("%d flushes after %d invocations", app.flushes, i+1)
			}
		}
	})
}

func TestFailedInvocationsStillFlush(t *testing.T) {
	aborting := func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, "half a repl")
		panic(http.ErrAbortHandler)
	}
	for event, want := range map[string]error{
		`{"Records":[]}`:                    errUnknownEvent,
		`"warm up"`:                         errUnknownEvent,
		string(newEvent(t, "rest", "")):     errAborted,
		string(newEvent(t, "http-2.0", "")): errAborted,
		`{"httpMethod":"POST","body":"!","isBase64Encoded":true}`: base64.CorruptInputError(0),
	} {
		app := &fakeApp{HandlerFunc: aborting}
		_, err := (&function{app: app}).Invoke(t.Context(), []byte(event))
		if !errors.Is(err, want) || app.flushes != 1 {
			t.Errorf("Invoke(%.40s) = %v after %d flushes; want %v after 1", event, err, app.flushes, want)
		}
	}
}

func TestFailedFlushIsLoggedAndKeepsTheReply(t *testing.T) {
	var log strings.Builder
	f := &function{
		app: &fakeApp{HandlerFunc: http.NotFound, flushErr: errors.New("the store is down")},
		log: slog.New(slog.NewTextHandler(&log, nil)),
	}
	got := invoke(t.Context(), t, f, newEvent(t, "rest", ""))
	if got.StatusCode != http.StatusNotFound || !strings.Contains(log.String(), "the store is down") {
		t.Errorf("status %d, log %q; want 404 and the error", got.StatusCode, &log)
	}
}

func TestSlowRequestLeavesTimeToFlush(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		app := &fakeApp{HandlerFunc: func(w http.ResponseWriter, r *http.Request) {
			<-r.Context().Done()
			fmt.Fprint(w, context.Cause(r.Context()))
		}}
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		got := invoke(ctx, t, &function{app: app}, newEvent(t, "http-2.0", ""))
		if got.Body != http.ErrServerClosed.Error() || app.flushes != 1 {
			t.Errorf("cause %q, %d flushes in time; want %q and 1", got.Body, app.flushes, http.ErrServerClosed)
		}
	})
}

func TestPathWithAStrayPercentSign(t *testing.T) {
	eachFormat(t, func(t *testing.T, format string) {
		app := &fakeApp{HandlerFunc: func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, r.URL.Path) }}
		if got := invoke(t.Context(), t, &function{app: app}, newEvent(t, format, "", "/completions", "/100%")); got.Body != "/v1/chat/100%" {
			t.Errorf("the path is %q", got.Body)
		}
	})
}
