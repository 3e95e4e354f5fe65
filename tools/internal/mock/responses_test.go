package mock_test

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/sluicegw/sluice/tools/internal/mock"
)

func TestResponsesRefusals(t *testing.T) {
	const call = `{"type":"function_call","call_id":"a","name":"f","arguments":"{}"}`
	tests := map[string]string{ // by the words of the refusal
		"Unknown parameter: 'stop'":  `"stop":["END"],"input":"Hello."`,
		"'temperature' is not":       `"temperature":0,"input":"Hello."`,
		"max_output_tokens":          `"max_output_tokens":5,"input":"Hello."`,
		"'tools[0].name'":            `"tools":[{"type":"function","function":{"name":"f"}}],"input":"Hello."`,
		"'output_text', 'refusal'":   `"input":[{"role":"assistant","content":[{"type":"input_text","text":"Hi."}]}]`,
		"No tool output found":       `"input":[` + hello + `,` + call + `]`,
		"No tool call found":         `"input":[{"type":"function_call_output","call_id":"a","output":""}]`,
		"begins with 'msg'":          `"input":[{"id":"toolu_1","role":"assistant","content":"Hi."}]`,
		"could not be verified":      `"input":[{"type":"reasoning","summary":[],"encrypted_content":"eA=="}]`,
		"Previous response with id ": `"previous_response_id":"resp_1"`,
	}
	for words, members := range tests {
		t.Run(words, func(t *testing.T) {
			answer := post(t, "/v1/responses", `{"model":"gpt-5",`+members+`}`, "Authorization", "Bearer "+key)
			expect(t, answer, http.StatusBadRequest, words)
		})
	}
}

// An account is a provider of Responses, and its key.
type account struct {
	*mock.Provider
	key string
}

func newAccount(key string) account { return account{mock.New(mock.Options{Key: key}), key} }

func (a account) call(t *testing.T, method, path, members string) *httptest.ResponseRecorder {
	return send(t, a.Provider, method, "/v1/responses"+path, `{"model":"gpt-5",`+members+`}`, "Authorization", "Bearer "+a.key)
}

// create returns the id and the first item of a new response.
func (a account) create(t *testing.T, members string) (id, item string) {
	t.Helper()
	var response struct {
		ID     string
		Output []json.RawMessage
	}
	answer := a.call(t, http.MethodPost, "", members)
	if err := json.Unmarshal(answer.Body.Bytes(), &response); err != nil || len(response.Output) == 0 {
		t.Fatalf("got %s: %v", answer.Body, err)
	}
	return response.ID, string(response.Output[0])
}

func TestEncryptedReasoningIsBoundToTheKey(t *testing.T) {
	issuer := newAccount(key)
	issuer.Script(mock.Say(mock.Thinking("Hm."), mock.Text("Hi.")))
	_, reasoning := issuer.create(t, `"store":false,"include":["reasoning.encrypted_content"],"input":"Hello."`)
	next := `"store":false,"input":[` + hello + `,` + reasoning + `,{"role":"assistant","content":"Hi."},` + hello + `]`
	expect(t, newAccount(key).call(t, http.MethodPost, "", next), http.StatusOK, "Hello.")
	expect(t, newAccount("other").call(t, http.MethodPost, "", next), http.StatusBadRequest, "invalid_encrypted_content")
}

func TestStoredResponse(t *testing.T) {
	a := newAccount(key)
	id, _ := a.create(t, `"input":"Remember me."`)
	expect(t, a.call(t, http.MethodGet, "/"+id, ""), http.StatusOK, "The mock heard: Remember me.")
	expect(t, a.call(t, http.MethodGet, "/"+id+"/input_items", ""), http.StatusOK, `"content":"Remember me."`)
	expect(t, a.call(t, http.MethodPost, "", `"previous_response_id":"`+id+`"`), http.StatusOK, "Remember me.")
	expect(t, a.call(t, http.MethodPost, "/"+id+"/cancel", ""), http.StatusBadRequest, "background")
	expect(t, a.call(t, http.MethodDelete, "/"+id, ""), http.StatusOK, `"deleted":true`)
	expect(t, a.call(t, http.MethodGet, "/"+id, ""), http.StatusNotFound, id)

	id, _ = a.create(t, `"store":false,"input":"Forget me."`)
	expect(t, a.call(t, http.MethodGet, "/"+id, ""), http.StatusNotFound, id)
}

func TestCallTakesTheFormOfItsTool(t *testing.T) {
	const tools = `{"type":"additional_tools","tools":[{"type":"namespace","name":"box","tools":[{"type":"custom","name":"exec"}]}]}`
	a := newAccount(key)
	a.Script(mock.Say(mock.ToolCall("call_1", "exec", "ls")))
	expect(t, a.call(t, http.MethodPost, "", `"input":[`+tools+`,`+hello+`]`), http.StatusOK,
		`"type":"custom_tool_call","status":"completed","call_id":"call_1","name":"exec","namespace":"box","input":"ls"`)
}

func TestChatOnlyServer(t *testing.T) {
	provider := mock.New(mock.Options{ChatOnly: true})
	expect(t, send(t, provider, http.MethodPost, "/v1/responses", `{"model":"m","input":"Hello."}`), http.StatusNotFound, "Invalid URL")
	expect(t, send(t, provider, http.MethodPost, "/v1/chat/completions", `{"model":"m","messages":[`+hello+`]}`), http.StatusOK, "Hello.")
}
