package anthropic

import (
	"fmt"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

type requestDecoder struct {
	rawjson.Checker
	llm.Request
}

// DecodeRequest implements [dialect.Client].
func (Dialect) DecodeRequest(body rawjson.Value) (*llm.Request, error) {
	d := new(requestDecoder)
	if system := body.Get("system"); !system.Empty() {
		d.Messages = append(d.Messages, llm.Message{Role: llm.System, Blocks: d.content(system), Origin: system})
	}
	for key, value := range body.Members() {
		if value.IsSet() {
			d.field(string(key), value)
		}
	}
	return &d.Request, d.Err()
}

func (d *requestDecoder) field(key string, value rawjson.Value) {
	switch key {
	case "model", "system":
	case "stream":
		d.Stream = value.True()
	case "messages":
		for message := range value.Items() {
			d.message(message)
		}
	case "tools":
		for tool := range value.Items() {
			d.tool(tool)
		}
	case "tool_choice":
		d.toolChoice(value)
	case "max_tokens":
		d.MaxTokens = dialect.DecodeMaxTokens(&d.Checker, value)
	case "temperature":
		d.Temperature = llm.Maybe(d.Float(value))
	case "top_p":
		d.TopP = llm.Maybe(d.Float(value))
	case "top_k":
		d.TopK = llm.Maybe(d.Int(value))
	case "stop_sequences":
		for sequence := range value.Items() {
			d.Stop = append(d.Stop, d.Must(sequence, rawjson.Text).Escaped())
		}
	case "thinking":
		dialect.DecodeThinking(&d.Checker, value, &d.Thinking)
	case "output_config":
		d.Thinking.Effort = dialect.DecodeEffort(&d.Checker, value.Get("effort"))
		d.format(value.Get("format"))
		d.dropRest("output_config", value, "effort", "format")
	case "output_format":
		d.format(value)
	case "metadata":
		d.User = d.String(value.Get("user_id"))
		d.dropRest("metadata", value, "user_id")
	case "cache_control":
		d.Cache = dialect.DecodeCacheMark(&d.Checker, value)
	default:
		dialect.Drop(&d.Warnings, key, value)
	}
}

// dropRest warns of the members of an object that were not read.
func (d *requestDecoder) dropRest(name string, object rawjson.Value, read ...string) {
members:
	for key, value := range object.Members() {
		for _, known := range read {
			if string(key) == known {
				continue members
			}
		}
		dialect.Drop(&d.Warnings, name+"."+string(key), value)
	}
}

func (d *requestDecoder) format(format rawjson.Value) {
	if d.Want(format, rawjson.Object).IsSet() {
		d.Format = llm.Format{JSON: true, Schema: d.Need(format, "schema", rawjson.Object)}
	}
}

func (d *requestDecoder) tool(tool rawjson.Value) {
	if kind := tool.Get("type"); kind.IsSet() && !kind.Is("custom") {
		d.Tools = append(d.Tools, llm.Tool{Builtin: fmt.Sprintf("%.80s", kind.Raw()), Origin: tool})
		return
	}
	strict, _ := d.Bool(tool.Get("strict"))
	d.Tools = append(d.Tools, llm.Tool{
		Name:        d.Need(tool, "name", rawjson.Text).Escaped(),
		Description: d.String(tool.Get("description")),
		Schema:      d.Want(tool.Get("input_schema"), rawjson.Object),
		Strict:      strict,
		Cache:       dialect.DecodeCacheMark(&d.Checker, tool.Get("cache_control")),
		Origin:      tool,
	})
	// Other APIs stream arguments eagerly without being asked.
	d.dropRest("tools[]", tool, "type", "name", "description", "input_schema", "strict", "cache_control", "eager_input_streaming")
}

func (d *requestDecoder) toolChoice(choice rawjson.Value) {
	switch kind := d.Need(choice, "type", rawjson.Text); string(kind.Bytes()) {
	case "auto":
		d.ToolChoice.Mode = llm.ToolAuto
	case "none":
		d.ToolChoice.Mode = llm.ToolNone
	case "any":
		d.ToolChoice.Mode = llm.ToolRequired
	case "tool":
		d.ToolChoice = llm.ToolChoice{Mode: llm.ToolNamed, Name: d.Need(choice, "name", rawjson.Text).Escaped()}
	default:
		d.Failf(kind, "must be auto, any, tool or none")
	}
	if serial, ok := d.Bool(choice.Get("disable_parallel_tool_use")); ok {
		d.ParallelTools = llm.Some(!serial)
	}
}
