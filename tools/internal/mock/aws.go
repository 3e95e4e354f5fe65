package mock

import (
	"cmp"
	"encoding/binary"
	"hash/crc32"
	"net/http"
)

const awsStreamType = "application/vnd.amazon.eventstream"

var awsExceptions = map[int]string{
	http.StatusBadRequest:            "ValidationException",
	http.StatusUnauthorized:          "UnrecognizedClientException",
	http.StatusForbidden:             "AccessDeniedException",
	http.StatusNotFound:              "ResourceNotFoundException",
	http.StatusRequestTimeout:        "ModelTimeoutException",
	http.StatusRequestEntityTooLarge: "ValidationException",
	http.StatusUnprocessableEntity:   "ValidationException",
	http.StatusTooManyRequests:       "ThrottlingException",
	http.StatusServiceUnavailable:    "ServiceUnavailableException",
}

func awsExceptionName(e *Error) string {
	return cmp.Or(awsExceptions[e.Status], "InternalServerException")
}

func awsErrorBody(e *Error) []byte {
	return marshal(struct {
		Message string `json:"message"`
	}{e.Message})
}

func awsEvent(name, contentType string, payload []byte) []byte {
	return awsFrame(payload, ":event-type", name, ":content-type", contentType, ":message-type", "event")
}

func awsException(name string, payload []byte) []byte {
	return awsFrame(payload, ":exception-type", name, ":content-type", "application/json", ":message-type", "exception")
}

// awsFrame encodes one message of a binary event stream. Headers are names and values in turn.
func awsFrame(payload []byte, headers ...string) []byte {
	const stringType, overhead = 7, 16
	var head []byte
	for i := 0; i < len(headers); i += 2 {
		name, content := headers[i], headers[i+1]
		head = append(append(head, byte(len(name))), name...)
		head = append(binary.BigEndian.AppendUint16(append(head, stringType), uint16(len(content))), content...)
	}
	frame := binary.BigEndian.AppendUint32(nil, uint32(overhead+len(head)+len(payload)))
	frame = binary.BigEndian.AppendUint32(frame, uint32(len(head)))
	frame = binary.BigEndian.AppendUint32(frame, crc32.ChecksumIEEE(frame))
	frame = append(append(frame, head...), payload...)
	return binary.BigEndian.AppendUint32(frame, crc32.ChecksumIEEE(frame))
}
