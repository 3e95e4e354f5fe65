package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"strings"
)

const (
	chatBytes  = 1 << 10
	agentBytes = 200 << 10
)

// chatRequest puts the model after the messages, as the Python SDK does, so
// that a proxy cannot find it without scanning them.
type chatRequest struct {
	Messages      []chatMessage  `json:"messages"`
	Model         string         `json:"model"`
	MaxTokens     int            `json:"max_tokens"`
	Stream        bool           `json:"stream,omitzero"`
	StreamOptions *streamOptions `json:"stream_options,omitzero"`
	Temperature   float64        `json:"temperature"`
	Tools         []tool         `json:"tools,omitzero"`
}

type streamOptions struct {
	IncludeUsage bool `json:"include_usage"`
}

type chatMessage struct {
	Role       string `json:"role"`
	Content    string `json:"content"`
	ToolCalls  []tool `json:"tool_calls,omitzero"`
	ToolCallID string `json:"tool_call_id,omitzero"`
}

// A tool is a declaration or a call; the two have one shape.
type tool struct {
	ID       string   `json:"id,omitzero"`
	Type     string   `json:"type"`
	Function function `json:"function"`
}

type function struct {
	Name        string  `json:"name"`
	Description string  `json:"description,omitzero"`
	Parameters  *schema `json:"parameters,omitzero"`
	Arguments   string  `json:"arguments,omitzero"`
}

type schema struct {
	Type        string            `json:"type"`
	Description string            `json:"description,omitzero"`
	Properties  map[string]schema `json:"properties,omitzero"`
	Required    []string          `json:"required,omitzero"`
}

// chatBody returns a short conversation of chatBytes.
func chatBody(stream bool) []byte {
	a := newAuthor()
	request := chatRequest{Model: clientModel, MaxTokens: 512, Temperature: 0.7, Messages: []chatMessage{
		{Role: "system", Content: a.prose(200)},
		{Role: "user", Content: a.prose(100)},
		{Role: "assistant", Content: a.prose(200)},
	}}
	if stream {
		request.Stream, request.StreamOptions = true, &streamOptions{IncludeUsage: true}
	}
	return a.finish(request, chatBytes)
}

// agentBody returns a coding agent's request of agentBytes: a long system
// prompt, its tools, and turns of calls whose results are source code.
func agentBody() []byte {
	a := newAuthor()
	request := chatRequest{Model: clientModel, MaxTokens: 8192, Temperature: 0.2, Messages: []chatMessage{
		{Role: "system", Content: a.prose(12_000)},
		{Role: "user", Content: a.prose(600)},
	}}
	for _, verb := range []string{"read", "write", "edit", "search", "list"} {
		for _, noun := range []string{"file", "symbol", "test", "task"} {
			request.Tools = append(request.Tools, a.declaration(verb+"_"+noun))
		}
	}
	for size := len(encode(request)); ; {
		turn := a.turn(request.Tools)
		if size += len(encode(turn)); size > agentBytes-100 {
			return a.finish(request, agentBytes)
		}
		request.Messages = append(request.Messages, turn...)
	}
}

// An author makes up text, the same on every run.
type author struct {
	rand  *rand.Rand
	words []string
}

func newAuthor() author {
	return author{rand.New(rand.NewPCG(1, 2)), strings.Fields(`the a of to and when before after every only
		request buffer handler config client stream error value file test change result worker queue limit
		returns reads writes checks keeps closes should must never first next empty current`)}
}

func (a author) word() string { return a.words[a.rand.IntN(len(a.words))] }

// lines repeats randomly chosen patterns, with a word for each @, up to size bytes.
func (a author) lines(size int, patterns ...string) string {
	var text strings.Builder
	for text.Len() < size {
		for _, r := range patterns[a.rand.IntN(len(patterns))] {
			if r == '@' {
				text.WriteString(a.word())
			} else {
				text.WriteRune(r)
			}
		}
	}
	return strings.ToValidUTF8(text.String()[:size], "")
}

func (a author) prose(size int) string {
	return a.lines(size,
		"The @ @ @ @ @, and @ @ @ @. ",
		"If @ @ @ `@`, then @ @ @ @ @ @. ",
		"Don’t @ @ \"@\" @ @ @ — @ @ @ @ @.\n\n",
		"- Use @ @ @ @ @ @ @ @.\n")
}

func (a author) code(size int) string {
	return a.lines(size,
		"// The @ @ @ @ @ @ @ @.\nfunc (s *Server) @(ctx context.Context, @ []byte) error {\n",
		"\tif err := s.@.@(ctx, @); err != nil {\n\t\treturn fmt.Errorf(\"@ @ %q: %w\", @, err)\n\t}\n",
		"\tfor i := 0; i < len(@) && @[i] != '\\n'; i++ {\n\t\t@ = append(@, @[i])\n\t}\n",
		"\t@ := regexp.MustCompile(`^\\s*@\\.(\\w+)$`)\n",
		"\ts.log.Info(\"@ @ @\", \"@\", @.@)\n",
		"\treturn nil\n}\n\n")
}

func (a author) declaration(name string) tool {
	return tool{Type: "function", Function: function{Name: name, Description: a.prose(600), Parameters: &schema{
		Type: "object",
		Properties: map[string]schema{
			"path":  {Type: "string", Description: a.prose(80)},
			"text":  {Type: "string", Description: a.prose(120)},
			"limit": {Type: "integer", Description: a.prose(60)},
		},
		Required: []string{"path"},
	}}}
}

// turn returns an assistant's message with one or two calls, and their results.
func (a author) turn(tools []tool) []chatMessage {
	turn := []chatMessage{{Role: "assistant", Content: a.prose(60 + a.rand.IntN(200))}}
	for range 1 + a.rand.IntN(2) {
		id := fmt.Sprintf("call_%016x", a.rand.Uint64())
		arguments := map[string]string{"path": fmt.Sprintf("internal/%s/%s.go", a.word(), a.word())}
		resultBytes := 300 + a.rand.IntN(4000)
		if a.rand.IntN(3) == 0 { // an edit: its code is escaped twice, and its result is short
			arguments["text"], resultBytes = a.code(200+a.rand.IntN(1000)), 200
		}
		call := function{Name: tools[a.rand.IntN(len(tools))].Function.Name, Arguments: string(encode(arguments))}
		turn[0].ToolCalls = append(turn[0].ToolCalls, tool{ID: id, Type: "function", Function: call})
		turn = append(turn, chatMessage{Role: "tool", ToolCallID: id, Content: a.code(resultBytes)})
	}
	return turn
}

// finish adds a user's message that brings the request to exactly size bytes.
func (a author) finish(request chatRequest, size int) []byte {
	request.Messages = append(request.Messages, chatMessage{Role: "user"})
	room := size - len(encode(request))
	request.Messages[len(request.Messages)-1].Content = a.lines(room, "@ ") // needs no escapes
	return encode(request)
}

// encode returns JSON as most clients write it, with no escapes for HTML.
func encode(v any) []byte {
	var buf bytes.Buffer
	encoder := json.NewEncoder(&buf)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(v); err != nil {
		panic(err) // only this package's own plain values are encoded
	}
	return bytes.TrimSpace(buf.Bytes())
}
