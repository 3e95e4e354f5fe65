package openai

import (
	"bytes"
	"slices"
	"strings"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

// OpenAI's chat API has no reasoning text. The servers that copy it have added
// reasoning_content (DeepSeek), reasoning (Groq), thinking parts (Mistral) and
// reasoning_details (OpenRouter). The Data of a seal that this dialect issues
// is the name of the field to send the text back in, or the signed details.
const (
	inReasoningContent = "reasoning_content"
	inReasoning        = "reasoning"
	inContent          = "content"
)

const claudeFormat = "anthropic-claude-v1"

func issuer(target dialect.Target) string { return name + ":" + target.Server }

// NeedsCarrier reports whether a seal is worth the room that it takes in a
// call's id. Those of this dialect's own that just say where the text goes are not.
func NeedsCarrier(seal llm.Seal) bool {
	return len(seal.Data) > 0 && (seal.Data[0] == '[' || !strings.HasPrefix(seal.Issuer, name+":"))
}

// writeDetail writes sealed reasoning as an item of reasoning_details.
func writeDetail(w *rawjson.Writer, block *llm.Reasoning, index int) {
	w.Object()
	if block.Seal.Redacted {
		w.Literal(`"type":"reasoning.encrypted"`).Key("data").String(block.Seal.Data)
	} else {
		w.Literal(`"type":"reasoning.text"`).Key("text").String(block.Text).Key("signature").String(block.Seal.Data)
	}
	if block.Seal.Issuer == dialect.IssuerAnthropic {
		w.Key("format").Text(claudeFormat)
	}
	w.Key("issuer").Text(block.Seal.Issuer).Key("index").Int(index).EndObject()
}

// hasOurDetails reports whether writeDetail made a message's reasoning_details.
func hasOurDetails(message rawjson.Value) bool {
	return message.Get("reasoning_details").First().Get("issuer").IsSet()
}

// historyReasoning reads the reasoning that a client sends back in a message.
func historyReasoning(message rawjson.Value) []llm.Block {
	var blocks []llm.Block
	add := func(issuer string, text, signature, data rawjson.Value) {
		if seal := data.Or(signature).Escaped(); len(seal) > 0 && issuer != "" {
			blocks = append(blocks, &llm.Reasoning{
				Text: text.Escaped(),
				Seal: llm.Seal{Issuer: issuer, Data: seal, Redacted: data.IsSet()},
			})
		}
	}
	for detail := range message.Get("reasoning_details").Items() {
		issuer := detail.Get("issuer").Text()
		if detail.Get("format").Is(claudeFormat) {
			issuer = dialect.IssuerAnthropic
		}
		add(issuer, detail.Get("text"), detail.Get("signature"), detail.Get("data"))
	}
	if len(blocks) == 0 {
		for block := range message.Get("thinking_blocks").Items() { // as LiteLLM's clients keep them
			add(dialect.IssuerAnthropic, block.Get("thinking"), block.Get("signature"), block.Get("data"))
		}
	}
	if text := message.Get(inReasoningContent).Or(message.Get(inReasoning)).Escaped(); len(blocks) == 0 && len(text) > 0 {
		blocks = append(blocks, &llm.Reasoning{Text: text})
	}
	return blocks
}

// A sealer gathers what a provider needs to take one block of reasoning back.
type sealer struct {
	field   string
	details rawjson.Writer // items without the brackets, and without the block's text
	signed  bool           // a signature has followed some text
}

// note keeps the items of reasoning_details that are signed or encrypted.
func (s *sealer) note(details rawjson.Value) {
	signatures := 0
	for detail := range details.Items() {
		if !detail.Get("signature").Empty() {
			signatures++
		}
	}
	s.signed = s.signed || signatures > 0 && s.field != ""
	for detail := range details.Items() {
		if !isSealedDetail(detail) || len(s.details.Buf) > dialect.MaxHeld {
			continue
		}
		if signatures > 1 { // each covers only its own part of the text
			s.details.Raw(detail.Raw())
			continue
		}
		var edits rawjson.Edits
		detail, _ = rawjson.Parse(detail.Raw(), rawjson.Lenient)
		edits.Delete(detail, detail.Get("text"))
		s.details.Raw(bytes.Join(edits.Apply(detail), nil))
	}
}

func isSealedDetail(detail rawjson.Value) bool {
	return !detail.Get("signature").Empty() || !detail.Get("data").Empty()
}

// seal returns the seal, and readies s for the next block.
func (s *sealer) seal(issuer string) llm.Seal {
	seal := llm.Seal{Issuer: issuer, Data: rawjson.String(s.field)}
	if len(s.details.Buf) > 0 {
		seal.Data = append(rawjson.AppendEscaped([]byte("["), s.details.Buf), ']')
	}
	*s = sealer{}
	return seal
}

// writeReasoning gives a provider its own reasoning back, as members of a message.
func writeReasoning(w *rawjson.Writer, blocks []*llm.Reasoning) {
	var texts []rawjson.String
	field, hasDetails := inReasoningContent, false
	for _, block := range blocks {
		texts = append(texts, block.Text)
		if string(block.Seal.Data) == inReasoning {
			field = inReasoning
		}
		details, _ := rawjson.Parse(block.Seal.Data.Decode(), rawjson.Lenient)
		for detail := range details.Items() {
			if !hasDetails {
				w.Key("reasoning_details").Array()
			}
			field, hasDetails = inReasoning, true
			w.Object()
			for key, value := range detail.Members() {
				w.Bytes(key).Append(":").Raw(value.Raw())
			}
			if detail.Get("type").Is("reasoning.text") && detail.Get("text").Kind() == 0 {
				w.Key("text").String(block.Text)
			}
			w.EndObject()
		}
	}
	if hasDetails {
		w.EndArray()
	}
	w.Key(field).String(texts...)
}

// googleDetail starts the seal of a signature that Gemini's copy of this API
// gives beside a call.
const googleDetail = `{"type":"google","signature":`

// callSignature returns such a signature as if it were in reasoning_details.
func callSignature(calls rawjson.Value) (details rawjson.Value) {
	if signature := calls.First().Get("extra_content").Get("google").Get("thought_signature"); !signature.Empty() {
		details, _ = rawjson.Parse(slices.Concat([]byte("["+googleDetail), signature.Raw(), []byte("}]")), rawjson.Lenient)
	}
	return details
}

// cutCallSignature takes the block that holds such a signature out of a turn's reasoning.
func cutCallSignature(blocks []*llm.Reasoning) (rest []*llm.Reasoning, signature rawjson.Value) {
	for i, block := range blocks {
		if data := block.Seal.Data.Decode(); bytes.HasPrefix(data, []byte("["+googleDetail)) {
			details, _ := rawjson.Parse(data, rawjson.Lenient)
			return slices.Delete(blocks, i, i+1), details.First().Get("signature")
		}
	}
	return blocks, signature
}
