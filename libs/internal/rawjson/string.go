package rawjson

import (
	"bytes"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// A String is the content of a JSON string: still escaped, without its quotes.
// Text crosses the gateway in this form, so it is never decoded just to be
// encoded again. Two Strings joined are a String.
type String []byte

// Escape returns text as a String. Invalid UTF-8 becomes U+FFFD.
func Escape(text string) String { return AppendEscaped(make([]byte, 0, len(text)), text) }

// AppendEscaped appends text to dst, escaped and without quotes.
func AppendEscaped[T ~string | ~[]byte](dst []byte, text T) []byte {
	const hex = "0123456789abcdef"
	plain := 0 // where the run of bytes that need no escape began
	for i := 0; i < len(text); i++ {
		c := text[i]
		if c >= utf8.RuneSelf {
			_, size := utf8.DecodeRuneInString(string(text[i:min(i+utf8.UTFMax, len(text))]))
			if size > 1 {
				i += size - 1
				continue
			}
		} else if c >= ' ' && c != '"' && c != '\\' {
			continue
		}
		dst = append(dst, text[plain:i]...)
		plain = i + 1
		switch {
		case c == '"' || c == '\\':
			dst = append(dst, '\\', c)
		case c == '\n':
			dst = append(dst, `\n`...)
		case c == '\t':
			dst = append(dst, `\t`...)
		case c < ' ':
			dst = append(dst, '\\', 'u', '0', '0', hex[c>>4], hex[c&0xf])
		default:
			dst = append(dst, `\ufffd`...)
		}
	}
	return append(dst, text[plain:]...)
}

// Decode returns the text that s stands for, which is s itself if it has no
// escape. A lone surrogate becomes U+FFFD.
func (s String) Decode() []byte {
	if bytes.IndexByte(s, '\\') < 0 {
		return s
	}
	text := make([]byte, 0, len(s))
	for {
		i := bytes.IndexByte(s, '\\')
		if i < 0 {
			return append(text, s...)
		}
		r, size := s[i:].FirstRune()
		text = utf8.AppendRune(append(text, s[:i]...), r)
		s = s[i+size:]
	}
}

// String returns the text that s stands for.
func (s String) String() string { return string(s.Decode()) }

// FirstRune returns the first character of s, and how many bytes spell it.
func (s String) FirstRune() (r rune, size int) {
	if len(s) < 2 || s[0] != '\\' {
		return utf8.DecodeRune(s)
	}
	r, ok := unicodeEscape(s)
	if !ok {
		return rune(unescaped[s[1]]), 2
	}
	if !utf16.IsSurrogate(r) {
		return r, unicodeEscapeLen
	}
	low, _ := unicodeEscape(s[unicodeEscapeLen:])
	if r = utf16.DecodeRune(r, low); r == utf8.RuneError {
		return r, unicodeEscapeLen
	}
	return r, 2 * unicodeEscapeLen
}

// Blank reports whether s holds nothing but white space.
func (s String) Blank() bool {
	for len(s) > 0 {
		r, size := s.FirstRune()
		if !unicode.IsSpace(r) {
			return false
		}
		s = s[size:]
	}
	return true
}

// MendSurrogates overwrites each lone surrogate escape in a JSON document with
// U+FFFD, and reports whether there was one.
func MendSurrogates(doc []byte) (mended bool) {
	for {
		i := bytes.IndexByte(doc, '\\')
		if i < 0 {
			return mended
		}
		doc = doc[i:]
		_, size := String(doc).FirstRune()
		if r, _ := unicodeEscape(doc); utf16.IsSurrogate(r) && size == unicodeEscapeLen {
			copy(doc, `\ufffd`)
			mended = true
		}
		doc = doc[size:]
	}
}
