package responses

import (
	"fmt"
	"slices"
	"strings"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

func (d *requestDecoder) input(input rawjson.Value) {
	if input.Kind() == rawjson.Text {
		d.add(llm.User, input, d.content(input)...)
		return
	}
	d.riding, d.inItems = make(map[string]rawjson.String), make(map[string]bool)
	for item := range input.Items() {
		_, reasoning := openCallID(item.Get("call_id"), isCall(item))
		for _, block := range reasoning {
			if block.Seal.Issuer == textIssuer {
				d.riding[string(block.Seal.Data)] = block.Text
			}
		}
	}
	for item := range input.Items() {
		d.item(item)
	}
}

func isCall(item rawjson.Value) bool {
	kind := item.Get("type")
	return kind.Is("function_call") || kind.Is("custom_tool_call") || kind.Is("tool_search_call")
}

// openCallID returns a call's own id and, if asked, what it carries.
func openCallID(id rawjson.Value, open bool) (own rawjson.String, reasoning []*llm.Reasoning) {
	own, carrier, found := dialect.CutCarrier(id.Escaped())
	if found && open {
		reasoning = dialect.OpenCarrier(carrier)
	}
	return own, reasoning
}

// add continues the assistant's message, since each of its blocks is an item.
func (d *requestDecoder) add(role llm.Role, origin rawjson.Value, blocks ...llm.Block) {
	for _, block := range blocks {
		block.Meta().Origin = block.Meta().Origin.Or(origin)
	}
	if n := len(d.Messages); n > 0 && role == llm.Assistant && d.Messages[n-1].Role == role {
		d.Messages[n-1].Blocks = append(d.Messages[n-1].Blocks, blocks...)
		return
	}
	d.Messages = append(d.Messages, llm.Message{Role: role, Blocks: blocks, Origin: origin})
}

func (d *requestDecoder) item(item rawjson.Value) {
	switch kind := item.Get("type"); {
	case isReference(item):
		d.reference(item)
	case !kind.IsSet() || kind.Is("message"):
		d.message(item)
	case kind.Is("reasoning"):
		block, _ := carried(item)
		if len(block.Text) == 0 && !block.Seal.Redacted {
			block.Text = reasoningText(item)
		}
		d.inItems[string(block.Seal.Data)] = true
		d.add(llm.Assistant, item, block)
	case kind.Is("additional_tools") || item.Get("execution").Is("server"): // of a provider's search, only the result matters
		d.tools(item.Get("tools"), "")
	case isCall(item):
		d.call(item)
	case kind.Is("function_call_output") || kind.Is("custom_tool_call_output"):
		d.result(item, d.content(d.Need(item, "output", rawjson.Text|rawjson.Array)))
	case kind.Is("tool_search_output"):
		text := rawjson.String("These tools were found, and can now be called:")
		for _, name := range d.tools(item.Get("tools"), "") {
			text = append(append(text, ' '), name...)
		}
		d.result(item, []llm.Block{&llm.Text{Text: text}})
	case kind.Is("web_search_call"): // it holds no results: what was found is in the answer
		d.Warnings.Add("an earlier web_search_call was dropped: only the provider that ran it knows it")
	default:
		d.add(llm.Assistant, item, &llm.Unknown{What: fmt.Sprintf("an item of type %.80q", kind.Bytes())})
	}
}

// reference resolves an item that the gateway made, from the calls that followed it.
func (d *requestDecoder) reference(item rawjson.Value) {
	id := item.Get("id").Text()
	if text, ok := d.riding[id]; ok {
		d.add(llm.Assistant, item, &llm.Text{Text: text})
	} else if !strings.HasPrefix(id, "rs"+inventedMark) { // what matters of reasoning is in the calls too
		d.Failf(item, notStored)
	}
}

func (d *requestDecoder) message(item rawjson.Value) {
	blocks := d.content(d.Need(item, "content", rawjson.Text|rawjson.Array))
	switch role := d.Need(item, "role", rawjson.Text); string(role.Bytes()) {
	case "user":
		d.add(llm.User, item, blocks...)
	case "assistant":
		d.add(llm.Assistant, item, blocks...)
	case "system", "developer":
		d.add(llm.System, item, blocks...)
	default:
		d.Failf(role, "must be user, assistant, system or developer")
	}
}

func (d *requestDecoder) call(item rawjson.Value) {
	id, reasoning := openCallID(d.Need(item, "call_id", rawjson.Text), true)
	d.restoreReasoning(item, reasoning)
	call := &llm.ToolCall{ID: id, Name: rawjson.String(searchTool), Arguments: argumentsOf(item)}
	if !item.Get("type").Is("tool_search_call") {
		call.Name = flatName(item.Get("namespace").Text(), d.Need(item, "name", rawjson.Text).Escaped())
	}
	d.add(llm.Assistant, item, call)
}

// argumentsOf returns the JSON text that stands for the input of any kind of call.
func argumentsOf(call rawjson.Value) []byte {
	switch arguments := call.Get("arguments"); {
	case call.Get("type").Is("custom_tool_call"):
		return dialect.WrapInput(call.Get("input").Escaped())
	case arguments.Kind() == rawjson.Object:
		return arguments.Raw()
	default:
		return arguments.Bytes()
	}
}

// restoreReasoning adds what a call carries, if the client dropped the items.
// Before the first call it goes to the front of the turn, where it was written.
func (d *requestDecoder) restoreReasoning(call rawjson.Value, reasoning []*llm.Reasoning) {
	var lost []llm.Block
	for _, block := range reasoning {
		if block.Seal.Issuer != textIssuer && !d.inItems[string(block.Seal.Data)] {
			lost = append(lost, block)
		}
		delete(d.inItems, string(block.Seal.Data))
	}
	d.add(llm.Assistant, call)
	turn := &d.Messages[len(d.Messages)-1]
	at := len(turn.Blocks)
	if len(lost) > 0 && !slices.ContainsFunc(turn.Blocks, func(b llm.Block) bool { _, text := b.(*llm.Text); return !text }) {
		at = 0
	}
	turn.Blocks = slices.Insert(turn.Blocks, at, lost...)
}

func (d *requestDecoder) result(item rawjson.Value, content []llm.Block) {
	id, _ := openCallID(d.Need(item, "call_id", rawjson.Text), false)
	d.add(llm.User, item, &llm.ToolResult{CallID: id, Content: content})
}

func (d *requestDecoder) content(content rawjson.Value) []llm.Block {
	if content.Kind() == rawjson.Text {
		return []llm.Block{&llm.Text{BlockMeta: llm.BlockMeta{Origin: content}, Text: content.Escaped()}}
	}
	var blocks []llm.Block
	for part := range content.Items() {
		block := d.part(d.Must(part, rawjson.Object))
		mark := dialect.DecodeCacheMark(&d.Checker, part.Get("cache_control"))
		mark.Set = mark.Set || part.Get("prompt_cache_breakpoint").IsSet()
		*block.Meta() = llm.BlockMeta{Origin: part, Cache: mark}
		blocks = append(blocks, block)
	}
	return blocks
}

func (d *requestDecoder) part(part rawjson.Value) llm.Block {
	switch kind := d.Need(part, "type", rawjson.Text).Bytes(); string(kind) {
	case "input_text", "output_text", "text":
		return &llm.Text{Text: d.Need(part, "text", rawjson.Text).Escaped()}
	case "refusal":
		return &llm.Text{Text: d.Need(part, "refusal", rawjson.Text).Escaped()}
	case "input_image":
		if !part.Get("image_url").IsSet() && part.Get("file_id").IsSet() {
			return dialect.DecodeFile(&d.Checker, part)
		}
		image := dialect.DecodeLink(&d.Checker, llm.Image, d.Need(part, "image_url", rawjson.Text))
		image.Detail = dialect.DecodeDetail(&d.Checker, part.Get("detail"))
		return image
	case "input_file":
		return dialect.DecodeFile(&d.Checker, part)
	case "input_audio":
		return dialect.DecodeAudio(&d.Checker, d.Need(part, "input_audio", rawjson.Object))
	default:
		return &llm.Unknown{What: fmt.Sprintf("a part of type %.80q", kind)}
	}
}
