package main

import (
	"strings"
	"testing"
	"testing/iotest"
)

func TestMessageReader(t *testing.T) {
	const wire = "HTTP/1.1 200 OK\r\ncontent-length: 5\r\n\r\nhello" +
		"HTTP/1.1 201 Created\r\nTransfer-Encoding: chunked\r\n\r\n2;x=y\r\na\n\r\nA\r\n0123456789\r\n0\r\nTrailer: z\r\n\r\n" +
		"GET / HTTP/1.1\r\nConnection: Close\r\n\r\n"
	r := newMessageReader(iotest.OneByteReader(strings.NewReader(wire)))
	for _, want := range []struct {
		start, body string
		last        bool
	}{
		{"HTTP/1.1 200 OK", "hello", false},
		{"HTTP/1.1 201 Created", "a\n0123456789", false},
		{"GET / HTTP/1.1", "", true},
	} {
		if err := r.next(); err != nil {
			t.Fatalf("%s: %v", want.start, err)
		}
		if string(r.start) != want.start || string(r.body) != want.body || r.last != want.last {
			t.Errorf("got %q %q %v, want %+v", r.start, r.body, r.last, want)
		}
	}
}

func TestMessageReaderRefuses(t *testing.T) {
	const chunked = "Transfer-Encoding: chunked\r\n\r\n"
	for rest, want := range map[string]string{
		"Content-Length: 5\r\n\r\nhel":           "EOF",
		"Content-Length: -1\r\n\r\n":             "content length",
		"Content-Length: 99999999\r\n\r\n":       "body over",
		chunked + "2\r\nab\r\n":                  "EOF",
		chunked + "2\r\nabc\r\n":                 "runs past",
		chunked + "zz\r\n":                       "chunk size",
		strings.Repeat("a", readBufferBytes):     "buffer full",
		strings.Repeat("a:\r\n", maxHeaderLines): "header lines",
	} {
		err := newMessageReader(strings.NewReader("HTTP/1.1 200 OK\r\n" + rest)).next()
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.50q: error = %v, want one with %q", rest, err, want)
		}
	}
}
