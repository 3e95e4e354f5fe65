package provider

import (
	"net/http"
	"regexp"

	"github.com/sluicegw/sluice/libs/internal/config"
	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/dialect/anthropic"
	"github.com/sluicegw/sluice/libs/internal/dialect/openai"
	"github.com/sluicegw/sluice/libs/internal/provider/echo"
)

// A vendor is a type of provider.
type vendor struct {
	config.Vendor
	// apis lists what it speaks. A client whose dialect is not here gets the first.
	apis []api
	// local, unless nil, answers in place of the network.
	local http.RoundTripper
}

// An api is one dialect as a vendor serves it.
type api struct {
	dialect   dialect.Provider
	chatPath  string
	countPath string // empty if it cannot count tokens
	// versioned matches the path of a base URL that needs no /v1 added.
	versioned *regexp.Regexp

	keyHeader, keyPrefix string
	headers              http.Header // sent unless the client's replace them
	// passed names the headers that go on from a client of the same dialect.
	passed []string
}

var (
	openAIChat = api{
		dialect:   openai.Dialect{},
		chatPath:  "/chat/completions",
		versioned: regexp.MustCompile(`/v\d`), // also midway, as in /v1beta/openai
		keyHeader: "Authorization", keyPrefix: "Bearer ",
	}
	anthropicMessages = api{
		dialect:   anthropic.Dialect{},
		chatPath:  "/messages",
		countPath: "/messages/count_tokens",
		versioned: regexp.MustCompile(`/v\d[^/]*$`), // its SDKs add /v1 to any base
		keyHeader: "X-Api-Key",
		headers:   http.Header{"Anthropic-Version": {"2023-06-01"}},
		passed:    []string{"Anthropic-Version", "Anthropic-Beta"},
	}
)

// EchoType is the type of the provider that is built in.
const EchoType = "echo"

var vendors = []vendor{
	{
		Vendor: config.Vendor{
			Name: "openai", BaseURL: "https://api.openai.com/v1", KeyEnvs: []string{"OPENAI_API_KEY"},
			Prefixes: []string{"gpt-", "chatgpt-", "o1", "o3", "o4"},
		},
		apis: []api{openAIChat},
	},
	{
		Vendor: config.Vendor{
			Name: "anthropic", BaseURL: "https://api.anthropic.com/v1", KeyEnvs: []string{"ANTHROPIC_API_KEY"},
			Prefixes: []string{"claude-"},
		},
		apis: []api{anthropicMessages},
	},
	{
		Vendor: config.Vendor{Name: EchoType, Family: config.FamilyLocal},
		apis: []api{
			{dialect: openai.Dialect{}, chatPath: openAIChat.chatPath},
			{dialect: anthropic.Dialect{}, chatPath: anthropicMessages.chatPath},
		},
		local: echo.Transport{openAIChat.chatPath: openai.Dialect{}, anthropicMessages.chatPath: anthropic.Dialect{}},
	},
}

// Vendors returns what the config loader must know of each type of provider.
func Vendors() []config.Vendor {
	list := make([]config.Vendor, len(vendors))
	for i, v := range vendors {
		list[i] = v.Vendor
	}
	return list
}
