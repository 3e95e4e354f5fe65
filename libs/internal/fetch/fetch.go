// Package fetch reads the files that requests link to, from the public internet only.
package fetch

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"mime"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"sync"
	"syscall"
	"time"

	"github.com/sluicegw/sluice/libs/internal/buffer"
)

const (
	maxRedirects   = 3
	maxHeaderBytes = 64 << 10
	connectTimeout = 10 * time.Second
)

var (
	errScheme    = errors.New("the link is not an http:// or https:// URL")
	errUserInfo  = errors.New("the link has a user name or password in it")
	errRedirects = fmt.Errorf("the link redirects more than %d times", maxRedirects)
)

// A File is what a link led to.
type File struct {
	Type string // a media type in lower case, with no parameters
	Data []byte
}

// A Fetcher reads links. It is safe for concurrent use.
type Fetcher struct {
	userAgent string
	transport *http.Transport
	// trust loads the certificates on first use, since the system's are large.
	trust func()
}

// New returns a Fetcher that also trusts the PEM certificates in extraCAs.
func New(userAgent string, extraCAs []byte) *Fetcher {
	return newFetcher(userAgent, extraCAs, func(to netip.AddrPort) bool { return isPublic(to.Addr()) })
}

func newFetcher(userAgent string, extraCAs []byte, allowed func(netip.AddrPort) bool) *Fetcher {
	dialer := net.Dialer{
		Timeout: connectTimeout,
		// Only here is the address final: a name may resolve differently each time.
		Control: func(_, address string, _ syscall.RawConn) error {
			if to, err := netip.ParseAddrPort(address); err != nil || !allowed(to) {
				return errNotPublic
			}
			return nil
		},
	}
	// There is no Proxy, since a proxy would dial unchecked.
	transport := &http.Transport{
		DialContext:            dialer.DialContext,
		TLSClientConfig:        new(tls.Config),
		TLSHandshakeTimeout:    connectTimeout,
		MaxResponseHeaderBytes: maxHeaderBytes,
		MaxIdleConns:           32,
		IdleConnTimeout:        30 * time.Second,
	}
	return &Fetcher{userAgent: userAgent, transport: transport, trust: sync.OnceFunc(func() {
		if len(extraCAs) == 0 {
			return
		}
		roots, err := x509.SystemCertPool()
		if err != nil {
			roots = x509.NewCertPool()
		}
		roots.AppendCertsFromPEM(extraCAs)
		transport.TLSClientConfig.RootCAs = roots
	})}
}

// Close drops the idle connections.
func (f *Fetcher) Close() { f.transport.CloseIdleConnections() }

// Get reads a link, for as long as ctx allows. Its errors are safe to show a
// client. They wrap ctx's error if it ended, and [buffer.ErrTooLarge] for a
// file of more than maxBytes, compressed or not.
func (f *Fetcher) Get(ctx context.Context, link string, maxBytes int) (File, error) {
	u, err := url.Parse(link)
	if err != nil {
		return File{}, errScheme
	}
	f.trust()
	resp, err := f.follow(ctx, u)
	if err != nil {
		return File{}, err
	}
	defer resp.Body.Close()

	tooLarge := fmt.Errorf("the file is %w: the limit is %d bytes", buffer.ErrTooLarge, maxBytes)
	switch encoding := resp.Header.Get("Content-Encoding"); { // the transport removes gzip
	case resp.StatusCode != http.StatusOK:
		return File{}, fmt.Errorf("the link's server answered %d", resp.StatusCode)
	case resp.ContentLength > int64(maxBytes):
		return File{}, tooLarge
	case encoding != "" && encoding != "identity":
		return File{}, errors.New("the link's server used an encoding that was not asked for")
	}
	data, err := io.ReadAll(io.LimitReader(resp.Body, int64(maxBytes)+1))
	switch {
	case err != nil:
		return File{}, explain(ctx, err, "the file was cut short or damaged")
	case len(data) > maxBytes:
		return File{}, tooLarge
	case len(data) == 0:
		return File{}, errors.New("the file is empty")
	}
	return File{Type: mediaType(resp.Header.Get("Content-Type"), data), Data: data}, nil
}

// follow returns the response at the end of the redirects. It does without
// [http.Client], which would tell each server the link before it.
func (f *Fetcher) follow(ctx context.Context, u *url.URL) (*http.Response, error) {
	for range 1 + maxRedirects {
		switch {
		case u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "":
			return nil, errScheme
		case u.User != nil:
			return nil, errUserInfo
		}
		req := http.Request{Method: http.MethodGet, URL: u, Header: http.Header{"User-Agent": {f.userAgent}, "Accept": {"*/*"}}}
		resp, err := f.transport.RoundTrip(req.WithContext(ctx))
		if err != nil {
			return nil, explain(ctx, err, "the link's server could not be reached")
		}
		location := resp.Header.Get("Location")
		if resp.StatusCode/100 != 3 || location == "" {
			return resp, nil
		}
		resp.Body.Close()
		if u, err = u.Parse(location); err != nil {
			return nil, errScheme
		}
	}
	return nil, errRedirects
}

// explain replaces an error of the network, which would name addresses.
func explain(ctx context.Context, err error, otherwise string) error {
	_, unresolved := errors.AsType[*net.DNSError](err)
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	switch {
	case ctx.Err() != nil:
		return fmt.Errorf("the file did not arrive in time: %w", ctx.Err())
	case errors.Is(err, errNotPublic):
		return errNotPublic
	case unresolved:
		return errors.New("the link's host was not found")
	case untrusted:
		return errors.New("the certificate of the link's server is not trusted")
	default:
		return errors.New(otherwise)
	}
}

// mediaType goes by the content if the server's word says nothing.
func mediaType(declared string, data []byte) string {
	// A bad parameter is an error that still comes with the type.
	switch name, _, _ := mime.ParseMediaType(declared); name {
	case "", "application/octet-stream", "binary/octet-stream":
		name, _, _ = mime.ParseMediaType(http.DetectContentType(data))
		return name
	case "image/jpg":
		return "image/jpeg"
	default:
		return name
	}
}
