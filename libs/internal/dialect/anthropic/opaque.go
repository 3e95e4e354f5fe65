package anthropic

import (
	"bytes"
	"encoding/base64"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

const foreignReasoning = "earlier reasoning was dropped: it came from another provider"

// wrappedID starts the stand-in for a call id that this API does not allow. The
// rest is the id in unpadded URL-safe base64, since some models parse their own
// ids and must get them back. Clients store these: the format must stay readable.
const wrappedID = "sluice_id_"

func clientCallID(id rawjson.String) rawjson.String {
	switch {
	case len(id) == 0:
		return rawjson.String(dialect.NewID("toolu_"))
	case dialect.Plain(id):
		return id
	default:
		return base64.RawURLEncoding.AppendEncode([]byte(wrappedID), id.Decode())
	}
}

// providerCallID undoes clientCallID.
func providerCallID(id rawjson.String) rawjson.String {
	if encoded, ok := bytes.CutPrefix(id, []byte(wrappedID)); ok {
		if original, err := base64.RawURLEncoding.AppendDecode(nil, encoded); err == nil {
			return rawjson.AppendEscaped(nil, original)
		}
	}
	return id
}

// clientSignature returns the signature, or redacted data, that stands for a
// seal. Another provider's goes in a carrier, which Claude is never sent.
func clientSignature(seal llm.Seal) rawjson.String {
	if seal.Issuer == dialect.IssuerAnthropic {
		return seal.Data
	}
	return dialect.AppendCarrier(nil, &llm.Reasoning{Seal: seal})
}

// openSignature undoes clientSignature.
func openSignature(signature rawjson.String, redacted bool) llm.Seal {
	_, carrier, found := dialect.CutCarrier(signature)
	if !found {
		return llm.Seal{Issuer: dialect.IssuerAnthropic, Data: signature, Redacted: redacted}
	}
	if blocks := dialect.OpenCarrier(carrier); len(blocks) == 1 {
		return blocks[0].Seal
	}
	return llm.Seal{}
}

// signatureOf returns what vouches for a block, if the block is thinking.
func signatureOf(block rawjson.Value) (signature rawjson.String, isThinking bool) {
	switch string(block.Get("type").Bytes()) {
	case "thinking":
		return block.Get("signature").Escaped(), true
	case "redacted_thinking":
		return block.Get("data").Escaped(), true
	default:
		return nil, false
	}
}

func writeReasoning(w *rawjson.Writer, text, signature rawjson.String, redacted bool) {
	if redacted {
		w.Literal(`"type":"redacted_thinking"`).Key("data").String(signature)
	} else {
		w.Literal(`"type":"thinking"`).Key("thinking").String(text).Key("signature").String(signature)
	}
}

// writeInput writes a tool call's arguments, which here must be an object, and
// reports whether they were one. If not, it wraps them as Anthropic advises.
func writeInput(w *rawjson.Writer, arguments []byte) bool {
	switch arguments = bytes.TrimSpace(arguments); {
	case len(arguments) == 0 || string(arguments) == "null":
		w.Literal("{}")
	case arguments[0] == '{' && rawjson.Valid(arguments):
		w.Raw(arguments)
	default:
		w.Object().Key("INVALID_JSON").Bytes(arguments).EndObject()
		return false
	}
	return true
}
