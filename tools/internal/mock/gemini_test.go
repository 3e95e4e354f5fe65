package mock_test

import (
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/sluicegw/sluice/tools/internal/mock"
)

const (
	geminiHello  = `{"role":"user","parts":[{"text":"Hello."}]}`
	geminiResult = `{"role":"user","parts":[{"functionResponse":{"name":"f","response":{"output":"Noon."}}}]}`
)

func askGemini(t *testing.T, model, members string) *httptest.ResponseRecorder {
	return post(t, "/v1beta/models/"+model+":generateContent", "{"+members+"}", "X-Goog-Api-Key", key)
}

func geminiCall(signature string) string {
	return `{"role":"model","parts":[{"functionCall":{"name":"f"},"thoughtSignature":"` + signature + `"}]}`
}

func TestGeminiRefusals(t *testing.T) {
	const contents = `"contents":[` + geminiHello + `]`
	declare := func(members string) string {
		return contents + `,"tools":[{"functionDeclarations":[{` + members + `}]}]`
	}
	object := func(members string) string {
		return declare(`"name":"f","parameters":{"type":"object",` + members + `}`)
	}
	tests := map[string]string{ // by the words of the refusal
		"Unknown name at 'stream'":        contents + `,"stream":true`,
		"parts must not be empty":         `"contents":[{"role":"user","parts":[]}]`,
		"one initialized field":           `"contents":[{"role":"user","parts":[{}]}]`,
		"must have a text parameter":      `"contents":[{"role":"user","parts":[{"text":""}]}]`,
		"Please use one of: user, model":  `"contents":[{"role":"assistant","parts":[{"text":"Hi."}]}]`,
		"after a user turn":               `"contents":[` + geminiCall("") + `,` + geminiResult + `]`,
		"after a function call turn":      `"contents":[` + geminiHello + `,` + geminiResult + `]`,
		"number of function response":     `"contents":[` + geminiHello + `,` + geminiCall("") + `,` + geminiHello + `]`,
		"does not match the name":         `"contents":[` + geminiHello + `,{"role":"model","parts":[{"functionCall":{"name":"g"}}]},` + geminiResult + `]`,
		"Invalid function name":           declare(`"name":"1st"`),
		"must not be set when":            declare(`"name":"f","parameters":{"type":"object"},"parametersJsonSchema":{"type":"object"}`),
		"parameters.additionalProperties": object(`"additionalProperties":false`),
		"items: missing field":            object(`"properties":{"a":{"type":"array"}}`),
		"parameters.required[0]":          object(`"required":["a"]`),
		"JsonSchema.required[0]":          declare(`"name":"f","parametersJsonSchema":{"type":"object","properties":{},"required":["a"]}`),
		"without function_declarations":   contents + `,"toolConfig":{"functionCallingConfig":{"mode":"AUTO"}}`,
		"Thinking level is not supported": contents + `,"generationConfig":{"thinkingConfig":{"thinkingLevel":"low"}}`,
		"Budget 0 is invalid":             contents + `,"generation_config":{"thinking_config":{"thinking_budget":0}}`,
	}
	for words, members := range tests {
		t.Run(words, func(t *testing.T) {
			expect(t, askGemini(t, "gemini-2.5-pro", members), http.StatusBadRequest, words)
		})
	}
}

func TestGeminiSignatures(t *testing.T) {
	loop := func(signature string) string {
		return `"contents":[` + geminiHello + `,` + geminiCall(signature) + `,` + geminiResult
	}
	const model = "gemini-3-pro-preview"
	issued := mock.ThoughtSignature(mock.ToolCall("", "f", ""))
	expect(t, askGemini(t, model, loop(issued)+`]`), http.StatusOK, "Noon.")
	expect(t, askGemini(t, model, loop("skip_thought_signature_validator")+`]`), http.StatusOK, "Noon.")
	expect(t, askGemini(t, model, loop("")+`]`), http.StatusBadRequest, "missing a `thought_signature`")
	expect(t, askGemini(t, model, loop(issued)+`,`+geminiCall("")+`,`+geminiResult+`]`), http.StatusBadRequest, "in the 3. content block")
	expect(t, askGemini(t, model, loop(mock.Thinking("Hm.").Signature)+`]`), http.StatusBadRequest, "Corrupted")
	expect(t, askGemini(t, model, loop("")+`,`+geminiHello+`]`), http.StatusOK, "Hello.")
	expect(t, askGemini(t, "gemini-2.5-flash", loop("")+`]`), http.StatusOK, "Noon.")
}
