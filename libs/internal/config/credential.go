package config

import (
	"errors"
	"fmt"
	"path/filepath"
	"regexp"
	"strings"
)

const maxKeyFileBytes = 64 << 10

// parse accepts an empty secret, since what that means depends on its use.
func (s *Secret) parse(text string) error {
	if strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r > '~' }) {
		return errors.New("has a line break or another character that an HTTP header cannot carry; copy the key again")
	}
	*s = Secret(text)
	return nil
}

// keyLocation says where a provider's key is. The first field that is set applies.
type keyLocation struct {
	Env         variable `key:"env"`
	path        text
	pathFromEnv variable
	none        bool
}

func (l *keyLocation) parse(s string) error {
	kind, name, ok := strings.Cut(s, "::")
	name = strings.TrimSpace(name)
	*l = keyLocation{}
	switch kind := fold(kind); {
	case kind == "none" && !ok:
		l.none = true
		return nil
	case kind == "env":
		return l.Env.parse(name)
	case kind == "path" && name != "":
		return l.path.parse(name)
	case kind == "path_from_env":
		return l.pathFromEnv.parse(name)
	default:
		return errors.New(`expected "env::VARIABLE", "path::FILE", "path_from_env::VARIABLE" or "none"; the key itself goes in api_key`)
	}
}

// variable is the name of an environment variable.
type variable string

var variableName = regexp.MustCompile(`^[A-Za-z_][A-Za-z0-9_]*$`)

func (v *variable) parse(s string) error {
	if !variableName.MatchString(s) {
		return errors.New("expected the name of an environment variable, such as OPENAI_API_KEY, with no $")
	}
	*v = variable(s)
	return nil
}

// String names v only if it looks like a variable. One in mixed case may well
// be a key that was pasted in its place.
func (v variable) String() string {
	if name := string(v); name == strings.ToUpper(name) {
		return "the environment variable " + name
	}
	return "the environment variable that api_key_location names"
}

// credential reads the key of a provider, and warns if it cannot.
func (b *builder) credential(p *providerSchema, vendor Vendor) Credential {
	var (
		cred Credential
		at   place
	)
	switch key, location := p.Key, p.KeyLocation; {
	case key.given() && key.at.layer == location.at.layer:
		b.fail(key.at, "cannot be used together with api_key_location; keep one of the two")
	case key.at.layer > location.at.layer:
		cred, at = newCredential("api_key", key.value.Reveal()), key.at
	case location.given() && location.value == keyLocation{}:
		b.missing(location.at, "env", "name the variable that holds the key")
	case location.given():
		cred, at = b.readKey(location.value), location.at
	case len(vendor.KeyEnvs) > 0 && (!p.BaseURL.given() || isVendorHost(p.BaseURL.value, vendor)):
		cred, at = b.keyFromEnv(variable(vendor.KeyEnvs[0])), p.at
	}
	if cred.Missing != "" {
		b.warn(at, "%s, so this provider cannot be used", cred.Missing)
	}
	return cred
}

// isVendorHost reports whether the vendor's standard key may be sent to u.
func isVendorHost(u baseURL, vendor Vendor) bool {
	var standard baseURL
	return standard.parse(vendor.BaseURL) == nil && originOf(u.URL) == originOf(standard.URL)
}

func (b *builder) readKey(l keyLocation) Credential {
	switch {
	case l.Env != "":
		return b.keyFromEnv(l.Env)
	case l.path != "":
		path := string(l.path)
		if !filepath.IsAbs(path) {
			path = filepath.Join(b.dir, path)
		}
		return keyFromFile("the file "+path, path)
	case l.pathFromEnv != "":
		path := b.env.get(string(l.pathFromEnv))
		if path == "" {
			return Credential{Missing: fmt.Sprintf("%s is not set", l.pathFromEnv)}
		}
		// The path stays out of messages: the variable may hold the key by mistake.
		return keyFromFile(fmt.Sprintf("the file named by %s", l.pathFromEnv), path)
	default:
		return Credential{}
	}
}

func (b *builder) keyFromEnv(v variable) Credential {
	value, ok := b.env[string(v)]
	if !ok {
		return Credential{Missing: fmt.Sprintf("%s is not set", v)}
	}
	return newCredential(v.String(), value)
}

func keyFromFile(what, path string) Credential {
	value, err := readText(path, maxKeyFileBytes)
	if err != nil {
		return Credential{Missing: fmt.Sprintf("%s %v", what, err)}
	}
	return newCredential(what, value)
}

// newCredential checks a key. What describes where it came from.
func newCredential(what, value string) Credential {
	var key Secret
	if err := key.parse(strings.TrimSpace(value)); err != nil {
		return Credential{Missing: what + " has a character that an HTTP header cannot carry"}
	}
	if key == "" {
		return Credential{Missing: what + " is empty"}
	}
	return Credential{Key: key}
}
