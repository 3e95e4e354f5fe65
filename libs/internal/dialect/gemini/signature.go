package gemini

import (
	"bytes"

	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

// Gemini signs a part, where the neutral model seals a block of reasoning, and
// clients return that block in another place than they got it. So the Data of a
// seal is the signature after the kind of part that it came on, or alone if that
// was text. Clients store these: the format must stay readable.
const (
	onCall    = "call:"
	onThought = "thought:"
)

// placeholder is what Google has a call carry that Gemini did not make.
const placeholder = "skip_thought_signature_validator"

// sealData returns a copy of a signature, marked. It is nil for none.
func sealData(mark string, signature rawjson.String) rawjson.String {
	if len(signature) == 0 {
		return nil
	}
	return append(rawjson.String(mark), signature...)
}

// placeSignatures returns the signature for each block of a model's turn. That
// of a call goes on the next call. That of text goes on the next text or, as it
// may have come at the end of a stream, on the last. Only a call's is required,
// so one that finds no part is left out.
func placeSignatures(blocks []llm.Block) []rawjson.String {
	var (
		signatures = make([]rawjson.String, len(blocks))
		forCalls   []rawjson.String
		forText    rawjson.String
		lastText   = -1
	)
	for i, block := range blocks {
		switch b := block.(type) {
		case *llm.Reasoning:
			if signature, ok := bytes.CutPrefix(b.Seal.Data, []byte(onCall)); ok {
				forCalls = append(forCalls, signature)
			} else if signature, ok := bytes.CutPrefix(b.Seal.Data, []byte(onThought)); ok {
				signatures[i] = signature
			} else if len(b.Seal.Data) > 0 {
				forText = b.Seal.Data
			}
			if lastText < 0 && !b.Text.Blank() {
				lastText = i
			}
		case *llm.Text:
			signatures[i], forText, lastText = forText, nil, i
		case *llm.ToolCall:
			if len(forCalls) > 0 {
				signatures[i], forCalls = forCalls[0], forCalls[1:]
			}
		}
	}
	if lastText >= 0 && signatures[lastText] == nil {
		signatures[lastText] = forText
	}
	return signatures
}
