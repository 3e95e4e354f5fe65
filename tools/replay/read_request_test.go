package replay

import (
	"cmp"
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"github.com/sluicegw/sluice/tools/internal/mock"
)

// A recordedRequest is a request in either dialect, whose fields do not clash.
type recordedRequest struct {
	System   parts
	Messages []struct {
		Role      string
		Content   parts
		ToolCalls []part `json:"tool_calls"`
	}
	Tools     []part
	Functions []part

	N           int
	Modalities  []string
	MaxTokens   *int `json:"max_tokens"`
	Temperature float64
}

// A part is a piece of content, a tool call or a tool.
type part struct {
	Type, Text, Name string
	Function         struct{ Name string }
	Source           source
	Content          parts
}

func (p part) name() string { return cmp.Or(p.Name, p.Function.Name) }

// A source holds a file's content. A search result's is only a name.
type source struct{ Type, Data string }

func (s *source) UnmarshalJSON(data []byte) error {
	if data[0] != '{' {
		return nil
	}
	return json.Unmarshal(data, (*struct{ Type, Data string })(s))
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
	all := slices.Clone(r.System)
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
	if p.Type == "tool_result" || p.Type == "search_result" {
		for _, inner := range p.Content {
			all = inner.appendTo(all)
		}
	}
	return all
}

// kindsAmong returns the types of content and tool that start with one of the prefixes.
func (r recordedRequest) kindsAmong(prefixes []string) []string {
	var kinds []string
	for _, p := range slices.Concat(r.content(), r.Tools) {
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
		inv.tools = append(inv.tools, tool.name())
	}
	for _, p := range r.content() {
		switch {
		case p.Type == "text":
			inv.texts = append(inv.texts, p.Text)
		case p.Source.Type == "text":
			inv.texts = append(inv.texts, p.Source.Data)
		case p.Type == "function", p.Type == "tool_use":
			inv.calls = append(inv.calls, p.name())
		case p.Type == "tool_result":
			inv.results++
		case p.Type == "image", p.Type == "image_url", p.Type == "document", p.Type == "document_url", p.Type == "file":
			inv.files++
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
	if !slices.Equal(got.tools, want.tools) || !slices.Equal(got.calls, want.calls) {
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
