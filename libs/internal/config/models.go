package config

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
)

// A definition is a provider as it was declared. Each model that routes to it
// completes it with its own name and timeouts.
type definition struct {
	provider Provider
	schema   *providerSchema
}

func (d definition) serving(model string, timeouts Timeouts) Provider {
	p := d.provider
	p.ModelName = cmp.Or(p.ModelName, model)
	p.Timeouts = d.schema.Timeouts.over(timeouts)
	return p
}

func (b *builder) models(file *fileSchema, timeouts Timeouts) []Model {
	shared := b.sharedProviders(file.Providers)
	var models []Model
	for _, name := range slices.Sorted(maps.Keys(file.Models)) {
		m := file.Models[name]
		model := Model{Name: name, Endpoints: m.Endpoints.or([]Endpoint{EndpointChat})}
		if len(model.Endpoints) == 0 {
			b.fail(m.Endpoints.at, "is empty; list what the model serves, or remove the key to mean chat")
		}
		for _, def := range b.routing(m, shared) {
			model.Routing = append(model.Routing, def.serving(name, m.Timeouts.over(timeouts)))
		}
		models = append(models, model)
	}
	return models
}

func (b *builder) sharedProviders(entries []sharedProviderSchema) map[string]definition {
	shared := make(map[string]definition)
	for i := range entries {
		e := &entries[i]
		def := b.define(e.name(), &e.providerSchema)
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
func (b *builder) routing(m *modelSchema, shared map[string]definition) []definition {
	own := slices.Sorted(maps.Keys(m.Providers))
	known := maps.Clone(shared)
	for _, name := range own {
		known[name] = b.define(name, m.Providers[name])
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

func (b *builder) define(name string, p *providerSchema) definition {
	def := definition{schema: p, provider: Provider{Name: name, ModelName: string(p.ModelName.value)}}
	vendor, ok := b.vendor(p)
	if !ok {
		return def
	}
	def.provider.Type = vendor.Name
	if vendor.builtIn() {
		if p.BaseURL.given() || p.Key.given() || p.KeyLocation.given() {
			b.warn(p.at, "the type %s calls no server, so its URL and key are ignored", vendor.Name)
		}
		return def
	}

	base := p.BaseURL.value
	if !p.BaseURL.given() && base.parse(vendor.BaseURL) != nil {
		b.missing(p.at, "api_base", fmt.Sprintf("the type %s has no default URL", vendor.Name))
	}
	def.provider.BaseURL = base.URL
	def.provider.Credential = b.credential(p, vendor)
	return def
}

func (b *builder) vendor(p *providerSchema) (Vendor, bool) {
	var names []string
	for _, v := range b.vendors {
		if p.Type.given() && fold(v.Name) == fold(string(p.Type.value)) {
			return v, true
		}
		names = append(names, v.Name)
	}
	if p.Type.given() {
		b.fail(p.Type.at, "unknown type; %s", suggest(string(p.Type.value), names))
	} else {
		b.missing(p.at, "type", "use "+oneOf(names))
	}
	return Vendor{}, false
}

// builtIn reports whether v answers from inside the process.
func (v Vendor) builtIn() bool { return v.Family == FamilyLocal }

// shorthand returns every vendor that has a default URL, with its defaults.
// One without its key draws no warning, since nobody has asked for it.
func (b *builder) shorthand(timeouts Timeouts) (providers []Provider, prefixes []Prefix) {
	for _, v := range b.vendors {
		var base baseURL
		if base.parse(v.BaseURL) != nil {
			continue
		}
		p := Provider{Name: v.Name, Type: v.Name, BaseURL: base.URL, Timeouts: timeouts}
		if len(v.KeyEnvs) > 0 {
			p.Credential = b.keyFromEnv(variable(v.KeyEnvs[0]))
		}
		providers = append(providers, p)
		for _, prefix := range v.Prefixes {
			prefixes = append(prefixes, Prefix{Prefix: prefix, Provider: p})
		}
	}
	return providers, prefixes
}
