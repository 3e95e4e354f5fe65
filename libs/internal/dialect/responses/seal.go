package responses

import (
	"bytes"
	"slices"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

// Issuer names the account that alone can decrypt the reasoning it wrote.
func Issuer(target dialect.Target) string { return name + ":" + target.Account }

// sealOf returns the seal of a provider's reasoning item. Its Data is the item's
// id, a space, and the encrypted content, which open models do without.
func sealOf(item rawjson.Value, issuer string) llm.Seal {
	seal, encrypted := llm.Seal{Issuer: issuer}, item.Get("encrypted_content").Escaped()
	if len(encrypted) > 0 || !item.Get("content").Empty() {
		seal.Data = slices.Concat(item.Get("id").Escaped(), rawjson.String(" "), encrypted)
	}
	return seal
}

func openSeal(seal llm.Seal) (id, encrypted rawjson.String) {
	id, encrypted, _ = bytes.Cut(seal.Data, []byte{' '})
	return id, encrypted
}

// carried returns the reasoning in an item's encrypted_content, and whether the
// gateway put it there.
func carried(item rawjson.Value) (block *llm.Reasoning, ours bool) {
	_, carrier, ours := dialect.CutCarrier(item.Get("encrypted_content").Escaped())
	if blocks := dialect.OpenCarrier(carrier); len(blocks) == 1 {
		return blocks[0], true
	}
	return new(llm.Reasoning), ours
}

// reasoningText returns what a reasoning item shows: its own words, or else its summary.
func reasoningText(item rawjson.Value) (text rawjson.String) {
	parts := item.Get("content")
	if parts.Empty() {
		parts = item.Get("summary")
	}
	for part := range parts.Items() {
		if len(text) > 0 {
			text = append(text, paragraph...)
		}
		text = append(text, part.Get("text").Escaped()...)
	}
	return text
}

const paragraph = `\n\n`

// textIssuer marks a message that rides in a carrier as if it were reasoning,
// with its item's id for a seal.
const textIssuer = "message"
