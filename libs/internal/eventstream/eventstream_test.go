package eventstream

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"hash/crc32"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/sluicegw/sluice/libs/internal/buffer"
)

const testLimit = 1 << 20

func withChecksum(data []byte) []byte {
	return binary.BigEndian.AppendUint32(data, crc32.ChecksumIEEE(data))
}

func prelude(total, headers uint32) []byte {
	return withChecksum(binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(nil, total), headers))
}

func encode(headers, payload string) []byte {
	return withChecksum(append(prelude(uint32(16+len(headers)+len(payload)), uint32(len(headers))), headers+payload...))
}

func header(name, value string) string {
	return string([]byte{byte(len(name))}) + name + string([]byte{7, byte(len(value) >> 8), byte(len(value))}) + value
}

func event(name, payload string) []byte {
	return encode(header(":event-type", name)+header(":message-type", "event"), payload)
}

func exception(name, payload string) []byte {
	return encode(header(":message-type", "exception")+header(":exception-type", name), payload)
}

// convert reads a stream whole, a byte at a time and with its error attached to
// its last data, and checks that these agree.
func convert(t *testing.T, open func(io.Reader, int) io.Reader, stream []byte) (string, error) {
	t.Helper()
	want, wantErr := io.ReadAll(open(bytes.NewReader(stream), testLimit))
	for _, r := range []io.Reader{
		open(iotest.OneByteReader(bytes.NewReader(stream)), testLimit),
		open(iotest.DataErrReader(bytes.NewReader(stream)), testLimit),
		iotest.OneByteReader(open(bytes.NewReader(stream), testLimit)),
	} {
		if got, err := io.ReadAll(r); !bytes.Equal(got, want) || (err == nil) != (wantErr == nil) || err != nil && err.Error() != wantErr.Error() {
			t.Errorf("split differently, %q, %v became %q, %v", want, wantErr, got, err)
		}
	}
	return string(want), wantErr
}

func TestEvents(t *testing.T) {
	const everyType = "\x01a\x00\x01b\x01\x01c\x02.\x01d\x03..\x01e\x04....\x01f\x05........\x01g\x06\x00\x02..\x01h\x08........\x01i\x09................"
	long := strings.Repeat("x", 3*minRead)
	for name, tt := range map[string]struct {
		stream []byte
		want   string
	}{
		"nothing":       {nil, ""},
		"two events":    {slices.Concat(event("a", `{"n":1}`), event("b", "")), "event: a\ndata: {\"n\":1}\n\nevent: b\ndata: \n\n"},
		"a long one":    {event("a", long), "event: a\ndata: " + long + "\n\n"},
		"line breaks":   {event("a\n\nevent: b", "1\r\n2\r3\n\n4"), "event: a\ndata: 1\ndata: 2\ndata: 3\ndata: \ndata: 4\n\n"},
		"other headers": {encode(everyType+header(":event-type", "a"), "1"), "event: a\ndata: 1\n\n"},
		"an exception": {
			exception("throttlingException", `{"Message":"Slow\ndown","type":"other"}`),
			"event: error\ndata: " + `{"type":"throttlingException","message":"Slow\ndown"}` + "\n\n",
		},
		"one in plain text": {exception("x", "no\xff"), "event: error\ndata: " + `{"type":"x","message":"no\ufffd"}` + "\n\n"},
		"an error": {
			encode(header(":message-type", "error")+header(":error-code", "InternalError")+header(":error-message", "Oops"), ""),
			"event: error\ndata: " + `{"type":"InternalError","message":"Oops"}` + "\n\n",
		},
	} {
		if got, err := convert(t, Events, tt.stream); got != tt.want || err != nil {
			t.Errorf("%s: got %q, %v; want %q", name, got, err, tt.want)
		}
	}
}

func TestPayloads(t *testing.T) {
	got, err := convert(t, Payloads, slices.Concat(
		event("initial-response", "{}"), event("PayloadPart", "data: \xc3"), event("PayloadPart", ""), event("PayloadPart", "\xa9"),
		exception("ModelStreamError", `{"ErrorCode":"StreamBroken","Message":"Reset"}`),
	))
	if want := "data: é\n\nevent: error\ndata: " + `{"type":"ModelStreamError","message":"Reset"}` + "\n\n"; got != want || err != nil {
		t.Errorf("got %q, %v; want %q", got, err, want)
	}
}

func TestBadFramesFollowTheGoodOnes(t *testing.T) {
	good := event("a", "1")
	expect := func(bad []byte, want ...error) {
		t.Helper()
		got, err := convert(t, Events, slices.Concat(good, bad))
		if got != "event: a\ndata: 1\n\n" || !slices.ContainsFunc(want, func(want error) bool { return errors.Is(err, want) }) {
			t.Errorf("%q gave %q, %v; want %v", bad, got, err, want)
		}
	}
	for i := range good {
		flipped := slices.Clone(good)
		flipped[i] ^= 1
		expect(flipped, errPrelude, errChecksum)
		if i > 0 {
			expect(good[:i], io.ErrUnexpectedEOF)
		}
	}
	expect([]byte(`{"message":"not a stream"}`), errPrelude)
	expect(prelude(testLimit, 0), io.ErrUnexpectedEOF)
	expect(prelude(testLimit+1, 0), buffer.ErrTooLarge)
	expect(prelude(1<<32-1, 0), buffer.ErrTooLarge)
	expect(prelude(15, 0), errLengths)
	expect(prelude(20, 1<<32-1), errLengths)
	for _, headers := range []string{"\x05a", "\x01a", "\x01a\x0a", "\x01a\x07\x00", "\x01a\x07\x00\x02.", "\x01a\x04..."} {
		expect(encode(headers, ""), errHeaders)
	}
}

func TestReadTakesWhatHasArrivedAndWaitsForNoMore(t *testing.T) {
	broken := errors.New("read too far")
	arrived := slices.Concat(event("PayloadPart", "a"), event("PayloadPart", "b"), event("PayloadPart", "c")[:20])
	source := &countingReader{Reader: io.MultiReader(bytes.NewReader(arrived), iotest.ErrReader(broken))}
	r, p := Payloads(source, testLimit), make([]byte, 10)
	if n, err := r.Read(p); string(p[:n]) != "ab" || err != nil || source.reads != 1 {
		t.Errorf("got %q, %v after %d reads", p[:n], err, source.reads)
	}
	if _, err := r.Read(p); !errors.Is(err, broken) {
		t.Errorf("got %v, want the source's error", err)
	}
}

type countingReader struct {
	io.Reader
	reads int
}

func (c *countingReader) Read(p []byte) (int, error) {
	c.reads++
	return c.Reader.Read(p)
}

func TestRecordedStreams(t *testing.T) {
	traffic := os.Getenv("SLUICE_TRAFFIC")
	if traffic == "" && os.Getenv("CI") == "" {
		t.Skip("set SLUICE_TRAFFIC to the folder of recorded provider traffic")
	}
	files, _ := filepath.Glob(filepath.Join(traffic, "bedrock", "converse", "*.json"))
	streams := 0
	for _, file := range files {
		var exchange struct {
			Response struct {
				Body []byte `json:"body_base64"`
			}
		}
		data, err := os.ReadFile(file)
		if err = errors.Join(err, json.Unmarshal(data, &exchange)); err != nil {
			t.Fatal(err)
		}
		if body := exchange.Response.Body; body != nil {
			streams++
			got, err := convert(t, Events, body)
			if err != nil || !strings.HasPrefix(got, "event: messageStart\ndata: {") ||
				strings.Count(got, "}\n\n") != bytes.Count(body, []byte(":message-type")) {
				t.Errorf("%s gave %q, %v", file, got, err)
			}
		}
	}
	if streams == 0 {
		t.Errorf("SLUICE_TRAFFIC (%q) has no recorded Bedrock stream", traffic)
	}
}

// FuzzEvents gives its frame valid checksums, without which nothing would get
// past them, and follows it with raw bytes.
func FuzzEvents(f *testing.F) {
	f.Add(header(":event-type", "PayloadPart"), "a\r\nb", event("a", "{}"))
	f.Add(header(":message-type", "exception"), `{"message":"m"}`, prelude(1<<30, 0))
	f.Fuzz(func(t *testing.T, headers, payload string, rest []byte) {
		stream := encode(headers, payload)
		if got, err := convert(t, Events, stream); err == nil && (strings.Index(got, "\n\n") != len(got)-2 || strings.Contains(got, "\r")) {
			t.Errorf("one frame is not one event: %q", got)
		}
		_, eventsErr := convert(t, Events, append(stream, rest...))
		if _, err := convert(t, Payloads, append(stream, rest...)); (err == nil) != (eventsErr == nil) {
			t.Errorf("Events ends in %v, and Payloads in %v", eventsErr, err)
		}
	})
}
