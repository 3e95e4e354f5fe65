package config

import (
	"cmp"
	"errors"
	"math"
	"net"
	"net/netip"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"unicode"
)

// host is a lower-case name or an IP address without brackets.
type host string

var hostName = regexp.MustCompile(`^[a-z0-9_][a-z0-9_.-]*$`)

func (h *host) parse(s string) error {
	s = strings.Trim(s, "[]")
	if _, err := netip.ParseAddr(s); err != nil && !hostName.MatchString(strings.ToLower(s)) {
		return errors.New("expected a host name or an IP address, with no scheme or port")
	}
	*h = host(strings.ToLower(s))
	return nil
}

// allowedHost is a [host] that may be written as a Host header has it, with a port.
type allowedHost string

func (a *allowedHost) parse(s string) error {
	if h, p, err := net.SplitHostPort(s); err == nil && new(port).parse(p) == nil {
		s = h
	}
	return (*host)(a).parse(s)
}

type port int

func (p *port) parse(s string) error {
	n, ok := parseWhole(s, 0, math.MaxUint16)
	if !ok {
		return errors.New("expected a port from 0 to 65535")
	}
	*p = port(n)
	return nil
}

// address is where to listen. An empty host means every interface.
type address struct {
	host host
	port port
}

func (a *address) parse(s string) error {
	*a = address{host: defaultHost}
	if a.port.parse(s) == nil {
		return nil
	}
	h, p, err := net.SplitHostPort(s)
	if err != nil || a.port.parse(p) != nil || h != "" && a.host.parse(h) != nil {
		return errors.New("expected a host and a port up to 65535, such as 127.0.0.1:3000, 0.0.0.0:3000 or [::1]:3000")
	}
	if h == "" {
		a.host = ""
	}
	return nil
}

func (a address) String() string {
	return net.JoinHostPort(string(a.host), strconv.Itoa(int(a.port)))
}

// origin is a web origin as a browser sends it.
type origin string

func (o *origin) parse(s string) error {
	u, err := url.Parse(strings.TrimRight(strings.ToLower(s), "/"))
	if err != nil || u.Host == "" || strings.Contains(u.Host, "*") || *u != (url.URL{Scheme: u.Scheme, Host: u.Host}) || u.Scheme == "" {
		return errors.New("expected a scheme and a host with no path or wildcard, such as https://app.example.com")
	}
	*o = origin(originOf(u))
	return nil
}

var defaultPorts = map[string]string{"http": "80", "https": "443"}

// originOf returns the part of u that decides who receives a request.
func originOf(u *url.URL) string {
	implied := ":" + defaultPorts[u.Scheme]
	return u.Scheme + "://" + strings.TrimSuffix(strings.ToLower(u.Host), implied)
}

// zone is a cloud's region or location, which becomes part of a host's name.
type zone string

var zoneName = regexp.MustCompile(`^[a-z][a-z0-9]*(-[a-z0-9]+)*$`)

func (z *zone) parse(s string) error {
	if s = strings.ToLower(s); !zoneName.MatchString(s) {
		return errors.New("expected only letters, digits and hyphens, as in us-east-1 or europe-west4")
	}
	*z = zone(s)
	return nil
}

// reference is a part of a provider's address, or "env::NAME" in its place.
// It is checked by [builder.resolve].
type reference struct {
	literal string
	env     variable
}

func (r *reference) parse(s string) error {
	*r = reference{}
	switch kind, name := cutKind(s); kind {
	case fromEnv:
		return r.env.parse(name)
	case fromRequest:
		return errors.New(`cannot be dynamic, since clients never choose an upstream; give the value, or "env::VARIABLE"`)
	default:
		r.literal = s
		return nil
	}
}

// resolve stores what a reference stands for, or reports why it cannot.
func (b *builder) resolve(dst scalar, s setting[reference]) {
	env := s.value.env
	value := s.value.literal
	if env != "" {
		value = b.env.get(string(env))
	}
	switch err := dst.parse(value); {
	case err == nil:
	case env == "":
		b.fail(s.at, "%v", err)
	case value == "":
		b.fail(s.at, "%s is not set", env)
	default:
		b.fail(s.at, "in %s: %v", env, err)
	}
}

// baseURL is the address of a provider.
type baseURL struct {
	*url.URL
}

func (b *baseURL) parse(s string) error {
	// The errors of url.Parse quote the URL, which may hold a password.
	u, err := url.Parse(s)
	switch {
	case strings.ContainsFunc(s, unicode.IsSpace):
		return errors.New("the URL has a space in it; remove that, or write it as %20")
	case err != nil || defaultPorts[u.Scheme] == "" || u.Hostname() == "" || new(port).parse(cmp.Or(u.Port(), "0")) != nil:
		return errors.New("expected a URL that starts with http:// or https://, such as http://localhost:11434/v1")
	case u.User != nil:
		return errors.New("the URL has a user name or password in it; give the key with api_key_location instead")
	case u.Fragment != "":
		return errors.New("the URL has a # in it; remove that and what follows")
	}
	u.Path = strings.TrimRight(u.Path, "/")
	u.RawPath = strings.TrimRight(u.RawPath, "/")
	b.URL = u
	return nil
}
