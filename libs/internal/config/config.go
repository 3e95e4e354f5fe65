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
	// Secrets sign what another replica must trust: the first signs, and any
	// verifies. They come from SLUICE_SECRET, and there may be none.
	Secrets []Secret

	Fetch    Fetch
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

// Fetch bounds the reading of linked files for providers that cannot read them.
type Fetch struct {
	Enabled  bool
	MaxBytes int           // all the files of one request
	MaxFiles int           // of one request
	Timeout  time.Duration // for all of them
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
	// ExtraCAs is PEM: certificates that are trusted beside the system's.
	ExtraCAs []byte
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

// The endpoints that are served.
const (
	EndpointChat      Endpoint = "chat"      // grants every chat API
	EndpointResponses Endpoint = "responses" // grants only the Responses API
)

// Provider is one place that serves a model.
type Provider struct {
	Name string
	Type string // the Name of a Vendor
	// ModelName is the provider's name for the model, its id or its deployment.
	ModelName string
	// BaseURL is the vendor's default unless the config names another. Its path
	// has no trailing slash, and is otherwise as it was written.
	BaseURL *url.URL
	// Official says that BaseURL is one of the vendor's own hosts.
	Official   bool
	Credential Credential
	Timeouts   Timeouts

	// API is the one to use with a vendor that has both of OpenAI's, or empty.
	API APIType
	// Strict refuses a request that could only be served with a warning.
	Strict bool
	// MaxOutput is the most tokens that the model writes, or 0 if not given.
	MaxOutput    int
	AutoCache    AutoCache
	Price        Price
	ExtraBody    []BodyEdit
	ExtraHeaders []Header

	APIVersion   string // Azure's; empty for the default
	Organization string // OpenAI's
	AWS          AWS
	GCP          GCP
}

// APIType is one of OpenAI's two chat APIs.
type APIType string

// The API types.
const (
	APIChat      APIType = "chat_completions"
	APIResponses APIType = "responses"
)

// AutoCache says where to put cache marks that the client did not ask for.
type AutoCache struct {
	System, Tools   bool
	MinSystemTokens int
}

// Price overrides a model's rates, in dollars for a million tokens. A nil rate
// was not given.
type Price struct {
	Input, Output, CacheRead, CacheWrite *float64
}

// A BodyEdit changes every request to a provider.
type BodyEdit struct {
	Path  []string // the decoded parts of a JSON Pointer; never empty
	Value []byte   // valid JSON; nil deletes
}

// A Header is added to every request to a provider, in place of any of its name.
type Header struct {
	Name  string // canonical
	Value Secret // empty deletes
}

// AWS holds the settings of a provider on Amazon's cloud. It is signed for with
// SigV4 unless its Credential gives a bearer key.
type AWS struct {
	Region string
	// Without AccessKeyID, the SDK's default chain supplies the credentials.
	AccessKeyID, SecretAccessKey, SessionToken Secret

	Endpoint string // SageMaker's endpoint_name
	Hosted   string // the Name of the Vendor that runs behind it
}

// GCP holds the settings of a provider on Vertex AI. It is sent an access token
// unless its Credential gives a bearer key.
type GCP struct {
	Project, Location string
	EndpointID        string // of a tuned model, in place of ModelName
	// Account is the JSON of a credentials file. Without it, Google's default
	// credentials are used.
	Account Secret
}

// Credential is the key for a provider. The zero value means that it needs none.
type Credential struct {
	Key Secret
	// Missing says why a key that is needed could not be read, and how to
	// supply it: "the environment variable OPENAI_API_KEY is not set".
	Missing string
	// FromHeader takes the key from the client's X-Provider-Api-Key, and Dynamic
	// from the request's credential of that name. Key is then the fallback, if any.
	FromHeader bool
	Dynamic    string
	// None says that a cloud's provider is to be called with no credential at all.
	None bool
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
	Name string // the value of a provider's type key
	// Aliases are other spellings of it. Vendors that share one must have the
	// same Family, BaseURL and KeyEnvs; their Prefixes tell them apart.
	Aliases []string
	Family  Family
	// BaseURL is the default, if there is one. It may hold {region}, and
	// {location-}, which is Vertex's location and a hyphen unless that is global.
	BaseURL string
	// KeyEnvs are the standard environment variables for its key, in order.
	KeyEnvs []string
	// KeyOptional says that it also serves without a key.
	KeyOptional bool
	Prefixes    []string // of its well-known model names
	// Responses says that it has both of OpenAI's APIs, and so takes api_type.
	Responses bool
	// Caches says that it takes cache marks, and so the cache table.
	Caches bool
	// Options are settings of its own that go into each request's body as they are.
	Options []string
}

// A Family is a group of vendors that share their settings.
type Family int

// The families.
const (
	FamilyKey   Family = iota // a URL and a key
	FamilyLocal               // answers from inside the process
	FamilyAzure
	FamilyBedrock
	FamilySageMaker
	FamilyVertex
)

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
