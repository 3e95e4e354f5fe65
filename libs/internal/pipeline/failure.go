package pipeline

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"strings"

	"github.com/sluicegw/sluice/libs/internal/buffer"
	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/provider"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

// A failure is how an attempt went wrong.
type failure struct {
	reply  *llm.Error // for the client: it names no address and no secret
	detail string     // for the record; empty unless the attempt itself failed
	blame  blame
}

// blame orders failures by how much they tell a client when every target fails.
type blame int

const (
	blameNobody   blame = iota // the client left, or the gateway is stopping
	blameFit                   // the target cannot take this request, though another might
	blameProvider              // the provider is out of order
	blameLoad                  // the provider asks for a pause
	blameRequest               // the provider found fault with the request
)

// choose returns the failure that says most. A provider's outage is only the
// answer if all of them are, so then each is named.
func choose(failures []*failure) *llm.Error {
	best := slices.MaxFunc(failures, func(a, b *failure) int { return cmp.Compare(a.blame, b.blame) })
	if best.blame != blameProvider || len(failures) == 1 {
		return best.reply
	}
	combined := &llm.Error{Status: best.reply.Status, Code: best.reply.Code, RetryAfter: best.reply.RetryAfter}
	var reasons []string
	for _, f := range failures {
		reasons = append(reasons, f.reply.Message)
		if f.blame == blameProvider && f.reply.Status != combined.Status {
			combined.Status, combined.Code = http.StatusBadGateway, codeProvider
		}
	}
	combined.Message = "every provider failed: " + strings.Join(reasons, "; ")
	return combined
}

const (
	codeProvider = "provider_error"
	codeTimeout  = "provider_timeout"
)

// The errors of an attempt, beside those of the network.
type (
	// A refusalError is a request that could not be put to the target.
	refusalError struct{ reason *llm.Error }
	// A missingKeyError says where the provider's key was expected.
	missingKeyError string
	// An unreadableError is a success that does not follow its dialect.
	unreadableError struct{ error }
	// A rejectionError is an error that the provider reported.
	rejectionError struct {
		said    llm.Error
		relayed bool // the client has it already, in the provider's own frame
	}
)

func (e refusalError) Error() string    { return e.reason.Message }
func (e missingKeyError) Error() string { return string(e) }
func (e *rejectionError) Error() string { return e.said.Message }

var errClientGone = errors.New("the client went away")

// gone marks an error of the [Output].
func gone(err error) error {
	if err != nil {
		return errClientGone
	}
	return nil
}

// Interrupted returns the error for a request whose context has ended, or whose
// client cannot be reached.
func Interrupted(ctx context.Context) *llm.Error {
	if errors.Is(context.Cause(ctx), http.ErrServerClosed) {
		return llm.Errorf(http.StatusServiceUnavailable, "shutting_down", "the gateway had to stop before the reply was complete")
	}
	return llm.Errorf(llm.StatusClientClosed, "client_closed", "the client went away before the reply was complete")
}

// readRejection reads the body of an error status.
func (a *attempt) readRejection(response *http.Response) *rejectionError {
	const maxBody, maxQuote = 64 << 10, 300
	a.watchdog.awaitError()
	body, _ := a.read(response, maxBody) // the status stands even if the body breaks off
	defer body.Release()
	doc := rawjson.NewDoc()
	defer doc.Release()

	var said *llm.Error
	if value, _ := parseReply(doc, body.B); value.Kind()&(rawjson.Object|rawjson.Array) != 0 {
		if said = dialect.DecodeError(response.StatusCode, value); a.isStandard(value) {
			said.Raw = body.B
		}
	} else {
		// The key goes first, or the cut could leave half of it.
		text := strings.Join(strings.Fields(a.scrub(string(body.B))), " ")
		said = llm.Errorf(response.StatusCode, "", "%.*s", maxQuote, cmp.Or(text, http.StatusText(response.StatusCode)))
	}
	said.RetryAfter = cmp.Or(response.Header.Get("Retry-After"), said.RetryAfter)
	return a.reject(said)
}

// isStandard reports whether a client of the provider's dialect can be given its
// error as it is. SDKs fail to read one whose member "error" is no object. Where
// there is none at all, only a server that poses as the original is taken at its word.
func (a *attempt) isStandard(body rawjson.Value) bool {
	inner := body.Get("error")
	return inner.Kind() == rawjson.Object || !inner.IsSet() && a.target.Provider.Original
}

// lacksEndpoint tells a server that has no such route from one that has no such model.
func (e *rejectionError) lacksEndpoint(model string) bool {
	aboutModel := strings.HasPrefix(e.said.Message, "model:") || strings.Contains(e.said.Message, model)
	return e.said.Status == http.StatusMethodNotAllowed || e.said.Status == http.StatusNotFound && !aboutModel
}

// lacksAPI reports whether a call that got this status might succeed in another API.
func (e *rejectionError) lacksAPI(status int) bool {
	switch status {
	case http.StatusNotFound, http.StatusMethodNotAllowed, http.StatusNotImplemented:
		return true
	default:
		return status == http.StatusBadRequest && e.said.Code == "OperationNotSupported" // Azure, for other makers' models
	}
}

// decodeFailure classifies the error that a dialect gave for body.
func (a *attempt) decodeFailure(err error, body []byte) error {
	said, ok := errors.AsType[*llm.Error](err)
	if !ok {
		return unreadableError{err}
	}
	if value, _ := rawjson.Parse(body, rawjson.Lenient); a.isStandard(value) {
		said.Raw = bytes.TrimSpace(body)
	}
	return a.reject(said)
}

// reject copies a provider's error out of its buffer, without the provider's key.
func (a *attempt) reject(said *llm.Error) *rejectionError {
	e, scrub := &rejectionError{said: *said}, a.scrub
	e.said.Message, e.said.Code, e.said.Param, e.said.Raw = scrub(said.Message), scrub(said.Code), scrub(said.Param), nil
	if a.same && said.Raw != nil {
		e.said.Raw = []byte(scrub(string(said.Raw)))
	}
	return e
}

func (a *attempt) diagnose(ctx context.Context, err error) *failure {
	name := a.target.Provider.Name
	outage := func(status int, code, what, detail string) *failure {
		return &failure{llm.Errorf(status, code, "the provider %q %s", name, what), detail, blameProvider}
	}
	if rejection, ok := errors.AsType[*rejectionError](err); ok {
		return rejection.failure(name)
	}
	if refusal, ok := errors.AsType[refusalError](err); ok {
		return &failure{refusal.reason, err.Error(), blameFit}
	}
	if _, ok := errors.AsType[missingKeyError](err); ok {
		return outage(http.StatusBadGateway, "missing_credential", "has no key: "+err.Error(), err.Error())
	}
	if _, ok := errors.AsType[provider.NameError](err); ok {
		return &failure{&llm.Error{Status: http.StatusNotFound, Code: "model_not_found", Param: "model", Message: err.Error()}, err.Error(), blameFit}
	}
	if ctx.Err() != nil || errors.Is(err, errClientGone) {
		return &failure{reply: Interrupted(ctx)}
	}
	if timeout := a.watchdog.expired.Load(); timeout != nil {
		return outage(http.StatusGatewayTimeout, codeTimeout, timeout.Error(), timeout.Error())
	}
	if _, ok := errors.AsType[provider.SigningError](err); ok {
		return outage(http.StatusBadGateway, "missing_credential", "has no usable cloud credentials; the gateway's log says why", err.Error())
	}
	if netErr, ok := errors.AsType[net.Error](err); ok && netErr.Timeout() && a.entry.Status == 0 {
		what := fmt.Sprintf("could not be reached within %v (timeouts.connect_ms)", a.target.Provider.Timeouts.Connect)
		return outage(http.StatusGatewayTimeout, codeTimeout, what, err.Error())
	}
	return outage(http.StatusBadGateway, codeProvider, a.breakage(err), err.Error())
}

// breakage says what happened to a call, without the addresses that err names.
func (a *attempt) breakage(err error) string {
	_, unreadable := errors.AsType[unreadableError](err)
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	_, unknownHost := errors.AsType[*net.DNSError](err)
	network, _ := errors.AsType[*net.OpError](err)
	switch {
	case unreadable:
		return "sent a reply that cannot be read: " + a.scrub(err.Error())
	case errors.Is(err, buffer.ErrTooLarge):
		return fmt.Sprintf("sent more than %d bytes at once (gateway.limits.max_reply_bytes)", a.Limits.MaxReplyBytes)
	case untrusted:
		return "has a TLS certificate that is not trusted"
	case unknownHost:
		return "has a host name that does not resolve"
	case network != nil && network.Op == "dial":
		return "could not be reached"
	case a.entry.Status != 0:
		return "broke off before its reply was complete"
	case errors.Is(err, io.EOF):
		return "closed the connection without answering"
	default:
		return "did not answer: the connection failed"
	}
}

// failure keeps the statuses that a client can act on. The others concern the
// gateway's own account or the provider's health: a 401 passed on would have
// the client doubt its own key.
func (e *rejectionError) failure(name string) *failure {
	reply := e.said
	f := &failure{reply: &reply, detail: e.said.Message, blame: blameProvider}
	reply.Sent = e.relayed
	switch reply.Status {
	case http.StatusBadRequest, http.StatusRequestEntityTooLarge, http.StatusUnprocessableEntity:
		f.blame = blameRequest
		return f
	case http.StatusTooManyRequests:
		f.blame = blameLoad
		return f
	case http.StatusNotFound:
		return f
	case http.StatusRequestTimeout, http.StatusGatewayTimeout:
		reply.Status, reply.Code = http.StatusGatewayTimeout, codeTimeout
	default:
		if reply.Status = http.StatusBadGateway; reply.Code != llm.CodeOverloaded {
			reply.Code = codeProvider
		}
	}
	reply.Raw, reply.Param = nil, ""
	reply.Message = fmt.Sprintf("the provider %q failed with status %d: %s", name, e.said.Status, e.said.Message)
	return f
}
