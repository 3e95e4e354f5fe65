// Package config loads, normalises and validates the gateway's configuration.
//
// The types in this file are what the rest of the program sees: defaults are
// applied, other spellings are gone, references are resolved and credentials
// are read. A Config is never changed after Load returns it.
package config

import (
	"log/slog"
	"net/url"
	"time"
)

// Config is a complete, valid configuration.
type Config struct {
	// Path is the file that was read, or empty if there was none.
	Path string
	// Hash identifies the effective settings. No secret goes into it.
	Hash string
	// Warnings describe what loaded but will not work, such as a missing credential.
	Warnings []string

	Gateway Gateway
	Models  []Model // sorted by name
	APIKeys []APIKey
	// Shorthand has one provider, with its defaults, for each vendor that
	// clients may name directly, as in "openai/gpt-4o". Its ModelName is empty.
	Shorthand []Provider
	// Prefixes send the model names that nothing else claims to a provider.
	Prefixes []Prefix
}

// Gateway holds the settings of the process.
type Gateway struct {
	BindAddress string
	Debug       bool
	LogLevel    slog.Level
	LogFormat   LogFormat
	// Auth says whether inference needs one of the APIKeys.
	Auth bool
	// AllowedHosts are the Host names, beside loopback ones, that an open
	// loopback listener accepts. They are lower case and have no port.
	AllowedHosts []string
	// AllowedOrigins are the web origins that may call the gateway, lower case.
	AllowedOrigins []string
	// KeepAlive is how long a stream may be silent before a keep-alive is sent.
	KeepAlive time.Duration

	Limits   Limits
	Clients  Clients
	Upstream Upstream
	Shutdown Shutdown
}

// LogFormat is the encoding of log lines.
type LogFormat string

// The log formats.
const (
	LogJSON LogFormat = "json"
	LogText LogFormat = "text"
)

// Limits bound what one request, and all requests together, may hold in memory.
type Limits struct {
	MaxBodyBytes     int // one request body, after decompression
	MaxInFlightBytes int // all request bodies
	MaxReplyBytes    int // one unstreamed reply, or one event of a stream
	MaxJSONDepth     int
}

// Clients bounds how long the gateway waits for a client.
type Clients struct {
	ReadTimeout  time.Duration // for the headers, and for each next piece of a body
	WriteTimeout time.Duration // for the client to take each piece of a reply
	IdleTimeout  time.Duration // between requests on one connection
}

// Upstream configures the pool of connections to providers.
type Upstream struct {
	MaxIdlePerHost int
	IdleTimeout    time.Duration
	MaxLifetime    time.Duration // after which a connection takes no new request
	PingInterval   time.Duration // of silence on an HTTP/2 connection before a ping
	PingTimeout    time.Duration
}

// Shutdown sets the two stages that follow SIGTERM.
type Shutdown struct {
	Delay time.Duration // not ready, but still accepting
	Drain time.Duration // for requests in flight to finish
}

// Model is a name that clients use, and the providers behind it.
type Model struct {
	Name      string
	Endpoints []Endpoint
	Routing   []Provider // in the order they are tried; never empty
}

// Endpoint is a kind of request that a model serves.
type Endpoint string

// EndpointChat grants every chat API.
const EndpointChat Endpoint = "chat"

// Provider is one place that serves a model.
type Provider struct {
	Name      string
	Type      string // the Name of a Vendor
	ModelName string
	// BaseURL is the vendor's default unless the config names another. Its path
	// has no trailing slash, and is otherwise as it was written.
	BaseURL    *url.URL
	Credential Credential
	Timeouts   Timeouts
}

// Credential is the key for a provider. The zero value means that it needs none.
type Credential struct {
	Key Secret
	// Missing says why a key that is needed could not be read, and how to
	// supply it: "the environment variable OPENAI_API_KEY is not set".
	Missing string
}

// Timeouts bound one attempt at one provider.
type Timeouts struct {
	Connect     time.Duration
	Total       time.Duration // an unstreamed reply, to its last byte
	FirstToken  time.Duration // a stream, to its first content
	Idle        time.Duration // a stream, between reads after that
	StreamTotal time.Duration // a stream, to its end; zero means no limit
}

// Prefix sends the model names that start with Prefix to Provider, unchanged.
type Prefix struct {
	Prefix   string
	Provider Provider
}

// APIKey is a key that a client may present. Disabled keys are not listed.
type APIKey struct {
	Name string
	Key  Secret
}

// Vendor is what the loader must know about a type of provider.
type Vendor struct {
	Name     string   // the value of a provider's type key
	BaseURL  string   // the default
	KeyEnv   string   // the standard environment variable for its key
	Prefixes []string // of its well-known model names
}

// Source says where Load looks.
type Source struct {
	// Path names the file. If it is empty, the environment names it, or it is
	// sought in the working folder, or there is none.
	Path string
	// Listen overrides the configured bind address unless it is empty.
	Listen string
	// Environ holds the environment, in the form of [os.Environ].
	Environ []string
	Vendors []Vendor
}
