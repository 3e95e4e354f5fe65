package config

import (
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp/cmpopts"
)

const docsDir = "../../../docs"

func readReference(t *testing.T) string {
	t.Helper()
	text, err := readText(filepath.Join(docsDir, "configuration.md"), maxFileBytes)
	if err != nil {
		t.Fatal(err)
	}
	return text
}

// walkSchema records the path of every key below v, and whether it holds a
// value as opposed to further keys.
func walkSchema(v reflect.Value, path string, isValue map[string]bool) {
	if w, ok := as[wrapper](v); ok {
		v = reflect.ValueOf(w.target()).Elem()
	}
	isValue[path] = false
	_, isScalar := as[scalar](v)
	_, isFreeform := as[freeform](v)
	switch t := v.Type(); {
	case isScalar || isFreeform:
		isValue[path] = true
	case t.Kind() == reflect.Map:
		walkSchema(entry(v, "NAME"), path+".NAME", isValue)
	case t.Kind() == reflect.Slice && isTable(t.Elem()):
		walkSchema(reflect.New(t.Elem()).Elem(), path+"[]", isValue)
	case t.Kind() == reflect.Slice:
		isValue[path] = true
	default:
		keys, index := fieldsOf(t)
		for _, key := range keys {
			walkSchema(v.FieldByIndex(index[key]), strings.TrimPrefix(path+"."+key, "."), isValue)
		}
	}
}

// documentedKeys joins each line "Under `a` or `b`:" with the first column of
// the table that follows it.
func documentedKeys(reference string) []string {
	var (
		section = regexp.MustCompile(`(?m)^Under (.*):\n\n((?:\|.*\n)+)`)
		code    = regexp.MustCompile("`([^`]+)`")
		keys    []string
	)
	for _, match := range section.FindAllStringSubmatch(reference, -1) {
		for _, table := range code.FindAllStringSubmatch(match[1], -1) {
			for row := range strings.Lines(match[2]) {
				for _, key := range code.FindAllStringSubmatch(strings.Split(row, "|")[1], -1) {
					keys = append(keys, table[1]+"."+key[1])
				}
			}
		}
	}
	return keys
}

func TestReferenceListsEveryKey(t *testing.T) {
	reference := readReference(t)
	documented := documentedKeys(reference)
	schema := make(map[string]bool)
	walkSchema(reflect.ValueOf(new(fileSchema)).Elem(), "", schema)

	for key, isValue := range schema {
		if isValue && !slices.Contains(documented, key) {
			t.Errorf("configuration.md lacks the key %s", key)
		}
	}
	for _, key := range documented {
		if _, ok := schema[key]; !ok {
			t.Errorf("configuration.md lists %s, which is not a key", key)
		}
	}
	for _, name := range slices.Concat(endpoints, searchList) {
		if !strings.Contains(reference, "`"+name+"`") {
			t.Errorf("configuration.md does not mention %s", name)
		}
	}
}

func TestReferenceSnippetsLoad(t *testing.T) {
	snippets := regexp.MustCompile("(?s)```(toml|yaml)\n(.*?)```").FindAllStringSubmatch(readReference(t), -1)
	if len(snippets) == 0 {
		t.Fatal("configuration.md has no snippets")
	}
	for _, s := range snippets {
		equal(t, "warnings", mustLoad(t, "c."+s[1], s[2], "OPENAI_API_KEY=a", "BACKUP_API_KEY=b").Warnings, nil)
	}
}

func TestExamplesLoad(t *testing.T) {
	dir := filepath.Join(docsDir, "examples")
	files, err := os.ReadDir(dir)
	if err != nil {
		t.Fatal(err)
	}
	loaded := make(map[string]*Config)
	for _, file := range files {
		if !strings.HasPrefix(file.Name(), "starter.") {
			continue
		}
		cfg, err := Load(Source{
			Path:    filepath.Join(dir, file.Name()),
			Environ: []string{"OPENAI_API_KEY=a", "ANTHROPIC_API_KEY=b"},
			Vendors: everyKind,
		})
		if err != nil {
			t.Fatal(err)
		}
		equal(t, "warnings", cfg.Warnings, nil)
		loaded[file.Name()] = cfg
	}
	if loaded["starter.toml"] == nil {
		t.Fatal("there is no starter.toml")
	}
	equal(t, "the YAML starter against the TOML one", loaded["starter.yaml"], loaded["starter.toml"], cmpopts.IgnoreFields(Config{}, "Path"))
}
