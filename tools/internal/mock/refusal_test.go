package mock_test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/sluicegw/sluice/tools/internal/mock"
)

const (
	key   = "sk-mock"
	hello = `{"role":"user","content":"Hello."}`
)

// post returns a new provider's answer to one request. Headers are names and values in turn.
func post(t *testing.T, path, body string, headers ...string) *httptest.ResponseRecorder {
	return send(t, mock.New(mock.Options{Key: key}), http.MethodPost, path, body, headers...)
}

func send(t *testing.T, provider *mock.Provider, method, path, body string, headers ...string) *httptest.ResponseRecorder {
	request := httptest.NewRequestWithContext(t.Context(), method, path, strings.NewReader(body))
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	answer := httptest.NewRecorder()
	provider.ServeHTTP(answer, request)
	return answer
}

// askClaude sends the members of a request, less its model and limit.
func askClaude(t *testing.T, version, members string) *httptest.ResponseRecorder {
	body := `{"model":"claude-sonnet-4-5","max_tokens":2000,` + members + `}`
	return post(t, "/v1/messages", body, "X-Api-Key", key, "Anthropic-Version", version)
}

func expect(t *testing.T, answer *httptest.ResponseRecorder, status int, words string) {
	t.Helper()
	if answer.Code != status || !strings.Contains(answer.Body.String(), words) {
		t.Errorf("got %d %s, want %d with %q", answer.Code, answer.Body, status, words)
	}
}

func TestCredentials(t *testing.T) {
	const body = `{"model":"m","max_tokens":9,"messages":[` + hello + `]}`
	expect(t, post(t, "/v1/chat/completions", body, "Authorization", "Bearer "+key), http.StatusOK, "Hello.")
	expect(t, post(t, "/v1/chat/completions", body, "Authorization", "Bearer other"), http.StatusUnauthorized, "invalid_api_key")
	expect(t, post(t, "/v1/chat/completions", body, "X-Api-Key", key), http.StatusUnauthorized, "API key")
	expect(t, post(t, "/v1/messages", body, "X-Api-Key", "other"), http.StatusUnauthorized, "authentication_error")
}

func TestAnthropicVersions(t *testing.T) {
	const members = `"messages":[` + hello + `]`
	expect(t, askClaude(t, mock.Version2023, members), http.StatusOK, "Hello.")
	expect(t, askClaude(t, mock.Version2026, members), http.StatusOK, "Hello.")
	expect(t, askClaude(t, "", members), http.StatusBadRequest, "header is required")
	expect(t, askClaude(t, "2025-01-01", members), http.StatusBadRequest, "not a valid version")
}

const (
	document  = `{"type":"document","source":{"type":"text","media_type":"text/plain","data":"A weir."}}`
	citedText = `{"type":"text","text":"A weir.","citations":[{"type":"char_location","cited_text":"A weir.",` +
		`"document_index":0,"start_char_index":0,"end_char_index":7}]}`
)

func TestOnlyTheNewerVersionRefuses(t *testing.T) {
	tests := map[string]string{ // by the place that is blamed
		"temperature":                    `"temperature":1,"messages":[` + hello + `]`,
		"top_p":                          `"top_p":0.9,"messages":[` + hello + `]`,
		"top_k":                          `"top_k":5,"messages":[` + hello + `]`,
		"messages.1.content.0":           `"messages":[` + hello + `,{"role":"assistant","content":[` + document + `]},` + hello + `]`,
		"messages.0.content.0.citations": `"messages":[{"role":"user","content":[` + citedText + `]}]`,
	}
	for place, members := range tests {
		t.Run(place, func(t *testing.T) {
			expect(t, askClaude(t, mock.Version2023, members), http.StatusOK, "The mock heard")
			expect(t, askClaude(t, mock.Version2026, members), http.StatusBadRequest, place+": not supported")
		})
	}
}

func TestTheNewerVersionTakesCitationsOfTheUsersDocument(t *testing.T) {
	const members = `"messages":[{"role":"user","content":[` + document + `]},{"role":"assistant","content":[` + citedText + `]},` + hello + `]`
	expect(t, askClaude(t, mock.Version2026, members), http.StatusOK, "Hello.")
}

func TestAnthropicRefusals(t *testing.T) {
	const (
		thinking = `"thinking":{"type":"enabled","budget_tokens":1024},`
		call     = `{"role":"assistant","content":[{"type":"tool_use","id":"a","name":"f","input":{}}]}`
		result   = `{"role":"user","content":[{"type":"tool_result","tool_use_id":"a"}]}`
		forged   = `{"role":"assistant","content":[{"type":"thinking","thinking":"Hm.","signature":"eA=="}]}`
	)
	tests := map[string]string{ // by the words of the refusal
		"seed: Extra inputs":               `"seed":1,"messages":[` + hello + `]`,
		"context_management: Extra inputs": `"context_management":{},"messages":[` + hello + `]`,
		"temperature: range":               `"temperature":1.5,"messages":[` + hello + `]`,
		"at least one message":             `"messages":[]`,
		"must be non-empty":                `"messages":[{"role":"user","content":[{"type":"text","text":""}]}]`,
		"top-level `system`":               `"messages":[{"role":"system","content":"Be brief."},` + hello + `]`,
		"without `tool_result`":            `"messages":[` + hello + `,` + call + `,` + hello + `]`,
		"unexpected `tool_use_id`":         `"messages":[` + result + `]`,
		"Invalid signature":                `"messages":[` + hello + `,` + forged + `,` + hello + `]`,
		"must start with a thinking block": thinking + `"messages":[` + hello + `,` + call + `,` + result + `]`,
		"may only be set to 1":             thinking + `"temperature":0,"messages":[` + hello + `]`,
	}
	for words, members := range tests {
		t.Run(words, func(t *testing.T) {
			expect(t, askClaude(t, mock.Version2023, members), http.StatusBadRequest, words)
		})
	}
}

func TestOpenAIRefusals(t *testing.T) {
	call := func(id string) string {
		return `{"role":"assistant","tool_calls":[{"id":"` + id + `","type":"function","function":{"name":"f","arguments":"{}"}}]}`
	}
	tests := map[string]string{ // by the words of the refusal
		"Unknown parameter: 'top_k'":     `"top_k":5,"messages":[` + hello + `]`,
		"Use 'max_completion_tokens'":    `"max_tokens":5,"messages":[` + hello + `]`,
		"Only the default (1)":           `"temperature":0,"messages":[` + hello + `]`,
		"when 'stream' is enabled":       `"stream_options":{"include_usage":true},"messages":[` + hello + `]`,
		"when 'tools' are specified":     `"tool_choice":"auto","messages":[` + hello + `]`,
		"'tools': empty array":           `"tools":[],"messages":[` + hello + `]`,
		"did not have response messages": `"messages":[` + hello + `,` + call("a") + `,` + hello + `]`,
		"a response to a preceding":      `"messages":[{"role":"tool","tool_call_id":"a","content":"Noon."}]`,
		"maximum length 40":              `"messages":[` + hello + `,` + call(strings.Repeat("a", 41)) + `]`,
	}
	for words, members := range tests {
		t.Run(words, func(t *testing.T) {
			answer := post(t, "/v1/chat/completions", `{"model":"gpt-5",`+members+`}`, "Authorization", "Bearer "+key)
			expect(t, answer, http.StatusBadRequest, words)
		})
	}
}
