package pipeline

import (
	"bytes"
	"cmp"
	"context"
	"io"
	"net/http"
	"slices"
	"time"

	"github.com/sluicegw/sluice/libs/internal/buffer"
	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/provider"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
	"github.com/sluicegw/sluice/libs/internal/record"
	"github.com/sluicegw/sluice/libs/internal/route"
	"github.com/sluicegw/sluice/libs/internal/upstream"
)

// An attempt is one try at one target.
type attempt struct {
	*job
	target   route.Target
	endpoint *provider.Endpoint
	same     bool // the endpoint speaks the client's dialect
	notes    dialect.Notes
	entry    record.Attempt

	encoded  *buffer.Buffer // the translated request
	loan     *upstream.Loan
	watchdog watchdog

	// committed says that the client has been given content.
	committed bool
	// What the provider has said so far.
	summary      *llm.Summary
	outputBytes  int
	countedBytes int // how many of those its latest count of output covers
}

// run returns nil if the client has its whole answer.
func (a *attempt) run(ctx context.Context) *failure {
	start, rec := time.Now(), a.Record
	a.endpoint, a.same = a.target.Provider.Endpoint(a.Client)
	a.entry = record.Attempt{Provider: a.target.Provider.Name, Model: a.target.Model}
	a.summary = new(llm.Summary)
	if rec.Debug != nil {
		rec.Debug.ProviderRequest, rec.Debug.ProviderReply = record.Capture{}, record.Capture{}
	}

	defer a.endLoan() // after a panic too, or the provider could be sent recycled memory
	var f *failure
	if err := a.call(ctx); err != nil {
		f = a.diagnose(ctx, err)
		a.entry.Err = f.detail
		a.describe()
	}

	if !a.Count && (f == nil || a.committed || f.blame == blameNobody) {
		a.settle(f == nil)
	}
	a.noteLosses()
	a.entry.Duration = time.Since(start)
	rec.Attempts, rec.Warnings = append(rec.Attempts, a.entry), a.notes.Warnings
	return f
}

func (a *attempt) call(ctx context.Context) error {
	if a.Count && (!a.same || !a.endpoint.CanCount()) {
		return a.estimateCount()
	}
	if reason := a.target.Provider.MissingKey; reason != "" {
		return missingKeyError(reason)
	}
	call, err := a.prepare()
	if err != nil {
		return refusalError{llm.AsError(err)}
	}
	a.describe()

	ctx = a.watchdog.start(ctx, a.target.Provider.Timeouts, a.head.Stream)
	defer a.watchdog.stop()
	response, loan, err := a.endpoint.Send(ctx, call)
	if a.loan = loan; err != nil {
		return err
	}
	defer response.Body.Close()
	a.entry.Status, a.entry.ID = response.StatusCode, a.requestID(response.Header)

	switch {
	case response.StatusCode/100 != 2:
		rejection := a.readRejection(response)
		if a.Count && rejection.lacksEndpoint(a.target.Model) { // as many compatible servers do
			return a.estimateCount()
		}
		return rejection
	case a.head.Stream:
		return a.relayStream(response.Body)
	default:
		return a.relayReply(response)
	}
}

func (a *attempt) dialectTarget() dialect.Target { return a.target.Provider.Target(a.target.Model) }

// prepare patches the request for the target, or translates it.
func (a *attempt) prepare() (provider.Call, error) {
	call := provider.Call{Count: a.Count}
	if a.same {
		edits := a.endpoint.Dialect.(dialect.Forwarder).Forward(a.body, a.head, a.dialectTarget(), &a.notes)
		call.Body, call.Header = edits.Apply(a.body), a.Header
	} else {
		if err := a.translate(); err != nil {
			return call, err
		}
		call.Body = [][]byte{a.encoded.B}
	}
	if debug := a.Record.Debug; debug != nil {
		debug.ProviderRequest.Add(call.Body...)
	}
	return call, nil
}

func (a *attempt) translate() error {
	request, err := a.decoded()
	if err != nil {
		return err
	}
	a.notes.Warnings = slices.Clone(request.Warnings)
	size := len(a.Body.Bytes())
	a.encoded = buffer.Get(size + size/16)
	w := rawjson.Writer{Buf: a.encoded.B}
	err = a.endpoint.Dialect.EncodeRequest(&w, request, a.dialectTarget(), &a.notes)
	a.encoded.B = w.Buf
	if a.doc.HasSurrogates() && rawjson.MendSurrogates(w.Buf) {
		a.notes.Add("half of a surrogate pair was replaced with U+FFFD")
	}
	return err
}

// describe tells the output about this attempt, as far as it is known.
func (a *attempt) describe() {
	a.noteLosses()
	a.out.Describe(a.target.Provider.Name, len(a.Record.Attempts)+1, a.notes.Warnings)
}

// noteLosses warns of the parts of a reply that translation left out.
func (a *attempt) noteLosses() {
	if !a.same {
		a.notes.Merge(a.summary.Warnings)
	}
}

// commit marks the point after which no other target will be tried.
func (a *attempt) commit() {
	a.describe()
	a.committed = true
	if a.head.Stream { // which may last for minutes
		a.Record.FirstToken = time.Since(a.Record.Start)
		a.roughInput = roughTokens(a.body)
		a.endLoan()
		a.release()
	}
}

func (a *attempt) endLoan() {
	a.loan.End()
	a.encoded.Release()
	a.loan, a.encoded = nil, nil
}

// read returns a whole body, which the caller must release.
func (a *attempt) read(response *http.Response, limit int) (*buffer.Buffer, error) {
	const trusted = 1 << 20 // of a declared length, before any of it has come
	body := buffer.Get(int(min(response.ContentLength, trusted)) + 1)
	return body, body.Fill(a.captured(response.Body), limit)
}

// captured returns a reader that copies to the record, if that keeps bodies.
func (a *attempt) captured(body io.Reader) io.Reader {
	if debug := a.Record.Debug; debug != nil {
		return io.TeeReader(body, &debug.ProviderReply)
	}
	return body
}

func (a *attempt) requestID(header http.Header) string {
	const maxLen = 128
	id := cmp.Or(header.Get("X-Request-Id"), header.Get("Request-Id"))
	if id != "" {
		id = a.target.Provider.Scrub(id)
	}
	return id[:min(len(id), maxLen)]
}

var byteOrderMark = []byte("\ufeff")

func parseReply(doc *rawjson.Doc, body []byte) (rawjson.Value, error) {
	return doc.Parse(bytes.TrimPrefix(body, byteOrderMark), rawjson.Lenient)
}
