package config

import (
	"fmt"
	"maps"
	"slices"
)

func (b *builder) models(file *fileSchema, gateway *inheritedSchema) []Model {
	shared := b.sharedProviders(file.Providers)
	var models []Model
	for _, name := range slices.Sorted(maps.Keys(file.Models)) {
		m := file.Models[name]
		model := Model{Name: name, Endpoints: m.Endpoints.or([]Endpoint{EndpointChat})}
		if len(model.Endpoints) == 0 {
			b.fail(m.Endpoints.at, "is empty; list what the model serves, or remove the key to mean chat")
		}
		for _, def := range b.routing(name, m, shared) {
			model.Routing = append(model.Routing, def.serving(name, gateway, &m.inheritedSchema))
		}
		b.checkHeaderHosts(m.Routing.at, model.Routing)
		models = append(models, model)
	}
	return models
}

// checkHeaderHosts warns of providers that will never be sent the client's key.
func (b *builder) checkHeaderHosts(at place, route []Provider) {
	var first *Provider
	for i, p := range route {
		switch {
		case !p.Credential.FromHeader || p.BaseURL == nil:
		case first == nil:
			first = &route[i]
		case originOf(p.BaseURL) != originOf(first.BaseURL):
			b.warn(at, "%s and %s both take the client's key but are on different hosts; the key is sent only to the host of %[1]s",
				first.Name, p.Name)
		}
	}
}

func (b *builder) sharedProviders(entries []sharedProviderSchema) map[string]definition {
	shared := make(map[string]definition)
	for i := range entries {
		e := &entries[i]
		def := b.define(e.name(), "", &e.providerSchema)
		if first, repeated := shared[e.name()]; repeated {
			b.fail(e.Name.at, "is also the name of %s; give each provider its own", first.schema.at.key)
		} else if !e.Name.given() {
			b.missing(e.at, "name", "a model's routing refers to the provider by it")
		} else {
			shared[e.name()] = def
		}
	}
	return shared
}

// routing returns the providers of a model in the order they are tried. Its
// own hide shared ones of the same name.
func (b *builder) routing(model string, m *modelSchema, shared map[string]definition) []definition {
	own := slices.Sorted(maps.Keys(m.Providers))
	known := maps.Clone(shared)
	for _, name := range own {
		known[name] = b.define(name, model, m.Providers[name])
	}

	if !m.Routing.given() {
		switch {
		case len(own) == 1:
			return []definition{known[own[0]]}
		case len(known) == 0:
			b.missing(m.at, "providers", "a model needs a provider, with at least a type")
		case !b.explained[m.at.child("providers").key]:
			b.missing(m.at, "routing", "list the providers in the order to try them, out of "+oneOf(slices.Sorted(maps.Keys(known))))
		}
		return nil
	}
	if len(m.Routing.value) == 0 {
		b.fail(m.Routing.at, "is empty; list the providers in the order to try them")
		return nil
	}

	var (
		route   []definition
		unknown []setting[text]
	)
	for _, entry := range m.Routing.value {
		if def, ok := known[string(entry.value)]; ok {
			route = append(route, def)
		} else {
			unknown = append(unknown, entry)
		}
	}
	for _, entry := range unknown {
		problem := unknownProvider(string(entry.value), m, known)
		if len(route) > 0 {
			b.warn(entry.at, "is skipped: %s", problem)
		} else if !b.explained[m.at.child("providers").key] && !b.explained["providers"] {
			b.fail(entry.at, "%s", problem)
		}
	}
	for _, name := range own {
		if !slices.ContainsFunc(route, func(d definition) bool { return d.provider.Name == name }) {
			b.warn(m.Providers[name].at, "is never used; add it to the model's routing")
		}
	}
	return route
}

func unknownProvider(name string, m *modelSchema, known map[string]definition) string {
	if near, ok := nearest(name, slices.Sorted(maps.Keys(known))); ok {
		return fmt.Sprintf("no provider is called %q; did you mean %q?", name, near)
	}
	return fmt.Sprintf("no provider is called %q; define it as %s", name, m.at.child("providers").child(name).key)
}
