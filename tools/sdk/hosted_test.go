package sdk_test

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"testing"

	"github.com/sluicegw/sluice/tools/internal/harness"
	"github.com/sluicegw/sluice/tools/internal/mock"
	"github.com/sluicegw/sluice/tools/sdk"
)

var awsAccount = mock.AWSAccount{AccessKeyID: "AKIDSLUICETEST", SecretAccessKey: "wJal/rXUtn+FEMI", Region: "eu-north-1"}

const (
	azureSettings  = "api_key_location = \"env::PROVIDER_KEY\"\ndeployment_id = \"chat-prod\"\n"
	awsSettings    = "region = \"eu-north-1\"\naccess_key_id = \"env::KEY_ID\"\nsecret_access_key = \"env::SECRET_KEY\"\n"
	vertexSettings = "project_id = \"weir\"\nlocation = \"us-east5\"\ncredential_location = \"path_from_env::ACCOUNT\"\n"
)

// A host serves another's API behind its own paths and credentials.
type host struct {
	kind     string
	dialect  mock.Dialect
	settings string
	path     string // a part of it
}

var hosts = map[string]host{
	"azure":           {"azure", mock.OpenAI, azureSettings + `api_type = "chat_completions"`, "/openai/deployments/chat-prod/chat/completions"},
	"azure responses": {"azure", mock.Responses, azureSettings + `api_type = "responses"`, "/openai/v1/responses"},
	"bedrock":         {"aws_bedrock", mock.Bedrock, awsSettings + `model_id = "us.amazon.nova-lite-v1:0"`, "/model/us.amazon.nova-lite-v1:0/converse"},
	"bedrock profile": {
		"aws_bedrock", mock.Bedrock, awsSettings + `model_id = "arn:aws:bedrock:eu-north-1:123456789012:application-inference-profile/a1"`,
		":application-inference-profile/a1/converse",
	},
	"sagemaker": {
		"aws_sagemaker", mock.OpenAI, awsSettings + "endpoint_name = \"qwen\"\nmodel_name = \"qwen3\"\nhosted_provider = \"openai\"",
		"/endpoints/qwen/invocations",
	},
	"vertex gemini": {
		"gcp_vertex_gemini", mock.Gemini, vertexSettings + `model_id = "gemini-3-pro-preview"`,
		"/projects/weir/locations/us-east5/publishers/google/models/gemini-3-pro-preview:",
	},
	"vertex claude": {
		"gcp_vertex_anthropic", mock.Anthropic, vertexSettings + `model_id = "claude-sonnet-4-5@20250929"`,
		"/projects/weir/locations/us-east5/publishers/anthropic/models/claude-sonnet-4-5@20250929:",
	},
}

func TestHostedProviders(t *testing.T) {
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	if err != nil {
		t.Fatal(err)
	}
	for name, h := range hosts {
		for _, route := range routes(to(h.dialect)) {
			t.Run(fmt.Sprintf("%s/%s", name, route), func(t *testing.T) {
				t.Parallel()
				provider := mock.Serve(t, mock.Options{Key: harness.ProviderKey, AWS: awsAccount, ServiceAccount: &key.PublicKey})
				config := fmt.Sprintf("[models.%[1]s]\nrouting = [\"p\"]\n[models.%[1]s.providers.p]\ntype = %q\napi_base = %q\n%s\n",
					plainModel, h.kind, provider.URL, h.settings)
				r := newRig(t, route, provider, harness.KeyConfig+config, "KEY_ID="+awsAccount.AccessKeyID,
					"SECRET_KEY="+awsAccount.SecretAccessKey, "ACCOUNT="+writeServiceAccount(t, key, provider.URL))
				smoke(t, r)
				contains(t, "path", provider.Last(t).Path, h.path)
			})
		}
	}
}

// smoke runs a tool call, an answer and a failure.
func smoke(t *testing.T, r *rig) {
	t.Helper()
	r.provider.Script(
		mock.Say(mock.ToolCall("call_1", weather.Name, inTromso)),
		mock.Reply{Blocks: []mock.Block{mock.Text(awkward)}, Usage: someUsage},
		mock.Failure(http.StatusTooManyRequests, "Slow down."))
	calls := r.ask(t, r.withTools(weatherQuestion)).Of(mock.KindToolCall)
	if len(calls) != 1 || calls[0].Arguments != inTromso {
		t.Fatalf("got the calls %+v, want one with %s", calls, inTromso)
	}
	answer := r.ask(t, r.withTools(results(calls)))
	equal(t, "text", answer.Text(), awkward)
	equal(t, "usage", answer.Usage, reported(r.to, someUsage))
	equal(t, "dialect", r.provider.Last(t).Dialect, r.to)

	_, failure := r.fail(t, r.withTools(sdk.User(mock.Text("Thanks."))))
	equal(t, "status", failure.Status, http.StatusTooManyRequests)
	contains(t, "message", failure.Message, "Slow down.")
}

// writeServiceAccount returns the path of a key file. A gateway that went to
// its token service would find only the mock, and be refused.
func writeServiceAccount(t *testing.T, key *rsa.PrivateKey, mockURL string) string {
	t.Helper()
	der, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		t.Fatal(err)
	}
	account, _ := json.Marshal(map[string]string{
		"type": "service_account", "project_id": "weir", "client_email": "gateway@weir.invalid", "token_uri": mockURL + "/token",
		"private_key_id": "k1", "private_key": string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der})),
	})
	path := filepath.Join(t.TempDir(), "account.json")
	if err := os.WriteFile(path, account, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// With no api_type, the gateway has to find out whether the server has Responses.
func TestResponsesClientWithoutAnAPIType(t *testing.T) {
	for _, route := range routes(from(mock.Responses), to(gpt...)) {
		t.Run(route.String(), func(t *testing.T) {
			provider := mock.Serve(t, mock.Options{Key: harness.ProviderKey, ChatOnly: route.to == mock.OpenAI})
			server := harness.Upstream{Type: "openai", Model: "qwen3", BaseURL: provider.URL}
			smoke(t, newRig(t, route, provider, harness.KeyConfig+harness.ModelConfig(plainModel, server)))
		})
	}
}
