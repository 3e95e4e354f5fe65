package mock_test

import (
	"crypto/sha256"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"

	"github.com/sluicegw/sluice/tools/internal/mock"
)

func TestHostedPaths(t *testing.T) {
	const (
		vertex     = "/v1/projects/p/locations/global/publishers/"
		studio     = "/v1beta/models/gemini-2.5-flash:"
		claude     = vertex + "anthropic/models/claude-sonnet-4-5@20250929:rawPredict"
		deployment = "/openai/deployments/d/chat/completions"
		gemini     = `{"contents":[` + geminiHello + `]}`
		messages   = `"max_tokens":9,"messages":[` + hello + `]}`
	)
	bearer, google, azure := []string{"Authorization", "Bearer " + key}, []string{"X-Goog-Api-Key", key}, []string{"Api-Key", key}
	tests := []struct {
		path, body string
		header     []string
		status     int
		words      string
	}{
		{studio + "streamGenerateContent?alt=sse", gemini, google, 200, "Hello."},
		{studio + "streamGenerateContent", gemini, google, 404, "Invalid URL"},
		{studio + "generateContent?key=" + key, gemini, google, 403, "not in the query"},
		{studio + "generateContent", gemini, []string{"X-Goog-Api-Key", "other"}, 400, "API_KEY_INVALID"},
		{vertex + "google/models/gemini-2.5-flash:generateContent", gemini, bearer, 200, "Hello."},
		{vertex + "google/models/gemini-2.5-flash:generateContent", gemini, google, 401, "UNAUTHENTICATED"},
		{claude, `{"anthropic_version":"vertex-2023-10-16",` + messages, bearer, 200, "Hello."},
		{claude, `{` + messages, bearer, 400, "anthropic_version: Field required"},
		{claude, `{"anthropic_version":"vertex-2023-10-16","model":"m",` + messages, bearer, 400, "model: Extra inputs"},
		{deployment + "?api-version=2025-04-01-preview", `{` + messages, azure, 200, "Hello."},
		{deployment, `{` + messages, azure, 404, "Invalid URL"},
		{"/openai/v1/responses", `{"model":"d","input":"Hello."}`, azure, 200, "Hello."},
		{"/openai/v1/chat/completions", `{"model":"d",` + messages, nil, 401, "subscription key"},
		{"/endpoints/e/invocations-response-stream", `{"model":"m","stream":true,` + messages, bearer, 200, "PayloadPart"},
		{"/endpoints/e/invocations", `{"model":"m","stream":true,` + messages, bearer, 400, "only for it"},
	}
	for _, tt := range tests {
		t.Run(tt.path+" "+tt.words, func(t *testing.T) {
			expect(t, post(t, tt.path, tt.body, tt.header...), tt.status, tt.words)
		})
	}
}

// Amazon's own signer is the reference.
func TestSignatureVersion4(t *testing.T) {
	const body = `{"messages":[` + converseHello + `]}`
	account := mock.AWSAccount{AccessKeyID: "AKIDMOCK", SecretAccessKey: "secret", SessionToken: "token", Region: "eu-west-1"}
	tests := map[string]struct {
		secret, region, signed string
		status                 int
	}{
		"Hello.":             {account.SecretAccessKey, account.Region, body, http.StatusOK},
		"does not match":     {"other", account.Region, body, http.StatusForbidden},
		"signature you prov": {account.SecretAccessKey, account.Region, body + " ", http.StatusForbidden},
		"should be scoped":   {account.SecretAccessKey, "us-east-1", body, http.StatusForbidden},
	}
	for words, tt := range tests {
		t.Run(words, func(t *testing.T) {
			request := httptest.NewRequestWithContext(t.Context(), http.MethodPost, conversePath, strings.NewReader(body))
			request.Header.Set("Content-Length", fmt.Sprint(len(body)))
			keys := aws.Credentials{AccessKeyID: account.AccessKeyID, SecretAccessKey: tt.secret, SessionToken: account.SessionToken}
			digest := fmt.Sprintf("%x", sha256.Sum256([]byte(tt.signed)))
			if err := v4.NewSigner().SignHTTP(t.Context(), keys, request, digest, "bedrock", tt.region, time.Now()); err != nil {
				t.Fatal(err)
			}
			answer := httptest.NewRecorder()
			mock.New(mock.Options{AWS: account}).ServeHTTP(answer, request)
			expect(t, answer, tt.status, words)
		})
	}
}
