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
