package sdk_test

import (
	"context"
	"fmt"
	"net/http"
	"testing"

	"github.com/openai/openai-go/v3"
	"github.com/openai/openai-go/v3/responses"

	"github.com/sluicegw/sluice/tools/internal/harness"
	"github.com/sluicegw/sluice/tools/internal/mock"
	"github.com/sluicegw/sluice/tools/sdk"
)

const (
	otherClientKey = "sk-client-52d0e8"
	otherKeyConfig = "\n[[api_keys]]\nname = \"other\"\nkey = \"" + otherClientKey + "\"\n"
)

// accounts is a model that two accounts serve, of which only the second has answered so far.
type accounts struct {
	first, issuer *mock.Server
	config        string
	gateway       *harness.Gateway
	stream        bool
}

func eachAccounts(t *testing.T, scenario func(*testing.T, *accounts)) {
	t.Helper()
	for _, stream := range []bool{false, true} {
		t.Run(fmt.Sprintf("stream_%t", stream), func(t *testing.T) {
			t.Parallel()
			// The first takes any key, and so encrypts with another than the issuer's.
			a := &accounts{first: mock.Serve(t, mock.Options{}), issuer: newProvider(t), stream: stream}
			a.config = harness.KeyConfig + otherKeyConfig + harness.ModelConfig(thinkingModel,
				upstream(mock.Responses, thinkingModel, a.first.URL), upstream(mock.Responses, thinkingModel, a.issuer.URL))
			a.gateway = openGateway(t, a.config)
			a.first.Script(mock.Failure(http.StatusInternalServerError, "Down for a moment."))
			scenario(t, a)
		})
	}
}

func (a *accounts) api(key string) responses.ResponseService {
	return sdk.Responses(sdk.Options{URL: a.gateway.URL, Key: key})
}

func question(model, text, previous string) responses.ResponseNewParams {
	params := responses.ResponseNewParams{Model: model}
	params.Input.OfString = openai.String(text)
	if previous != "" {
		params.PreviousResponseID = openai.String(previous)
	}
	return params
}

func (a *accounts) respond(t *testing.T, params responses.ResponseNewParams) (responses.Response, error) {
	return sdk.Respond(harness.Context(t), sdk.Options{URL: a.gateway.URL, Key: harness.ClientKey}, params, a.stream)
}

func (a *accounts) create(t *testing.T, params responses.ResponseNewParams) responses.Response {
	t.Helper()
	response, err := a.respond(t, params)
	if err != nil {
		t.Fatalf("create: %v", err)
	}
	return response
}

// begin returns the id of a response that the issuer has stored.
func (a *accounts) begin(t *testing.T) string {
	t.Helper()
	a.issuer.Script(mock.Say(mock.Text("Oslo.")))
	return a.create(t, question(thinkingModel, "Name a city.", "")).ID
}

func TestPreviousResponseGoesToItsIssuer(t *testing.T) {
	eachAccounts(t, func(t *testing.T, a *accounts) {
		id := a.begin(t)
		for _, text := range []string{"And its country?", "And its river?"} {
			next := a.create(t, question(thinkingModel, text, id))
			equal(t, "previous id", next.PreviousResponseID, id)
			contains(t, "answer", next.OutputText(), text)
			id, a.gateway = next.ID, openGateway(t, a.config)
		}
		turns := a.issuer.Last(t).Prompt.Turns
		equal(t, "turns", len(turns), 5)
		equal(t, "first answer", turns[1], sdk.Assistant(mock.Text("Oslo.")))
		equal(t, "calls to the first provider", len(a.first.Requests()), 1)

		a.create(t, question(thinkingModel, "Something new.", ""))
		equal(t, "calls to the first provider, which has recovered", len(a.first.Requests()), 2)
	})
}

func TestPreviousResponseDoesNotFallBack(t *testing.T) {
	eachAccounts(t, func(t *testing.T, a *accounts) {
		id := a.begin(t)
		a.issuer.Script(mock.Failure(http.StatusInternalServerError, "Down."))
		_, err := a.respond(t, question(thinkingModel, "Go on.", id))
		equal(t, "status", asFailure(t, err).Status, http.StatusBadGateway)
		equal(t, "calls to the first provider", len(a.first.Requests()), 1)
	})
}

func TestEncryptedReasoningGoesToItsIssuer(t *testing.T) {
	eachAccounts(t, func(t *testing.T, a *accounts) {
		r := &rig{route: route{mock.Responses, mock.Responses, a.stream}, provider: a.issuer}
		r.connect(sdk.Options{URL: balance(t, a.config, 2), KeepReasoning: true})
		a.issuer.Script(mock.Say(mock.Thinking(musing), mock.ToolCall("call_1", weather.Name, inLima)))
		first := r.ask(t, r.thinking(weatherQuestion))
		r.ask(t, r.thinking(results(first.Of(mock.KindToolCall))))
		equal(t, "encrypted reasoning", signedThoughts(r.heard(t).Turns), []bool{false, true, false})
		equal(t, "calls to the first provider", len(a.first.Requests()), 1)
	})
}

// storedCalls are all that can be done with a response's id.
var storedCalls = map[string]func(context.Context, responses.ResponseService, string) error{
	"create": func(ctx context.Context, api responses.ResponseService, id string) error {
		return failed(api.New(ctx, question(thinkingModel, "Go on.", id)))
	},
	"get": func(ctx context.Context, api responses.ResponseService, id string) error {
		return failed(api.Get(ctx, id, responses.ResponseGetParams{}))
	},
	"cancel": func(ctx context.Context, api responses.ResponseService, id string) error {
		return failed(api.Cancel(ctx, id))
	},
	"input items": func(ctx context.Context, api responses.ResponseService, id string) error {
		return failed(api.InputItems.List(ctx, id, responses.InputItemListParams{}))
	},
	"delete": func(ctx context.Context, api responses.ResponseService, id string) error {
		return sdk.OpenAIFailure(api.Delete(ctx, id))
	},
}

func failed[T any](_ T, err error) error { return sdk.OpenAIFailure(err) }

func TestStoredResponseIsHiddenFromAnotherKey(t *testing.T) {
	eachAccounts(t, func(t *testing.T, a *accounts) {
		id := a.begin(t)
		for name, call := range storedCalls {
			err := call(harness.Context(t), a.api(otherClientKey), id)
			equal(t, "status of "+name, asFailure(t, err).Status, http.StatusNotFound)
		}
		equal(t, "calls to the providers", len(a.first.Requests())+len(a.issuer.Requests()), 2)
	})
}

// With auth on, an id that the gateway did not give out has no owner.
func TestProvidersOwnIDIsNotFound(t *testing.T) {
	eachAccounts(t, func(t *testing.T, a *accounts) {
		direct := sdk.Responses(sdk.Options{URL: a.issuer.URL, Key: harness.ProviderKey})
		response, err := direct.New(harness.Context(t), question("gpt-5", "A secret.", ""))
		if err != nil {
			t.Fatal(err)
		}
		for name, call := range storedCalls {
			err := call(harness.Context(t), a.api(harness.ClientKey), response.ID)
			equal(t, "status of "+name, asFailure(t, err).Status, http.StatusNotFound)
		}
		equal(t, "calls to the providers", len(a.first.Requests())+len(a.issuer.Requests()), 1)
	})
}

func TestStoredResponseOnAnotherGateway(t *testing.T) {
	eachAccounts(t, func(t *testing.T, a *accounts) {
		ctx, params := harness.Context(t), question(thinkingModel, "Name a city.", "")
		params.Background = openai.Bool(true)
		id := a.create(t, params).ID
		a.gateway = openGateway(t, a.config)
		api := a.api(harness.ClientKey)

		if got, err := api.Get(ctx, id, responses.ResponseGetParams{}); err != nil || got.ID != id || got.OutputText() == "" {
			t.Errorf("get: got %+v, %v, want the answer under the id %s", got, err, id)
		}
		if page, err := api.InputItems.List(ctx, id, responses.InputItemListParams{}); err != nil || len(page.Data) != 1 {
			t.Errorf("input items: got %+v, %v, want the question", page, err)
		}
		if got, err := api.Cancel(ctx, id); err != nil || got.ID != id || got.Status != responses.ResponseStatusCancelled {
			t.Errorf("cancel: got %+v, %v, want it cancelled under the id %s", got, err, id)
		}
		if err := api.Delete(ctx, id); err != nil {
			t.Errorf("delete: %v", err)
		}
		equal(t, "status once deleted", asFailure(t, storedCalls["get"](ctx, api, id)).Status, http.StatusNotFound)
		equal(t, "calls to the first provider", len(a.first.Requests()), 1)
	})
}

func TestStoredStateThatTheTargetCannotServe(t *testing.T) {
	tests := map[string]func(*responses.ResponseNewParams, string){
		"previous_response_id": func(p *responses.ResponseNewParams, id string) { p.PreviousResponseID = openai.String(id) },
		"conversation":         func(p *responses.ResponseNewParams, _ string) { p.Conversation.OfString = openai.String("conv_1") },
		"input[0]": func(p *responses.ResponseNewParams, _ string) {
			reference := responses.ResponseInputItemUnionParam{OfItemReference: &responses.ResponseInputItemItemReferenceParam{ID: "msg_1", Type: "item_reference"}}
			p.Input = responses.ResponseNewParamsInputUnion{OfInputItemList: responses.ResponseInputParam{reference}}
		},
	}
	for field, apply := range tests {
		t.Run(field, func(t *testing.T) {
			each(t, routes(from(mock.Responses), translated, unstreamed), func(t *testing.T, r *rig) {
				ctx, api := harness.Context(t), sdk.Responses(sdk.Options{URL: r.gateway.URL, Key: harness.ClientKey})
				first, err := api.New(ctx, question(plainModel, "Name a city.", ""))
				if err != nil {
					t.Fatal(err)
				}
				params := question(plainModel, "Go on.", "")
				apply(&params, first.ID)
				failure := asFailure(t, failed(api.New(ctx, params)))
				equal(t, "status", failure.Status, http.StatusBadRequest)
				contains(t, "message", failure.Message, field)
				equal(t, "calls to the provider", len(r.provider.Requests()), 1)
			})
		})
	}
}

func TestInputTokens(t *testing.T) {
	each(t, routes(from(mock.Responses), unstreamed), func(t *testing.T, r *rig) {
		r.provider.Script(mock.Reply{Usage: mock.Usage{Input: 4321}})
		params := responses.InputTokenCountParams{Model: openai.String(plainModel)}
		params.Input.OfString = openai.String("Name a city.")
		api := sdk.Responses(sdk.Options{URL: r.gateway.URL, Key: harness.ClientKey})
		count, err := api.InputTokens.Count(harness.Context(t), params)
		if err != nil || count.InputTokens == 0 || r.to == mock.Responses && count.InputTokens != 4321 {
			t.Errorf("got %+v, %v, want the provider's count or an estimate", count, err)
		}
	})
}
