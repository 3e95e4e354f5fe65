package rawjson

import (
	"bytes"
	"testing"
)

func FuzzEscape(f *testing.F) {
	for _, seed := range []string{"", "plain", "\"\\/\b\f\n\r\t\x00\x1f\x7f", `\u0041\`, "é€😀\u2028\ufffd", "\xff", "a\xe2\x82", "\xed\xa0\x80"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		want := string([]rune(text)) // each invalid byte becomes U+FFFD
		if got := Escape(text).String(); got != want {
			t.Errorf("Escape(%q) decodes to %q", text, got)
		}
		quoted := Quote([]byte(text))
		if got := oracle(t, quoted); got != want {
			t.Errorf("encoding/json reads %s as %q, want %q", quoted, got, want)
		}
		if _, err := Parse(quoted, strict); err != nil {
			t.Errorf("Parse(%s): %v", quoted, err)
		}
	})
}

func TestBlank(t *testing.T) {
	for s, want := range map[string]bool{``: true, ` \n\t\u0020\u00a0`: true, ` x`: false, `\\n`: false, `\u0000`: false} {
		if got := String(s).Blank(); got != want {
			t.Errorf("Blank(%s) = %t", s, got)
		}
	}
}

func TestMendSurrogates(t *testing.T) {
	for src, want := range map[string]string{
		`"\ud83d\ude00 \u00e9\ufffd"`: `"\ud83d\ude00 \u00e9\ufffd"`,
		`"\\ud83d"`:                   `"\\ud83d"`,
		`["\uD83D","\ude00"]`:         `["\ufffd","\ufffd"]`,
		`"\ud83d\ud83d\ude00\ude00"`:  `"\ufffd\ud83d\ude00\ufffd"`,
		`"\ud83d\u0041\\\ud83d\n"`:    `"\ufffd\u0041\\\ufffd\n"`,
	} {
		doc := bytes.Clone([]byte(src))
		if mended := MendSurrogates(doc); string(doc) != want || mended != (src != want) {
			t.Errorf("MendSurrogates(%s) = %t, %s; want %s", src, mended, doc, want)
		}
	}
}
