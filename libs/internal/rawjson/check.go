package rawjson

import (
	"fmt"
	"strings"
)

// A FieldError says what is wrong with one field of a valid document.
type FieldError struct {
	Path    string
	Problem string // completes a sentence that starts with the path
}

func (e *FieldError) Error() string {
	if e.Path == "" {
		return "the body " + e.Problem
	}
	return e.Path + " " + e.Problem
}

// A Checker reads values of an expected kind and remembers the first that was
// something else, so that a decoder checks for an error once, at its end.
// An unset value passes as any kind. The zero Checker is ready.
type Checker struct {
	err *FieldError
}

// Err returns the first failure, a [*FieldError], or nil.
func (c *Checker) Err() error {
	if c.err == nil {
		return nil
	}
	return c.err
}

// Failf reports a problem with v, such as "must not be empty".
func (c *Checker) Failf(v Value, format string, args ...any) {
	if c.err == nil {
		c.err = &FieldError{v.Path(), fmt.Sprintf(format, args...)}
	}
}

// Want returns v, or the absent value if v has none of the kinds.
func (c *Checker) Want(v Value, kinds Kind) Value {
	if !v.IsSet() {
		return v
	}
	return c.Must(v, kinds)
}

// Must is like [Checker.Want], but null does not pass.
func (c *Checker) Must(v Value, kinds Kind) Value {
	if v.Kind()&kinds != 0 {
		return v
	}
	found := v.Kind().String()
	if v.Kind() == Bool {
		found = string(v.Raw())
	}
	c.Failf(v, "must be %s, not %s", kinds, found)
	return Value{}
}

// Need returns a member that object must have.
func (c *Checker) Need(object Value, key string, kinds Kind) Value {
	member := object.Get(key)
	if member.Kind() != 0 {
		return c.Must(member, kinds)
	}
	if c.err == nil {
		c.err = &FieldError{strings.TrimPrefix(object.Path()+"."+key, "."), "is required"}
	}
	return member
}

// String returns the content of a string.
func (c *Checker) String(v Value) String { return c.Want(v, Text).Escaped() }

// Bool returns a boolean, and whether it was set.
func (c *Checker) Bool(v Value) (b, ok bool) {
	v = c.Want(v, Bool)
	return v.True(), v.IsSet()
}

// Int returns a whole number, and whether it was set.
func (c *Checker) Int(v Value) (n int, ok bool) {
	if n, ok = c.Want(v, Number).Int(); !ok && v.IsSet() {
		c.Failf(v, "must be a whole number that fits 64 bits")
	}
	return n, ok
}

// Float returns a number, and whether it was set.
func (c *Checker) Float(v Value) (f float64, ok bool) {
	if f, ok = c.Want(v, Number).Float(); !ok && v.IsSet() {
		c.Failf(v, "is out of range")
	}
	return f, ok
}
