package config

// The types in this file are the schema: they say which keys exist and what
// each holds. The decoder works from them alone, so a new key is a new field.
//
// A field's tag gives its key, followed by any other spellings. A field is a
// table (a struct), a table of named tables (a map to pointers), a list (a
// slice) or a [scalar]. Wrapping it in [setting] keeps where it was written.

type fileSchema struct {
	Gateway   gatewaySchema           `key:"gateway"`
	Models    map[string]*modelSchema `key:"models"`
	Providers []sharedProviderSchema  `key:"providers"`
	APIKeys   []apiKeySchema          `key:"api_keys"`
}

type gatewaySchema struct {
	BindAddress    setting[address]   `key:"bind_address"`
	Host           setting[host]      `key:"host"`
	Port           setting[port]      `key:"port"`
	Debug          setting[boolean]   `key:"debug"`
	LogLevel       setting[logLevel]  `key:"log_level"`
	LogFormat      setting[LogFormat] `key:"log_format"`
	AllowShorthand setting[boolean]   `key:"allow_shorthand"`
	AllowedHosts   []allowedHost      `key:"allowed_hosts"`
	AllowedOrigins []origin           `key:"allowed_origins"`
	KeepAlive      setting[millis]    `key:"keep_alive_ms"`

	Auth struct {
		Enabled setting[boolean] `key:"enabled"`
	} `key:"authentication,auth"`

	Limits struct {
		MaxBodyBytes     setting[count] `key:"max_body_bytes"`
		MaxInFlightBytes setting[count] `key:"max_in_flight_bytes"`
		MaxReplyBytes    setting[count] `key:"max_reply_bytes"`
		MaxJSONDepth     setting[count] `key:"max_json_depth"`
	} `key:"limits"`

	Clients struct {
		ReadTimeout  setting[millis] `key:"read_timeout_ms"`
		WriteTimeout setting[millis] `key:"write_timeout_ms"`
		IdleTimeout  setting[millis] `key:"idle_timeout_ms"`
	} `key:"clients"`

	Upstream struct {
		MaxIdlePerHost setting[count]  `key:"max_idle_per_host"`
		IdleTimeout    setting[millis] `key:"idle_timeout_ms"`
		MaxLifetime    setting[millis] `key:"max_lifetime_ms"`
		PingInterval   setting[millis] `key:"ping_interval_ms"`
		PingTimeout    setting[millis] `key:"ping_timeout_ms"`
	} `key:"upstream"`

	Shutdown struct {
		Delay setting[millisOrZero] `key:"delay_ms"`
		Drain setting[millisOrZero] `key:"drain_ms"`
	} `key:"shutdown"`

	Timeouts timeoutsSchema `key:"timeouts"`
}

type timeoutsSchema struct {
	Connect setting[millis] `key:"connect_ms"`

	NonStreaming struct {
		Total setting[millis] `key:"total_ms"`
	} `key:"non_streaming"`

	Streaming struct {
		FirstToken setting[millis]       `key:"ttft_ms"`
		Idle       setting[millis]       `key:"idle_ms"`
		Total      setting[millisOrZero] `key:"total_ms"`
	} `key:"streaming"`
}

type modelSchema struct {
	located
	Routing   setting[[]setting[text]]   `key:"routing"`
	Endpoints setting[[]Endpoint]        `key:"endpoints"`
	Providers map[string]*providerSchema `key:"providers"`
	Timeouts  timeoutsSchema             `key:"timeouts"`
}

type providerSchema struct {
	located
	Type        setting[text]        `key:"type"`
	ModelName   setting[text]        `key:"model_name"`
	BaseURL     setting[baseURL]     `key:"api_base,base_url"`
	KeyLocation setting[keyLocation] `key:"api_key_location"`
	Key         setting[Secret]      `key:"api_key"`
	Timeouts    timeoutsSchema       `key:"timeouts"`
}

type sharedProviderSchema struct {
	Name setting[text] `key:"name"`
	providerSchema
}

func (p *sharedProviderSchema) name() string { return string(p.Name.value) }

type apiKeySchema struct {
	located
	Key     setting[Secret]  `key:"key"`
	Name    setting[text]    `key:"name"`
	Enabled setting[boolean] `key:"enabled"`
}

func (k *apiKeySchema) name() string { return string(k.Name.value) }

// located is embedded by a table that problems are reported against.
type located struct {
	at place
}

// locate keeps the first place, which is the file if the table is in it.
func (l *located) locate(at place) {
	if l.at.layer == layerNone {
		l.at = at
	}
}

// A setting is a value that may not have been given.
type setting[T any] struct {
	value T
	at    place
}

func (s setting[T]) given() bool { return s.at.layer != layerNone }

func (s setting[T]) or(fallback T) T {
	if s.given() {
		return s.value
	}
	return fallback
}

func (s *setting[T]) target() any { return &s.value }

func (s *setting[T]) give(at place) { s.at = at }
