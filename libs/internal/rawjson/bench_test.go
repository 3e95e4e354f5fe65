package rawjson

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
)

var words = strings.Fields("err ctx request buffer index value nil result the of count handler path i name options")

// sourceCode has lines of uneven length, with tabs, quotes and a few backslashes.
func sourceCode(random *rand.Rand, size int) string {
	shapes := []string{
		"if %s != %s && %s < 10 {", "%s := %s(%s)", "return %s.%s, %s", `%s.Printf("%s: %s\n")`,
		"// %s is what the %s holds once its %s has been read.", `case "%s", "%s": // %s`, "}%.0s%.0s%.0s",
	}
	word := func() string { return words[random.IntN(len(words))] }
	var text strings.Builder
	for text.Len() < size {
		text.WriteString(strings.Repeat("\t", random.IntN(4)))
		fmt.Fprintf(&text, shapes[random.IntN(len(shapes))]+"\n", word(), word(), word())
	}
	return text.String()
}

func prose(random *rand.Rand, size int) string {
	var text strings.Builder
	for text.Len() < size {
		text.WriteString(words[random.IntN(len(words))] + " ")
		if random.IntN(50) == 0 {
			text.WriteString("— done.\n\n")
		}
	}
	return text.String()
}

// agentBody is a 200 KB tool loop whose results come from content.
func agentBody(random *rand.Rand, content func(*rand.Rand, int) string) []byte {
	var w Writer
	w.Object().Key("model").Text("gpt-4o").Key("messages").Array()
	w.Object().Key("role").Text("system").Key("content").Text(prose(random, 8000)).EndObject()
	for len(w.Buf) < 200_000 {
		id := fmt.Sprintf("call_%x", random.Uint64())
		w.Object().Key("role").Text("assistant").Key("tool_calls").Array().Object().Key("id").Text(id).
			Key("type").Text("function").Key("function").Object().Key("name").Text("read_file").
			Key("arguments").Text(`{"path":"src/main.go"}`).EndObject().EndObject().EndArray().EndObject()
		w.Object().Key("role").Text("tool").Key("tool_call_id").Text(id).
			Key("content").Text(content(random, random.IntN(6000))).EndObject()
	}
	return w.EndArray().EndObject().Buf
}

func BenchmarkParseAgentBody(b *testing.B) {
	for _, bench := range []struct {
		name    string
		content func(*rand.Rand, int) string
	}{
		{"code", sourceCode},
		{"prose", prose},
		{"base64", func(_ *rand.Rand, size int) string { return strings.Repeat("iVBORw0K", size) }},
	} {
		b.Run(bench.name, func(b *testing.B) {
			// The branch predictor would learn a single body by heart.
			random := rand.New(rand.NewPCG(1, 2))
			bodies := make([][]byte, 32)
			for i := range bodies {
				bodies[i] = agentBody(random, bench.content)
			}
			benchmarkParse(b, Rules{MaxDepth: 200, Strict: true}, bodies...)
		})
	}
}

func BenchmarkParseChunk(b *testing.B) {
	benchmarkParse(b, Lenient, []byte(`{"id":"chatcmpl-0123456789abcdefghijklmnopqrs","object":"chat.completion.chunk",`+
		`"created":1700000000,"model":"gpt-4o","system_fingerprint":"fp_0123456789",`+
		`"choices":[{"index":0,"delta":{"content":" word\n"},"logprobs":null,"finish_reason":null}],"usage":null}`))
}

func benchmarkParse(b *testing.B, rules Rules, bodies ...[]byte) {
	total := 0
	for _, body := range bodies {
		total += len(body)
	}
	b.SetBytes(int64(total / len(bodies)))
	b.ReportAllocs()
	var doc Doc
	for i := 0; b.Loop(); i++ {
		if _, err := doc.Parse(bodies[i%len(bodies)], rules); err != nil {
			b.Fatal(err)
		}
	}
}
