// Package route turns the model that a client names into the providers to try.
package route

import (
	"cmp"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/sluicegw/sluice/libs/internal/config"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/provider"
)

// A Route is where the requests for one name go.
type Route struct {
	Targets []Target // in the order to try them; never empty
	// Listed is false for a name that the client made up from a shorthand or a
	// prefix. There is no end to those, so they may not become labels unchecked.
	Listed bool

	endpoints []config.Endpoint
}

// A Target is a provider, and what it calls the model.
type Target struct {
	Provider *provider.Provider
	Model    string
}

// A Table holds the routes of one configuration. It never changes.
type Table struct {
	models   map[string]*Route
	names    []string
	vendors  map[string]*provider.Provider
	prefixes []prefix
	// stores has one provider for each account that can keep replies.
	stores []*provider.Provider
}

type prefix struct {
	text     string
	provider *provider.Provider
}

// EchoModel is the model that every gateway has, unless its config takes the name.
const EchoModel = "echo"

var chatOnly = []config.Endpoint{config.EndpointChat}

// NewTable compiles a configuration, calling open for each provider in it.
func NewTable(cfg *config.Config, open func(config.Provider) *provider.Provider) *Table {
	t := &Table{models: make(map[string]*Route), vendors: make(map[string]*provider.Provider)}
	open = t.notingStores(open)
	echo := config.Model{Name: EchoModel, Endpoints: chatOnly, Routing: []config.Provider{
		{Name: provider.EchoType, Type: provider.EchoType, ModelName: EchoModel},
	}}
	for _, model := range slices.Concat([]config.Model{echo}, cfg.Models) {
		route := &Route{Listed: true, endpoints: model.Endpoints}
		for _, p := range model.Routing {
			route.Targets = append(route.Targets, Target{open(p), p.ModelName})
		}
		t.models[model.Name] = route
	}
	t.names = slices.Sorted(maps.Keys(t.models))
	for _, p := range cfg.Shorthand {
		opened := open(p)
		t.vendors[p.Type] = opened
		for _, alias := range provider.Aliases(p.Type) {
			t.vendors[alias] = cmp.Or(t.vendors[alias], opened)
		}
	}
	if p := slices.IndexFunc(cfg.Shorthand, func(p config.Provider) bool { return p.Type == "openai" }); p >= 0 {
		onlyResponses := cfg.Shorthand[p]
		onlyResponses.API = config.APIResponses
		t.vendors[responsesShorthand] = open(onlyResponses)
	}
	for _, rule := range cfg.Prefixes {
		t.prefixes = append(t.prefixes, prefix{rule.Prefix, open(rule.Provider)})
	}
	return t
}

const responsesShorthand = "openai::responses"

func (t *Table) notingStores(open func(config.Provider) *provider.Provider) func(config.Provider) *provider.Provider {
	return func(cfg config.Provider) *provider.Provider {
		p := open(cfg)
		known := func(other *provider.Provider) bool {
			return other.Place == p.Place && other.Target("").Account == p.Target("").Account
		}
		if p.Responses() != nil && cfg.Credential.Missing == "" && !slices.ContainsFunc(t.stores, known) {
			t.stores = append(t.stores, p)
		}
		return p
	}
}

// Stores returns the providers that may hold a stored reply. The caller must not
// change the slice.
func (t *Table) Stores() []*provider.Provider { return t.stores }

// Names returns the listed models, sorted. The caller must not change the slice.
func (t *Table) Names() []string { return t.names }

// Resolve finds a listed model, else a shorthand, else a prefix.
func (t *Table) Resolve(name string) (*Route, *llm.Error) {
	if route, ok := t.models[name]; ok {
		return route, nil
	}
	target, ok := t.unlisted(name)
	switch {
	case !ok:
		return nil, notFound(name, "GET /v1/models lists the models that are")
	case target.Provider.Credential.Missing != "":
		return nil, notFound(name, target.Provider.Credential.Missing)
	default:
		return &Route{Targets: []Target{target}, endpoints: chatOnly}, nil
	}
}

func (t *Table) unlisted(name string) (Target, bool) {
	if model, ok := strings.CutPrefix(name, responsesShorthand+"::"); ok && model != "" && t.vendors[responsesShorthand] != nil {
		return Target{t.vendors[responsesShorthand], model}, true
	}
	for _, separator := range []string{"::", "/"} {
		if vendor, model, _ := strings.Cut(name, separator); model != "" && t.vendors[vendor] != nil {
			return Target{t.vendors[vendor], model}, true
		}
	}
	for _, rule := range t.prefixes {
		if strings.HasPrefix(name, rule.text) {
			return Target{rule.provider, name}, true
		}
	}
	return Target{}, false
}

func notFound(name, hint string) *llm.Error {
	return &llm.Error{
		Status: http.StatusNotFound, Code: "model_not_found", Param: "model",
		Message: fmt.Sprintf("the model %.200q is not served here: %s", name, hint),
	}
}

// Require refuses a kind of request that the model with this route does not serve.
func (r *Route) Require(name string, endpoint config.Endpoint) *llm.Error {
	if slices.Contains(r.endpoints, endpoint) || endpoint == config.EndpointResponses && slices.Contains(r.endpoints, config.EndpointChat) {
		return nil
	}
	return &llm.Error{
		Status: http.StatusBadRequest, Code: "unsupported_endpoint", Param: "model",
		Message: fmt.Sprintf("the model %q does not support %s: its endpoints are %v", name, endpoint, r.endpoints),
	}
}
