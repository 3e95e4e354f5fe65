package rawjson

import (
	"encoding/json"
	"math/rand/v2"
	"strings"
	"testing"
)

// eachScanner runs a test as this machine scans, and as one without vectors does.
func eachScanner(t *testing.T, test func(t *testing.T)) {
	t.Run("native", test)
	defer func(had bool) { hasVectors = had }(hasVectors)
	hasVectors = false
	t.Run("portable", test)
}

func checkString(t *testing.T, content string) {
	t.Helper()
	src := `["` + content + `","` + strings.Repeat("x", 40) + `"]`
	var want []string
	wantErr := json.Unmarshal([]byte(src), &want)
	v, err := Parse([]byte(src), Lenient)
	if (err == nil) != (wantErr == nil) {
		t.Fatalf("%q: got %v, want %v", src, err, wantErr)
	}
	if got := v.First().Text(); err == nil && strings.ToValidUTF8(got, "\ufffd") != want[0] {
		t.Fatalf("%q: got %q, want %q", src, got, want[0])
	}
}

func TestEveryByteAtEveryOffset(t *testing.T) {
	eachScanner(t, func(t *testing.T) {
		for offset := range 70 {
			for c := range 256 {
				for backslashes := range 3 {
					checkString(t, `\n`+strings.Repeat("a", offset)+strings.Repeat(`\`, backslashes)+string([]byte{byte(c)})+"z")
				}
			}
		}
	})
}

func TestRunsOfEscapes(t *testing.T) {
	pieces := []string{`\\`, `\\`, `\\\\\\\\`, `\"`, `\n`, `\/`, `\u00e9`, `\ud83d\ude00`, "a", "é", "n", "some plain words"}
	eachScanner(t, func(t *testing.T) {
		random := rand.New(rand.NewPCG(1, 1))
		for range 20_000 {
			var content strings.Builder
			for range random.IntN(60) {
				content.WriteString(pieces[random.IntN(len(pieces))])
			}
			checkString(t, content.String()+[]string{"", "", `\`, `"`}[random.IntN(4)])
		}
	})
}
