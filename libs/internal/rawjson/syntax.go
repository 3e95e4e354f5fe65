package rawjson

import (
	"bytes"
	"fmt"
	"unicode/utf8"
)

// A SyntaxError says why and where a document was refused.
type SyntaxError struct {
	Problem      string
	Line, Column int // from 1; the column counts bytes
	TooDeep      bool
}

func (e *SyntaxError) Error() string {
	return fmt.Sprintf("%s at line %d, column %d", e.Problem, e.Line, e.Column)
}

func (d *Doc) errorAt(i int, problem string) *SyntaxError {
	before := d.src[:min(i, len(d.src))]
	return &SyntaxError{
		Problem: problem,
		Line:    1 + bytes.Count(before, []byte{'\n'}),
		Column:  len(before) - bytes.LastIndexByte(before, '\n'),
	}
}

func (d *Doc) fail(i int, problem string) int {
	d.err = d.errorAt(i, problem)
	return failed
}

func (d *Doc) unexpected(i int, want string) int {
	if i >= len(d.src) {
		return d.fail(i, "expected "+want+" but the document ends")
	}
	found, _ := utf8.DecodeRune(d.src[i:])
	return d.fail(i, fmt.Sprintf("expected %s but found %+q", want, found))
}

func (d *Doc) tooDeep(i int) int {
	err := d.errorAt(i, fmt.Sprintf("nesting deeper than %d levels", d.rules.MaxDepth))
	err.TooDeep = true
	d.err = err
	return failed
}

func firstInvalidRune(src []byte) int {
	i := 0
	for i < len(src) {
		r, size := utf8.DecodeRune(src[i:])
		if r == utf8.RuneError && size == 1 {
			break
		}
		i += size
	}
	return i
}
