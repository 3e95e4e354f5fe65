package eventstream

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"

	"github.com/sluicegw/sluice/libs/internal/buffer"
)

// A frame is a prelude, headers, a payload, and a checksum of all that. The
// prelude is the frame's length, the headers' length, and a checksum of both.
const (
	preludeSize  = 12
	checksumSize = 4
)

var (
	errPrelude  = errors.New("not an AWS event stream: a frame's prelude fails its checksum")
	errLengths  = errors.New("damaged event stream: a frame is too short for its headers")
	errChecksum = errors.New("damaged event stream: a frame fails its checksum")
	errHeaders  = errors.New("damaged event stream: a frame's headers are malformed")
)

// A frame holds views of the bytes that it was parsed from.
type frame struct {
	messageType  []byte // event, exception or error
	name         []byte // of the event, the exception or the error
	errorMessage []byte
	payload      []byte
}

// parseFrame reads the frame that data starts with, and returns its size. That
// is zero if the frame is not whole yet.
func parseFrame(data []byte, limit int) (f frame, size int, err error) {
	if len(data) < preludeSize {
		return f, 0, nil
	}
	total, headers := int64(binary.BigEndian.Uint32(data)), int64(binary.BigEndian.Uint32(data[4:]))
	switch {
	case !endsInChecksum(data[:preludeSize]):
		return f, 0, errPrelude
	case total < preludeSize+headers+checksumSize:
		return f, 0, errLengths
	case total > int64(limit):
		return f, 0, fmt.Errorf("a frame of %d bytes is %w", total, buffer.ErrTooLarge)
	case total > int64(len(data)):
		return f, 0, nil
	case !endsInChecksum(data[:total]):
		return f, 0, errChecksum
	}
	f.payload = data[preludeSize+headers : total-checksumSize]
	if !f.readHeaders(data[preludeSize : preludeSize+headers]) {
		return f, 0, errHeaders
	}
	return f, int(total), nil
}

func endsInChecksum(data []byte) bool {
	end := len(data) - checksumSize
	return crc32.ChecksumIEEE(data[:end]) == binary.BigEndian.Uint32(data[end:])
}

// valueSizes gives the size of a header's value by its type: true, false, byte,
// short, integer, long, bytes, string, timestamp and UUID.
var valueSizes = [...]int{0, 0, 1, 2, 4, 8, prefixed, prefixed, 8, 16}

// prefixed marks a value that starts with its length, in two bytes.
const prefixed = -1

// readHeaders reports whether data is well formed. A header is the length of
// its name, the name, a type and a value.
func (f *frame) readHeaders(data []byte) bool {
	for len(data) > 0 {
		typeAt := 1 + int(data[0])
		if typeAt >= len(data) || int(data[typeAt]) >= len(valueSizes) {
			return false
		}
		name, size := data[1:typeAt], valueSizes[data[typeAt]]
		data = data[typeAt+1:]
		if size == prefixed && len(data) >= 2 {
			size, data = int(binary.BigEndian.Uint16(data)), data[2:]
		}
		if size == prefixed || size > len(data) {
			return false
		}
		switch value := data[:size]; string(name) {
		case ":message-type":
			f.messageType = value
		case ":event-type", ":exception-type", ":error-code":
			f.name = value
		case ":error-message":
			f.errorMessage = value
		}
		data = data[size:]
	}
	return true
}

func (f *frame) isFailure() bool {
	return string(f.messageType) == "exception" || string(f.messageType) == "error"
}
