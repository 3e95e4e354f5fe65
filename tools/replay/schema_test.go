package replay

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"path"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"
)

// A schema is as much of JSON Schema as the specifications use.
type schema struct {
	Ref      string `yaml:"$ref"`
	Type     any    // a name, or a list of them
	Nullable bool
	Enum     []any
	Pattern  string

	Minimum, Maximum *float64
	MinLength        *float64 `yaml:"minLength"`
	MaxLength        *float64 `yaml:"maxLength"`
	MinItems         *float64 `yaml:"minItems"`
	MaxItems         *float64 `yaml:"maxItems"`

	Items      *schema
	Properties map[string]*schema
	Required   []string
	Additional any `yaml:"additionalProperties"` // only false matters

	AllOf []*schema `yaml:"allOf"`
	AnyOf []*schema `yaml:"anyOf"`
	OneOf []*schema `yaml:"oneOf"` // read as AnyOf: OpenAI's alternatives overlap

	union bool // exactly one property is set
}

// schemas are by name, which is the last element of a reference.
type schemas map[string]*schema

// check returns the first way in which a decoded JSON value, found at a place, breaks s.
func (all schemas) check(s *schema, v any, at string) error {
	if s == nil || v == nil && s.Nullable {
		return nil
	}
	if s.Ref != "" {
		named, ok := all[path.Base(s.Ref)]
		if !ok {
			return fmt.Errorf("%s: the specification lacks %s", at, s.Ref)
		}
		return all.check(named, v, at)
	}
	if err := s.checkOwn(v); err != nil {
		return fmt.Errorf("%s: %w", at, err)
	}
	return cmp.Or(all.checkInside(s, v, at), all.checkBranches(s, v, at))
}

func (s *schema) checkOwn(v any) error {
	if !s.allowsTypeOf(v) {
		return fmt.Errorf("not of type %v", s.Type)
	}
	if s.Enum != nil && !slices.ContainsFunc(s.Enum, func(choice any) bool { return reflect.DeepEqual(choice, v) }) {
		return fmt.Errorf("%.50v is not among %v", v, s.Enum)
	}
	switch v := v.(type) {
	case float64:
		return within(v, s.Minimum, s.Maximum)
	case string:
		if s.Pattern != "" && !regexp.MustCompile(s.Pattern).MatchString(v) {
			return fmt.Errorf("%.50q does not match %s", v, s.Pattern)
		}
		return within(float64(utf8.RuneCountInString(v)), s.MinLength, s.MaxLength)
	case []any:
		return within(float64(len(v)), s.MinItems, s.MaxItems)
	case map[string]any:
		for _, name := range s.Required {
			if _, ok := v[name]; !ok {
				return fmt.Errorf("%s is missing", name)
			}
		}
		if s.union && len(v) != 1 {
			return errors.New("a union must have one member")
		}
	}
	return nil
}

func (s *schema) allowsTypeOf(v any) bool {
	allowed, isList := s.Type.([]any)
	if !isList {
		allowed = []any{s.Type}
	}
	return s.Type == nil || slices.ContainsFunc(typesOf(v), func(name string) bool { return slices.Contains(allowed, any(name)) })
}

func typesOf(v any) []string {
	switch v := v.(type) {
	case bool:
		return []string{"boolean"}
	case float64:
		if v == math.Trunc(v) {
			return []string{"number", "integer"}
		}
		return []string{"number"}
	case string:
		return []string{"string"}
	case []any:
		return []string{"array"}
	case map[string]any:
		return []string{"object"}
	}
	return []string{"null"}
}

func within(size float64, low, high *float64) error {
	if low != nil && size < *low || high != nil && size > *high {
		return fmt.Errorf("a size or value of %v is out of range", size)
	}
	return nil
}

func (all schemas) checkInside(s *schema, v any, at string) error {
	items, _ := v.([]any)
	for i, item := range items {
		if err := all.check(s.Items, item, fmt.Sprintf("%s[%d]", at, i)); err != nil {
			return err
		}
	}
	members, _ := v.(map[string]any)
	for name, member := range members {
		inner, known := s.Properties[name]
		if !known && s.Additional == any(false) {
			return fmt.Errorf("%s.%s: no such member", at, name)
		}
		if err := all.check(inner, member, at+"."+name); err != nil {
			return err
		}
	}
	return nil
}

// checkBranches reports the failure of the alternative that came furthest.
func (all schemas) checkBranches(s *schema, v any, at string) error {
	for _, branch := range s.AllOf {
		if err := all.check(branch, v, at); err != nil {
			return err
		}
	}
	branches := slices.Concat(s.AnyOf, s.OneOf)
	if tagged := slices.DeleteFunc(slices.Clone(branches), func(b *schema) bool { return all.isOfOtherType(b, v) }); len(tagged) > 0 {
		branches = tagged
	}
	var furthest error
	depth := func(err error) int { return strings.Index(err.Error(), ": ") }
	for _, branch := range branches {
		err := all.check(branch, v, at)
		if err == nil {
			return nil
		}
		if furthest == nil || depth(err) > depth(furthest) {
			furthest = err
		}
	}
	return furthest
}

// isOfOtherType reports whether the "type" member of v rules an alternative out.
func (all schemas) isOfOtherType(branch *schema, v any) bool {
	members, _ := v.(map[string]any)
	name, ok := members["type"].(string)
	tag := cmp.Or(all[path.Base(branch.Ref)], branch).Properties["type"]
	return ok && tag != nil && tag.Enum != nil && !slices.Contains(tag.Enum, any(name))
}
