package dialect

import (
	"bytes"
	"encoding/base64"
	"slices"

	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

// A carrier takes sealed reasoning through a client whose dialect has no place
// for it. It rides in a string that every client sends back, so the gateway
// keeps no state and any replica can serve the next turn.
//
// Clients store carriers with their conversations: this format must stay
// readable. It is the mark, then unpadded URL-safe base64 of a JSON array of
// {"i": issuer, "d": data, "r": redacted, "t": text}.
const carrierMark = "__sluice1_"

// IssuerAnthropic seals the thinking of Claude, wherever that is hosted.
const IssuerAnthropic = "anthropic"

// IssuerBedrockClaude seals Claude's redacted thinking that only Bedrock's API can express.
const IssuerBedrockClaude = "bedrock:anthropic"

// ForeignReasoning is the warning for reasoning that a provider would refuse.
const ForeignReasoning = "earlier reasoning was dropped: it came from another provider"

// CarryingID returns a call's id with the reasoning that led to it, since the id
// is the one opaque thing that every client sends back.
func CarryingID(id rawjson.String, reasoning []*llm.Reasoning) rawjson.String {
	if len(reasoning) == 0 {
		return id
	}
	return AppendCarrier(slices.Clip(id), reasoning...)
}

// AppendCarrier appends a carrier of blocks. It adds only [Plain] characters.
func AppendCarrier(dst rawjson.String, blocks ...*llm.Reasoning) rawjson.String {
	var w rawjson.Writer
	w.Array()
	for _, block := range blocks {
		w.Object().Key("i").Text(block.Seal.Issuer).Key("d").String(block.Seal.Data)
		if block.Seal.Redacted {
			w.Key("r").Bool(true)
		}
		if len(block.Text) > 0 {
			w.Key("t").String(block.Text)
		}
		w.EndObject()
	}
	w.EndArray()
	return base64.RawURLEncoding.AppendEncode(append(dst, carrierMark...), w.Buf)
}

// CutCarrier splits s where a carrier starts, if one does.
func CutCarrier(s rawjson.String) (before rawjson.String, carrier []byte, found bool) {
	return bytes.Cut(s, []byte(carrierMark))
}

// OpenCarrier returns the blocks in a carrier from [CutCarrier], or none if it
// is damaged. Nothing in it is trusted: the issuer checks its own seal.
func OpenCarrier(carrier []byte) []*llm.Reasoning {
	text, err := base64.RawURLEncoding.AppendDecode(nil, carrier)
	if err != nil {
		return nil
	}
	list, _ := rawjson.Parse(text, rawjson.Rules{MaxDepth: 2, Strict: true})
	var blocks []*llm.Reasoning
	for item := range list.Items() {
		blocks = append(blocks, &llm.Reasoning{
			Text: item.Get("t").Escaped(),
			Seal: llm.Seal{Issuer: item.Get("i").Text(), Data: item.Get("d").Escaped(), Redacted: item.Get("r").True()},
		})
	}
	return blocks
}
