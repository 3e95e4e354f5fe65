package harness

import (
	"bytes"
	"context"
	"encoding/json"
	"slices"
	"strings"
	"sync"
	"testing"
)

// A Log collects the lines that a program writes, and lets a test wait for
// one. The zero value is ready, and it is safe for concurrent use.
type Log struct {
	mu      sync.Mutex
	lines   []string
	partial []byte
	grown   chan struct{} // closed by the next write; nil while nobody waits
}

// Write implements [io.Writer]. A line counts once its newline has come.
func (l *Log) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.partial = append(l.partial, p...)
	for {
		line, rest, ok := bytes.Cut(l.partial, []byte("\n"))
		if !ok {
			break
		}
		l.lines, l.partial = append(l.lines, string(line)), rest
	}
	if l.grown != nil {
		close(l.grown)
		l.grown = nil
	}
	return len(p), nil
}

// String returns all that was written.
func (l *Log) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return strings.Join(append(slices.Clip(l.lines), string(l.partial)), "\n")
}

// Wait returns the first line, past or future, that match accepts.
func (l *Log) Wait(ctx context.Context, match func(line string) bool) (string, error) {
	for seen := 0; ; {
		lines, grown := l.watch()
		if i := slices.IndexFunc(lines[seen:], match); i >= 0 {
			return lines[seen+i], nil
		}
		seen = len(lines)
		select {
		case <-grown:
		case <-ctx.Done():
			return "", context.Cause(ctx)
		}
	}
}

// watch returns the lines so far, and a channel that the next write closes.
func (l *Log) watch() ([]string, <-chan struct{}) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.grown == nil {
		l.grown = make(chan struct{})
	}
	return l.lines, l.grown
}

// Records returns the request records among the lines so far.
func (l *Log) Records() []Record {
	lines, _ := l.watch()
	var records []Record
	for _, line := range lines {
		var head struct {
			Msg string `json:"msg"`
		}
		if json.Unmarshal([]byte(line), &head) == nil && head.Msg == "request" {
			records = append(records, Record(line))
		}
	}
	return records
}

// A Record is the JSON log line that the gateway writes for one request.
type Record string

// Decode unmarshals the record into v, which names the fields that the test reads.
func (r Record) Decode(tb testing.TB, v any) {
	tb.Helper()
	if err := json.Unmarshal([]byte(r), v); err != nil {
		tb.Fatalf("decode record %s: %v", r, err)
	}
}
