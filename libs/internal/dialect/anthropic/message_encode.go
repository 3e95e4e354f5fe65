package anthropic

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"math"
	"slices"
	"strings"
	"unicode"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

// A turn is one message as this API wants it: never empty, and never next to
// another of its role.
type turn struct {
	assistant bool
	results   int // how many of the blocks, at the front, are tool results
	blocks    []llm.Block
}

// arrange separates the system prompt from the conversation.
func (e *requestEncoder) arrange() (system []llm.Block, turns []turn) {
	var lastUser rawjson.Value // if it is the last word, and had nothing to send
	for _, message := range e.request.Messages {
		if message.Role == llm.System {
			system = e.appendSystem(system, message.Blocks)
			continue
		}
		assistant := message.Role == llm.Assistant
		if lastUser = message.Origin; assistant {
			lastUser = rawjson.Value{}
		}
		for _, block := range message.Blocks {
			if !e.sendable(block) {
				continue
			}
			if len(turns) == 0 || turns[len(turns)-1].assistant != assistant {
				turns = append(turns, turn{assistant: assistant})
			}
			turns[len(turns)-1].add(block)
		}
	}
	switch {
	case lastUser.IsSet() && (len(turns) == 0 || turns[len(turns)-1].assistant):
		e.refuse(lastUser, "an empty last message")
	case len(turns) == 0 && len(system) == 0:
		e.refuse(e.request.Messages[0].Origin, "an empty conversation")
	case len(turns) == 0:
		e.notes.Add("the system prompt was sent as a user message: this provider needs one")
		return nil, []turn{{blocks: system}}
	}
	return system, turns
}

func (t *turn) add(block llm.Block) {
	at := len(t.blocks)
	if _, ok := block.(*llm.ToolResult); ok {
		at, t.results = t.results, t.results+1
	}
	t.blocks = slices.Insert(t.blocks, at, block)
}

func (e *requestEncoder) appendSystem(system, blocks []llm.Block) []llm.Block {
	for _, block := range blocks {
		if _, ok := block.(*llm.Text); !ok {
			e.refuse(block.Meta().Origin, "a system prompt that is not text")
		} else if e.sendable(block) {
			system = append(system, block)
		}
	}
	return system
}

// sendable is false for what the provider would refuse and can do without.
func (e *requestEncoder) sendable(block llm.Block) bool {
	switch b := block.(type) {
	case *llm.Text:
		return !b.Text.Blank()
	case *llm.Reasoning:
		if b.Seal.Issuer != dialect.IssuerAnthropic || len(b.Seal.Data) == 0 {
			e.notes.Add(foreignReasoning)
			return false
		}
	}
	return true
}

// lacksThinking reports whether the assistant is partway through an answer, in
// a tool loop or a prefill, that did not start with thinking.
func lacksThinking(turns []turn) (partway bool) {
	for _, t := range slices.Backward(turns) {
		if _, thinks := t.blocks[0].(*llm.Reasoning); thinks {
			return false
		}
		if !t.assistant && t.results == 0 {
			break
		}
		partway = partway || t.assistant
	}
	return partway
}

func (e *requestEncoder) messages(turns []turn) {
	if n := len(turns); n > 0 && turns[n-1].assistant {
		trimEnd(turns[n-1].blocks)
	}
	e.w.Key("messages").Array()
	for _, t := range turns {
		if e.w.Object(); t.assistant {
			e.w.Literal(`"role":"assistant"`)
		} else {
			e.w.Literal(`"role":"user"`)
		}
		e.content("content", t.blocks)
		e.w.EndObject()
	}
	e.w.EndArray()
}

// trimEnd takes off the white space that a prefill may not end in.
func trimEnd(blocks []llm.Block) {
	last := &blocks[len(blocks)-1]
	if text, ok := (*last).(*llm.Text); ok {
		trimmed := bytes.TrimRightFunc(text.Text.Decode(), unicode.IsSpace)
		*last = &llm.Text{BlockMeta: text.BlockMeta, Text: rawjson.AppendEscaped(nil, trimmed)}
	}
}

// content writes a member that holds blocks, of which there is at least one.
func (e *requestEncoder) content(key string, blocks []llm.Block) {
	w := e.w.Key(key)
	if text, ok := blocks[0].(*llm.Text); ok && len(blocks) == 1 && !text.Cache.Set {
		w.String(text.Text)
		return
	}
	w.Array()
	for _, block := range blocks {
		w.Object()
		e.block(block)
		w.EndObject()
	}
	w.EndArray()
}

func (e *requestEncoder) block(block llm.Block) {
	switch b := block.(type) {
	case *llm.Text:
		e.w.Literal(`"type":"text"`).Key("text").String(b.Text)
	case *llm.Media:
		e.media(b)
	case *llm.Reasoning:
		writeReasoning(e.w, b.Text, b.Seal.Data, b.Seal.Redacted)
		return // it takes no cache mark
	case *llm.ToolCall:
		e.w.Literal(`"type":"tool_use"`).Key("id").String(callID(&e.calls, b.ID)).
			Key("name").String(e.notes.ToolName(b.Name, maxToolName))
		if !writeInput(e.w.Key("input"), b.Arguments) {
			e.notes.Add("the arguments of an earlier tool call are not a JSON object, and were wrapped in one")
		}
	case *llm.ToolResult:
		e.toolResult(b)
		return
	default:
		e.refuse(block.Meta().Origin, dialect.Describe(block))
	}
	e.cache(block.Meta().Cache)
}

func (e *requestEncoder) toolResult(result *llm.ToolResult) {
	e.w.Literal(`"type":"tool_result"`).Key("tool_use_id").String(callID(&e.results, result.CallID))
	mark, content := result.Cache, make([]llm.Block, 0, len(result.Content))
	for _, block := range result.Content {
		if text, ok := block.(*llm.Text); ok && text.Cache.Set { // a mark belongs on the result itself
			mark, block = text.Cache, &llm.Text{Text: text.Text}
		}
		if e.sendable(block) {
			content = append(content, block)
		}
	}
	if len(content) > 0 {
		e.content("content", content)
	}
	if result.Failed {
		e.w.Literal(`"is_error":true`)
	}
	e.cache(mark)
}

// callID returns an id that this API takes. Some providers number the calls of
// each turn anew, so the nth use of an id, by a call or by a result, gets n.
func callID(uses *map[string]int, id rawjson.String) rawjson.String {
	if *uses == nil {
		*uses = make(map[string]int)
	}
	id = dialect.Alias(id, math.MaxInt)
	n := (*uses)[string(id)] + 1
	if (*uses)[string(id)] = n; n > 1 {
		return fmt.Appendf(nil, "%s_use%d", []byte(id), n)
	}
	return id
}

func (e *requestEncoder) media(media *llm.Media) {
	kind, mediaType := media.Kind, media.Type
	if known, ok := sniff(media.Base64); ok && kind != llm.Audio { // the provider refuses a label that is wrong
		kind, mediaType = known.kind, known.mediaType
	}
	w := e.w.Key("type").Text(string(kind)).Key("source").Object()
	switch {
	case kind == llm.Audio:
		e.refuse(media.Origin, dialect.Describe(media))
	case len(media.URL) > 0:
		w.Literal(`"type":"url"`).Key("url").String(media.URL)
	case slices.ContainsFunc(fileTypes, func(t fileType) bool { return t.mediaType == mediaType }):
		w.Literal(`"type":"base64"`).Key("media_type").Text(mediaType).Key("data").String(media.Base64)
	case strings.HasPrefix(mediaType, "text/"):
		text, err := base64.StdEncoding.AppendDecode(nil, media.Base64.Decode())
		if err != nil {
			e.refuse(media.Origin, "a file that is not valid base64")
		}
		w.Literal(`"type":"text","media_type":"text/plain"`).Key("data").Bytes(text)
	default:
		e.refuse(media.Origin, fmt.Sprintf("a file of type %.80q, which is not JPEG, PNG, GIF, WebP, PDF or text,", mediaType))
	}
	if w.EndObject(); kind == llm.Document && len(media.Name) > 0 {
		w.Key("title").String(media.Name)
	}
}

type fileType struct {
	kind      llm.MediaKind
	mediaType string
	start     string // of every such file, in base64
}

var fileTypes = []fileType{
	{llm.Image, "image/jpeg", "/9j/"},
	{llm.Image, "image/png", "iVBORw0KGg"},
	{llm.Image, "image/gif", "R0lGOD"},
	{llm.Image, "image/webp", "UklGR"},
	{llm.Document, "application/pdf", "JVBERi"},
}

func sniff(data rawjson.String) (fileType, bool) {
	start := bytes.ReplaceAll(data[:min(len(data), 24)], []byte(`\/`), []byte("/"))
	for _, t := range fileTypes {
		if bytes.HasPrefix(start, []byte(t.start)) {
			return t, true
		}
	}
	return fileType{}, false
}
