package config

import (
	"strings"
	"testing"
)

func TestCredentialsOfEveryKind(t *testing.T) {
	const (
		azure    = "type = 'azure'\nendpoint = 'https://a.openai.azure.com'\n"
		vllm     = "type = 'vllm'\napi_base = 'http://a.test'\n"
		foreign  = "api_base = 'https://a.test'\n"
		pair     = "access_key_id = 'env::A'\nsecret_access_key = 'env::B'\n"
		fallback = "api_key_location = {default = 'dynamic::k', fallback = 'env::A'}"
		either   = "api_key_location = {default = 'env::A', fallback = 'env::B'}"
		bearer   = "AWS_BEARER_TOKEN_BEDROCK=bearer "
		standard = "GCP_VERTEX_CREDENTIALS_PATH=account"
		unsetA   = "the environment variable A is not set"
	)
	type outcome struct {
		Credential
		Cloud string // the key pair with its token, or the account
	}
	key := func(s Secret) outcome { return outcome{Credential: Credential{Key: s}} }
	missing := func(s string) outcome { return outcome{Credential: Credential{Missing: s}} }
	none, sdk := outcome{Credential: Credential{None: true}}, outcome{}

	for _, tt := range []struct {
		keys, env string
		want      outcome
		warning   string
	}{
		{keys: openAI + "api_key_location = 'header'", env: "OPENAI_API_KEY=a", want: outcome{Credential: Credential{FromHeader: true}}},
		{keys: openAI + fallback, env: "A=a", want: outcome{Credential: Credential{Dynamic: "k", Key: "a"}}},
		{keys: openAI + fallback, want: outcome{Credential: Credential{Dynamic: "k"}}, warning: "every client must send a key"},
		{keys: openAI + either, env: "A=a B=b", want: key("a")},
		{keys: openAI + either, env: "B=b", want: key("b")},
		{keys: openAI + either, want: missing(unsetA + ", and the environment variable B is not set"), warning: "cannot be used"},
		{keys: openAI + "credentials.api_key = 'a'", want: key("a")},
		{keys: openAI + "api_key = 'none'", want: key("none")},
		{keys: openAI + "api_key = 'env::A'", env: "A=a", want: key("a")},
		{keys: openAI + foreign, env: "OPENAI_API_KEY=a"},
		{keys: openAI + foreign + "[provider_types.OpenAI.defaults]\napi_key_location = 'env::A'", env: "A=a", want: key("a")},
		{keys: openAI + "api_key = 'own'\n[provider_types.openai.defaults]\napi_key_location = 'env::A'", want: key("own")},

		{keys: vllm},
		{keys: vllm, env: "VLLM_API_KEY=a", want: key("a")},
		{keys: azure, env: "AZURE_API_KEY=a AZURE_OPENAI_API_KEY=b", want: key("a")},
		{keys: azure, env: "AZURE_API_KEY= AZURE_OPENAI_API_KEY=b", want: key("b")},
		{keys: azure, want: missing("the environment variable AZURE_API_KEY is not set"), warning: "cannot be used"},
		{keys: "type = 'azure'\n" + foreign, env: "AZURE_API_KEY=a", warning: `add api_key_location = "env::AZURE_API_KEY"`},

		{keys: bedrock, want: sdk},
		{keys: bedrock, env: bearer, want: key("bearer")},
		{keys: bedrock + "api_key = 'env::A'", env: bearer + "A=a", want: key("a")},
		{keys: bedrock + "api_key = 'sdk'", env: bearer, want: sdk},
		{keys: bedrock + "api_key_location = 'none'", env: bearer, want: none},
		{keys: bedrock + pair + "session_token = 'env::C'", env: bearer + "A=a B=b C=c", want: outcome{Cloud: "abc"}},
		{keys: bedrock + pair, env: "B=b", want: outcome{Credential{Missing: unsetA}, "b"}, warning: "cannot be used"},
		{keys: bedrock + pair + "api_key = 'k'", want: key("k"), warning: "access_key_id: is ignored"},
		{keys: bedrock + "aws_access_key_id = 'a'\naws_secret_access_key = 'env::B'\naws_session_token = ''", env: "B=b", want: outcome{Cloud: "ab"}},
		{keys: bedrock + foreign, want: none},
		{keys: bedrock + foreign, env: bearer, want: none, warning: `add api_key_location = "env::AWS_BEARER_TOKEN_BEDROCK"`},
		{keys: bedrock + foreign, env: "AWS_ACCESS_KEY_ID=a", want: none, warning: `add api_key_location = "sdk"`},
		{keys: bedrock + foreign + "access_key_id = 'sdk'\nsecret_access_key = 'sdk'", env: bearer, want: sdk},
		{keys: bedrock + foreign + pair, env: "A=a B=b", want: outcome{Cloud: "ab"}},

		{keys: vertex, want: sdk},
		{keys: vertex, env: standard, want: outcome{Cloud: account}},
		{keys: vertex + "credential_location = 'sdk'", env: standard, want: sdk},
		{keys: vertex + "credential_location = 'none'", want: none},
		{keys: vertex + "credential_location = 'dynamic::k'", want: outcome{Credential: Credential{Dynamic: "k"}}},
		{keys: vertex + "credential_location = 'env::A'", env: "A=account", want: outcome{Cloud: account}},
		{keys: vertex + "credential_location = 'env::A'", env: "A=" + account, want: outcome{Cloud: account}},
		{keys: vertex + "credential_location = {default = 'env::A', fallback = 'sdk'}", want: sdk},
		{keys: vertex + "[provider_types.gcp-vertex.defaults]\ncredential_location = 'path::account'", want: outcome{Cloud: account}},
		{
			keys: vertex + "credential_location = 'path::c.toml'", warning: "cannot be used",
			want: missing("the file c.toml does not hold the JSON of a Google credentials file"),
		},
		{keys: vertex + foreign, env: standard, want: none, warning: `add credential_location = "path_from_env::GCP_VERTEX_CREDENTIALS_PATH"`},
		{keys: vertex + foreign + "credential_location = 'sdk'", want: sdk},
	} {
		p, warnings := loadProvider(t, tt.keys, tt.env)
		cloud := p.AWS.AccessKeyID + p.AWS.SecretAccessKey + p.AWS.SessionToken + p.GCP.Account
		equal(t, tt.keys+"\nwith "+tt.env, outcome{p.Credential, cloud.Reveal()}, tt.want)
		if !strings.Contains(warnings, tt.warning) || tt.warning == "" && warnings != "" {
			t.Errorf("%s\nwith %s: got the warnings %q, want %q", tt.keys, tt.env, warnings, tt.warning)
		}
	}
}

func TestAClientsKeyGoesToOneHost(t *testing.T) {
	cfg := mustLoad(t, "c.yaml", `
providers:
  - {name: a, type: openai, api_key_location: header}
  - {name: b, type: openai, api_key_location: header, api_base: "https://api.openai.com:443/v2"}
  - {name: c, type: anthropic, api_key: k}
  - {name: d, type: anthropic, api_key_location: header}
models:
  m: {routing: [c, a, b, d]}`)
	equal(t, "warnings", cfg.Warnings, []string{
		"c.yaml:8: models.m.routing: a and d both take the client's key but are on different hosts; the key is sent only to the host of a",
	})
}
