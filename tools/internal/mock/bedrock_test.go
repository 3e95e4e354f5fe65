package mock_test

import (
	"net/http"
	"testing"
)

const (
	conversePath  = "/model/us.anthropic.claude-sonnet-4-5-20250929-v1%3A0/converse"
	converseHello = `{"role":"user","content":[{"text":"Hello."}]}`
)

func TestBedrockRefusals(t *testing.T) {
	const (
		messages = `"messages":[` + converseHello + `]`
		tools    = `"toolConfig":{"tools":[{"toolSpec":{"name":"f","inputSchema":{"json":{"type":"object"}}}}]},`
		thinking = `"additionalModelRequestFields":{"thinking":{"type":"enabled","budget_tokens":1024}},`
		call     = `{"role":"assistant","content":[{"toolUse":{"toolUseId":"a","name":"f","input":{}}}]}`
		result   = `{"role":"user","content":[{"toolResult":{"toolUseId":"a","content":[]}}]}`
		loop     = `"messages":[` + converseHello + `,` + call + `,` + result + `]`
		forged   = `{"role":"assistant","content":[{"reasoningContent":{"reasoningText":{"text":"Hm.","signature":"eA=="}}}]}`
	)
	user := func(blocks string) string { return `"messages":[{"role":"user","content":[` + blocks + `]}]` }
	file := func(name string) string {
		return `{"document":{"name":"` + name + `","format":"txt","source":{"bytes":"eA=="}}}`
	}
	tests := map[string]string{ // by the words of the refusal
		"extraneous key [model]":           `"model":"m",` + messages,
		"is blank":                         user(`{"text":""}`),
		"is empty":                         user(``),
		"must set one of":                  user(`{"text":"Hi.","cachePoint":{"type":"default"}}`),
		"A text block must be included":    user(file("a")),
		"duplicate document names":         user(file("a") + `,` + file("a")),
		"document.name":                    user(file("a.txt")),
		"must start with a user message":   `"messages":[{"role":"assistant","content":[{"text":"Hi."}]}]`,
		"toolConfig field must be defined": loop,
		"without `tool_result`":            tools + `"messages":[` + converseHello + `,` + call + `,` + converseHello + `]`,
		"Invalid signature":                `"messages":[` + converseHello + `,` + forged + `,` + converseHello + `]`,
		"must start with a thinking block": tools + thinking + loop,
		"may only be set to 1":             thinking + `"inferenceConfig":{"temperature":0},` + messages,
		"exceeds the model limit":          `"inferenceConfig":{"maxTokens":100000},` + messages,
		"toolSpec.description":             `"toolConfig":{"tools":[{"toolSpec":{"name":"f","description":""}}]},` + messages,
	}
	for words, members := range tests {
		t.Run(words, func(t *testing.T) {
			answer := post(t, conversePath, "{"+members+"}", "Authorization", "Bearer "+key)
			expect(t, answer, http.StatusBadRequest, words)
			if got := answer.Header().Get("X-Amzn-Errortype"); got != "ValidationException" {
				t.Errorf("the error's type is %q", got)
			}
		})
	}
}
