package rawjson

import (
	"encoding/binary"
	"fmt"
	"math/bits"
	"unicode/utf16"
)

// unescaped maps the letter of a two-byte escape to the byte that it stands for.
var unescaped = [256]byte{
	'"': '"', '\\': '\\', '/': '/', 'b': '\b', 'f': '\f', 'n': '\n', 'r': '\r', 't': '\t',
}

// shortString is longer than most keys, which are not worth a vector.
const shortString = 16

// string scans a string. Most of a request's bytes pass through this loop.
func (d *Doc) string(start int) int {
	src, i, escaped := d.src, start+1, false
	escapes, since := 0, i // how many there were after that offset
	for {
		for i+8 <= len(src) {
			if mask := specialBytes(binary.LittleEndian.Uint64(src[i : i+8])); mask != 0 {
				i += bits.TrailingZeros64(mask) / 8
				break
			}
			if i += 8; hasVectors && i-start > shortString {
				i, escaped = skipVectors(src, i), true
			}
		}
		if i >= len(src) {
			return d.unexpected(i, "a closing quote")
		}
		switch c := src[i]; {
		case c == '"':
			d.add(Text, start, i+1, escaped)
			return i + 1
		case c == '\\':
			escaped = true
			if escapes++; escapes > sampleEscapes {
				if i-since < sampleEscapes*denseGap {
					i = skipEscapes(src, i)
				}
				escapes, since = 0, i
				continue
			}
			if unescaped[peek(src, i+1)] != 0 {
				if i += 2; hasVectors {
					i = skipVectors(src, i)
				}
				continue
			}
			r, ok := unicodeEscape(src[i:])
			if !ok {
				return d.fail(i, "invalid escape in a string")
			}
			d.surrogates = d.surrogates || utf16.IsSurrogate(r)
			i += unicodeEscapeLen
		case c < ' ':
			return d.fail(i, fmt.Sprintf("unescaped control character %+q in a string", c))
		default:
			i++
		}
	}
}

// specialBytes tests eight bytes at once. The lowest set bit of the result lies
// in the first quote, backslash or control character; higher bits mean nothing.
func specialBytes(word uint64) uint64 {
	const ones = 0x0101010101010101
	// Flipping bit 1 moves the quote to 0x20 and keeps the controls below it.
	quoteOrControl := (word ^ ones*0x02) - ones*0x21
	backslash := (word ^ ones*'\\') - ones
	return (quoteOrControl | backslash) &^ word & (ones * 0x80)
}

const unicodeEscapeLen = len(`\u0000`)

// unicodeEscape reads the \uXXXX at the start of s.
func unicodeEscape(s []byte) (r rune, ok bool) {
	if len(s) < unicodeEscapeLen || s[0] != '\\' || s[1] != 'u' {
		return 0, false
	}
	for _, c := range s[2:unicodeEscapeLen] {
		switch {
		case c-'0' < 10:
			r = r<<4 | rune(c-'0')
		case c|0x20-'a' < 6:
			r = r<<4 | rune(c|0x20-'a'+10)
		default:
			return 0, false
		}
	}
	return r, true
}
