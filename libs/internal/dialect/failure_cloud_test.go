package dialect

import (
	"testing"

	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

func TestCloudErrors(t *testing.T) {
	overflow := llm.Error{Status: 400, Code: llm.CodeContextOverflow}
	for _, tt := range []struct {
		status int
		body   string
		want   llm.Error
	}{
		{400, `{"error":{"code":400,"message":"The input token count (9) exceeds the maximum number of tokens allowed (8)."}}`, overflow},
		{400, `[{"error":{"message":"Unable to submit request because the input token count is 9 but model only supports up to 8."}}]`, overflow},
		{400, `{"message":"The model returned the following errors: Input is too long for requested model."}`, overflow},
		{400, `{"Message":"Too many input tokens. Max input tokens: 8, request input token count: 9"}`, overflow},
		{400, `{"object":"error","message":"The input (9 tokens) is longer than the model's context length (8 tokens)."}`, overflow},
		{400, `{"error":{"message":"Input validation error: 'inputs' tokens + 'max_new_tokens' must be <= 8."}}`, overflow},
		{400, `{"message":"Prompt contains 9 tokens, too large for model with 8 maximum context length"}`, overflow},
		{0, `{"type":"validationException","message":"Input Tokens Exceeded"}`, overflow},
		{0, `{"type":"throttlingException","message":"Too many tokens, please wait."}`, llm.Error{Status: 429}},
		{0, `{"type":"ServiceUnavailableException","message":"m"}`, llm.Error{Status: 503}},
		{400, `{"error":{"message":"m","details":[{"reason":"API_KEY_INVALID"}]}}`, llm.Error{Status: 401}},
		{400, `{"error":{"message":"API key not valid. Please pass a valid API key."}}`, llm.Error{Status: 401}},
		{429, `{"error":{"message":"m","details":[{},{"retryDelay":"47.2s"}]}}`, llm.Error{Status: 429, RetryAfter: "48"}},
	} {
		body, err := rawjson.Parse([]byte(tt.body), rawjson.Lenient)
		if err != nil {
			t.Fatal(err)
		}
		if got := DecodeError(tt.status, body); got.Status != tt.want.Status || got.Code != tt.want.Code || got.RetryAfter != tt.want.RetryAfter {
			t.Errorf("%s: got %+v, want %+v", tt.body, *got, tt.want)
		}
	}
}
