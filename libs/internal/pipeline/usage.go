package pipeline

import (
	"bytes"

	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

const bytesPerToken = 4

// settle puts the attempt's usage in the record. What the provider did not
// report is estimated: hanging up before the counts come must not be free.
func (a *attempt) settle(complete bool) {
	rec := a.Record
	rec.Reply = *a.summary
	usage := &rec.Reply.Usage
	if !usage.Input.Set {
		usage.Input, rec.Estimated = llm.Some(a.roughInput+roughTokens(a.body)), true
	}
	// A stream's early count of its output is a token or two, whatever followed.
	seen := (a.outputBytes + bytesPerToken - 1) / bytesPerToken
	if !usage.Output.Set || !complete && a.head.Stream && a.outputBytes > a.countedBytes {
		usage.Output, rec.Estimated = llm.Some(max(usage.Output.Value, seen)), true
	}
	rec.Cost = a.target.Provider.Cost(a.target.Model, &rec.Reply)
	if !complete {
		rec.Reply.Stop = ""
	}
}

// roughTokens guesses a request's tokens from the sizes of its strings. It is
// cheap enough to do for every stream.
func roughTokens(v rawjson.Value) int { return (textBytes(v) + bytesPerToken - 1) / bytesPerToken }

func textBytes(v rawjson.Value) (size int) {
	const longestWord = 1 << 10
	switch v.Kind() {
	case rawjson.Object:
		for _, member := range v.Members() {
			size += textBytes(member)
		}
	case rawjson.Array:
		for item := range v.Items() {
			size += textBytes(item)
		}
	case rawjson.Text:
		text := v.Escaped()
		if size = len(text); size > longestWord && isBase64(text[size/2:][:longestWord/4]) {
			return min(size, llm.ImageTokens*bytesPerToken) // a file, which is not billed as text
		}
	}
	return size
}

func isBase64(sample []byte) bool {
	return !bytes.ContainsFunc(sample, func(r rune) bool { return r == ' ' || r > '~' })
}
