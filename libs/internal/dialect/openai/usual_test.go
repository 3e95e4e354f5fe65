package openai

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/google/go-cmp/cmp"
)

// A chunk that is numbered matches no other, so it is always parsed in full.
func TestUsualChunksDecodeAsAnyOther(t *testing.T) {
	members := []string{
		`"content":%s`, `"reasoning_content":%s`, `"reasoning":%s`, `"refusal":%s`, `"reasoning":"r","content":%s`,
		`"reasoning":"a","reasoning_content":%s`, `"reasoning":%s,"reasoning_details":[{"text":"a"}]`,
		`"content":%s,"tool_calls":[{"index":0,"id":"c","function":{"name":"f","arguments":"1"}}]`,
	}
	texts := []string{`"a"`, `"b\n\""`, `""`, `null`}
	random := rand.New(rand.NewPCG(1, 1))
	for range 2000 {
		var alike, numbered []string
		member, index := members[0], 0
		for i := range 8 {
			if random.IntN(3) == 0 {
				member, index = members[random.IntN(len(members))], random.IntN(5)/4
			}
			chunk := fmt.Sprintf(`"choices":[{"index":%d,"delta":{`+member+`}}],"obfuscation":"%d"}`, index, texts[random.IntN(len(texts))], i)
			alike, numbered = append(alike, "{"+chunk), append(numbered, fmt.Sprintf(`{"n":%d,`, i)+chunk)
		}
		decode := func(chunks []string) string {
			reply, err := decodeStream(t, append(chunks, `{"choices":[{"finish_reason":"stop"}]}`, "[DONE]")...)
			if err != nil {
				t.Fatal(err)
			}
			return fmt.Sprint(outline(reply.Blocks), reply.Summary)
		}
		if diff := cmp.Diff(decode(numbered), decode(alike)); diff != "" {
			t.Fatalf("%s:\n%s", alike, diff)
		}
	}
}
