package anthropic

import (
	"bytes"
	"encoding/base64"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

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

// providerCallID undoes clientCallID, and leaves out a carrier.
func providerCallID(id rawjson.String) rawjson.String {
	id, _, _ = dialect.CutCarrier(id)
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

// signatureOf returns what vouches for a block of thinking.
func signatureOf(block rawjson.Value) rawjson.String {
	if block.Get("type").Is("redacted_thinking") {
		return block.Get("data").Escaped()
	}
	return block.Get("signature").Escaped()
}

// ridesInID reports whether a seal goes in the id of the next tool call. It has
// nothing to show, and as a block it would surprise a client that did not ask
// for thinking. With no call after it, its provider does not need it back.
// Claude's own are blocks wherever they come from, since their order matters.
func ridesInID(seal llm.Seal) bool {
	return seal.Redacted && seal.Issuer != dialect.IssuerAnthropic && seal.Issuer != dialect.IssuerBedrockClaude
}

func writeReasoning(w *rawjson.Writer, text, signature rawjson.String, redacted bool) {
	if redacted {
		w.Literal(`"type":"redacted_thinking"`).Key("data").String(signature)
	} else {
		w.Literal(`"type":"thinking"`).Key("thinking").String(text).Key("signature").String(signature)
	}
}
