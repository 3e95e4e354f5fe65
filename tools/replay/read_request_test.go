package replay

import (
	"cmp"
	"encoding/base64"
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"github.com/sluicegw/sluice/tools/internal/mock"
)

// A recordedRequest is a request in any client's dialect, whose fields do not clash.
type recordedRequest struct {
	System   parts
	Messages []struct {
		Role      string
		Content   parts
		ToolCalls []part `json:"tool_calls"`
	}
	Instructions parts
	Input        parts
	Tools        []part
	Functions    []part

	ToolChoice  json.RawMessage `json:"tool_choice"`
	N           int
	Background  bool
	Modalities  []string
	MaxTokens   *int `json:"max_tokens"`
	Temperature float64
}

// A part is a piece of content, a tool call or a tool.
type part struct {
	Type, Text, Name string
	Function         struct{ Name string }
	Source           source
	Content, Output  parts
	Role             string
	Tools            []part // of a namespace

	ImageURL    link `json:"image_url"`
	FileURL     link `json:"file_url"`
	DocumentURL link `json:"document_url"`
}

func (p part) name() string { return cmp.Or(p.Name, p.Function.Name) }

// A source holds a file's content. A search result's is only a name.
type source struct{ Type, Data, URL string }

func (s *source) UnmarshalJSON(data []byte) error {
	if data[0] != '{' {
		return nil
	}
	return json.Unmarshal(data, (*struct{ Type, Data, URL string })(s))
}

// A link is a URL, alone or in an object.
type link struct{ URL string }

func (l *link) UnmarshalJSON(data []byte) error {
	if data[0] == '"' {
		return json.Unmarshal(data, &l.URL)
	}
	return json.Unmarshal(data, (*struct{ URL string })(l))
}

// isLinked reports whether a file's content is elsewhere.
func (p part) isLinked() bool {
	return strings.HasPrefix(cmp.Or(p.Source.URL, p.ImageURL.URL, p.FileURL.URL, p.DocumentURL.URL), "http")
}

// parts is content: a list, or a string that stands for one text.
type parts []part

func (p *parts) UnmarshalJSON(data []byte) error {
	switch data[0] {
	case '"':
		*p = parts{{Type: "text"}}
		return json.Unmarshal(data, &(*p)[0].Text)
	case '[':
		return json.Unmarshal(data, (*[]part)(p))
	}
	return nil // null, or the object that a provider's own tool returned
}

// content returns every piece of the conversation, with those inside tool results.
func (r recordedRequest) content() []part {
	all := slices.Concat(r.System, r.Instructions)
	for _, item := range r.Input {
		all = item.appendTo(all)
	}
	for _, m := range r.Messages {
		if m.Role == "tool" {
			all = append(all, part{Type: "tool_result"})
		}
		all = append(all, m.ToolCalls...)
		for _, p := range m.Content {
			all = p.appendTo(all)
		}
	}
	return all
}

func (p part) appendTo(all []part) []part {
	all = append(all, p)
	if p.Role != "" || p.Type == "tool_result" || p.Type == "search_result" || p.Type == "function_call_output" {
		for _, inner := range slices.Concat(p.Content, p.Output) {
			all = inner.appendTo(all)
		}
	}
	return all
}

// kindsAmong returns the types of the parts that start with one of the prefixes.
func kindsAmong(all []part, prefixes ...string) []string {
	var kinds []string
	for _, p := range all {
		if slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(p.Type, prefix) }) {
			kinds = append(kinds, p.Type)
		}
	}
	return kinds
}

// An inventory lists what a translation must not lose.
type inventory struct {
	texts, tools, calls []string
	results, files      int
}

func (r recordedRequest) inventory() inventory {
	var inv inventory
	for _, tool := range slices.Concat(r.Tools, r.Functions) {
		for _, function := range append(tool.Tools, tool) {
			if function.Type != "namespace" && function.name() != "" {
				inv.tools = append(inv.tools, function.name())
			}
		}
	}
	for _, p := range r.content() {
		switch p.Type {
		case "text", "input_text", "output_text":
			inv.texts = append(inv.texts, p.Text)
		case "function", "tool_use", "function_call":
			inv.calls = append(inv.calls, p.name())
		case "tool_result", "function_call_output":
			inv.results++
		case "image", "image_url", "input_image", "document", "document_url", "file", "input_file", "input_audio":
			if p.Source.Type == "text" {
				inv.texts = append(inv.texts, p.Source.Data)
			} else {
				inv.files++
			}
		}
	}
	return inv
}

func inventoryOf(prompt mock.Prompt) inventory {
	inv := inventory{texts: slices.Clone(prompt.System)}
	for _, tool := range prompt.Tools {
		inv.tools = append(inv.tools, tool.Name)
	}
	for _, turn := range prompt.Turns {
		inv.add(turn.Blocks)
	}
	return inv
}

func (inv *inventory) add(blocks []mock.Block) {
	for _, b := range blocks {
		switch {
		case b.Kind == mock.KindToolCall:
			inv.calls = append(inv.calls, b.Name)
		case b.Kind == mock.KindToolResult:
			inv.results++
			inv.add(b.Content)
		case b.MediaType == "text/plain" && b.Data != "":
			text, _ := base64.StdEncoding.DecodeString(b.Data) // the mock has checked it
			inv.texts = append(inv.texts, string(text))
		case b.Data != "", b.URL != "":
			inv.files++
		default:
			inv.texts = append(inv.texts, b.Text)
		}
	}
}

// checkArrived checks that a provider was told all that the request said.
func (r recordedRequest) checkArrived(t *testing.T, arrived *mock.Request) {
	t.Helper()
	got, want := inventoryOf(arrived.Prompt), r.inventory()
	// Bedrock has no way to forbid calls, and takes none in the history unless their tools are declared.
	if arrived.Dialect == mock.Bedrock && (strings.Contains(string(r.ToolChoice), `"none"`) || len(want.tools) == 0) {
		want.tools = slices.Compact(slices.Clone(want.calls))
	}
	// A name may follow that of its namespace.
	if !slices.EqualFunc(got.tools, want.tools, strings.HasSuffix) || !slices.EqualFunc(got.calls, want.calls, strings.HasSuffix) {
		t.Errorf("the provider got the tools %q and calls %q, want %q and %q", got.tools, got.calls, want.tools, want.calls)
	}
	if got.results != want.results || got.files != want.files {
		t.Errorf("the provider got %d results and %d files, want %d and %d", got.results, got.files, want.results, want.files)
	}
	all := strings.Join(got.texts, "")
	for _, text := range want.texts {
		if !strings.Contains(all, strings.TrimSpace(text)) {
			t.Errorf("the provider did not get the text %.200q", text)
		}
	}
}
