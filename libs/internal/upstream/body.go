package upstream

import (
	"errors"
	"io"
	"net/http"
	"sync"
)

// A Loan is memory that a request reads its body from. A transport may go on
// reading after it has returned, so the memory is not free until [Loan.End].
type Loan struct {
	mu     sync.Mutex
	pieces [][]byte // nil once the loan has ended
}

// Lend makes pieces, joined, the body of request. There must be at least one.
func Lend(request *http.Request, pieces [][]byte) *Loan {
	loan := &Loan{pieces: pieces}
	for _, piece := range pieces {
		request.ContentLength += int64(len(piece))
	}
	request.Body = &loanReader{loan: loan}
	request.GetBody = func() (io.ReadCloser, error) { return &loanReader{loan: loan}, nil }
	return loan
}

// End takes the memory back; later reads fail. It does nothing to a nil Loan.
func (l *Loan) End() {
	if l != nil {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.pieces = nil
	}
}

var errLoanEnded = errors.New("the provider answered before it had read the request")

type loanReader struct {
	loan          *Loan
	piece, offset int
	done          bool
}

func (r *loanReader) Read(p []byte) (n int, err error) {
	r.loan.mu.Lock()
	defer r.loan.mu.Unlock()
	pieces := r.loan.pieces
	if pieces == nil && !r.done {
		return 0, errLoanEnded
	}
	for r.piece < len(pieces) {
		copied := copy(p[n:], pieces[r.piece][r.offset:])
		if n, r.offset = n+copied, r.offset+copied; r.offset < len(pieces[r.piece]) {
			return n, nil
		}
		r.piece, r.offset = r.piece+1, 0
	}
	r.done = true
	return n, io.EOF
}

func (*loanReader) Close() error { return nil }
