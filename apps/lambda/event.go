package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strings"

	"github.com/aws/aws-lambda-go/events"
	"github.com/awslabs/aws-lambda-go-api-proxy/core"
)

var errUnknownEvent = errors.New("the event is not a proxy request from API Gateway, in payload format 1.0 or 2.0")

// serveEvent passes an event to h, and returns the reply in the event's format.
func serveEvent(ctx context.Context, h http.Handler, payload []byte) (any, error) {
	var kind struct {
		Version    string `json:"version"` // absent from a REST API's events
		HTTPMethod string `json:"httpMethod"`
	}
	switch err := json.Unmarshal(payload, &kind); {
	case err != nil:
		return nil, errUnknownEvent
	case kind.Version == "2.0":
		var event events.APIGatewayV2HTTPRequest
		if err := json.Unmarshal(payload, &event); err != nil {
			return nil, fmt.Errorf("decode the event: %w", err)
		}
		event.RawPath = parsable(trimStage(event.RawPath, event.RequestContext.Stage))
		return serveV2(ctx, h, event)
	case kind.HTTPMethod != "":
		var event events.APIGatewayProxyRequest
		if err := json.Unmarshal(payload, &event); err != nil {
			return nil, fmt.Errorf("decode the event: %w", err)
		}
		if kind.Version != "" {
			event.Path = trimStage(event.Path, event.RequestContext.Stage)
		}
		event.Path = parsable(event.Path)
		return serveV1(ctx, h, event)
	default:
		return nil, errUnknownEvent
	}
}

// trimStage removes the stage's name, which an HTTP API leaves in the path and
// a REST API does not.
func trimStage(path, stage string) string {
	if rest, ok := strings.CutPrefix(path, "/"+stage+"/"); ok {
		return "/" + rest
	}
	return path
}

// parsable escapes a path that the adapter would fail on, such as /100%.
func parsable(path string) string {
	if _, err := url.ParseRequestURI(path); err != nil {
		return (&url.URL{Path: path}).EscapedPath()
	}
	return path
}

func serveV1(ctx context.Context, h http.Handler, event events.APIGatewayProxyRequest) (any, error) {
	r, err := new(core.RequestAccessor).EventToRequestWithContext(ctx, event)
	if err != nil {
		return nil, fmt.Errorf("read the request: %w", err)
	}
	w := core.NewProxyResponseWriter()
	if err := call(h, w, r); err != nil {
		return nil, err
	}
	return w.GetProxyResponse()
}

func serveV2(ctx context.Context, h http.Handler, event events.APIGatewayV2HTTPRequest) (any, error) {
	r, err := new(core.RequestAccessorV2).EventToRequestWithContext(ctx, event)
	if err != nil {
		return nil, fmt.Errorf("read the request: %w", err)
	}
	// The adapter splits values at commas, which would cut a key or a list of betas short.
	for name, value := range event.Headers {
		r.Header.Set(name, value)
	}
	w := core.NewProxyResponseWriterV2()
	if err := call(h, w, r); err != nil {
		return nil, err
	}
	return w.GetProxyResponse()
}

// errAborted fails the invocation, which API Gateway reports as a 5xx. A
// buffered reply has no connection to break, and must not pass for complete.
var errAborted = errors.New("the reply was aborted")

// call runs h as an [http.Server] would: RemoteAddr has a port, and a panic with
// [http.ErrAbortHandler] ends only this request.
func call(h http.Handler, w http.ResponseWriter, r *http.Request) (err error) {
	defer func() {
		switch p := recover(); p {
		case nil:
		case http.ErrAbortHandler:
			err = errAborted
		default:
			panic(p)
		}
	}()
	r.RemoteAddr = net.JoinHostPort(r.RemoteAddr, "0")
	h.ServeHTTP(struct{ http.ResponseWriter }{w}, r) // hides a Flush method that sends nothing
	return nil
}
