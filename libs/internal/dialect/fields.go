package dialect

import (
	"strings"

	"github.com/sluicegw/sluice/libs/internal/llm"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

// A Field is a member that an object may have.
type Field struct {
	Name  string
	Kinds rawjson.Kind
	Whole bool // a number without a fraction
}

// CheckFields checks that object is one, and the types of the fields that it
// has. It refuses their names in another case: a provider that matches keys
// loosely would act on a value that the gateway did not see.
func CheckFields(c *rawjson.Checker, object rawjson.Value, fields []Field) {
	for key, value := range c.Must(object, rawjson.Object).Members() {
		checkField(c, key, value, fields)
	}
}

func checkField(c *rawjson.Checker, key []byte, value rawjson.Value, fields []Field) {
	for i := range fields {
		if field := &fields[i]; string(key) == field.Name {
			if c.Want(value, field.Kinds); field.Whole {
				c.Int(value)
			}
			return
		}
	}
	for i := range fields {
		if name := fields[i].Name; len(key) >= len(name) && strings.EqualFold(string(key), name) {
			c.Failf(value, "must be spelt %q", name)
		}
	}
}

// maxModelName is longer than any provider's names, resource paths included.
const maxModelName = 2048

// InspectHead reads what every request has.
func InspectHead(c *rawjson.Checker, body rawjson.Value) Head {
	model := c.Need(body, "model", rawjson.Text)
	if size := len(model.Escaped()); size == 0 || size > maxModelName {
		c.Failf(model, "must have 1 to %d characters", maxModelName)
	}
	return Head{Model: model.Text(), Stream: body.Get("stream").True()}
}

// InspectCommon is [InspectHead] for a request with a list of messages, which it returns.
func InspectCommon(c *rawjson.Checker, body rawjson.Value) (Head, rawjson.Value) {
	head, messages := InspectHead(c, body), c.Need(body, "messages", rawjson.Array)
	if messages.Empty() {
		c.Failf(messages, "must not be empty")
	}
	return head, messages
}

// Drop warns that a field was left out, unless leaving it out changes nothing.
// Name is the field's path without indexes, so that repeats give one warning.
func Drop(warnings *llm.Warnings, name string, value rawjson.Value) {
	if !value.Empty() && string(value.Raw()) != "false" {
		warnings.Addf("%.80s was dropped: the provider's API has no such field", name)
	}
}

// DecodeCacheMark reads a cache_control object. Anthropic defined it, and
// clients use it in other dialects too.
func DecodeCacheMark(c *rawjson.Checker, control rawjson.Value) llm.CacheMark {
	control = c.Want(control, rawjson.Object)
	return llm.CacheMark{Set: control.IsSet(), TTL: c.String(control.Get("ttl"))}
}

// DecodeEffort reads a level of reasoning by its name.
func DecodeEffort(c *rawjson.Checker, name rawjson.Value) llm.Effort {
	effort, ok := llm.ParseEffort(c.String(name).String())
	if !ok && name.IsSet() {
		c.Failf(name, "must be minimal, low, medium, high, xhigh or max")
	}
	return effort
}

// DecodeThinking reads a thinking object. Anthropic defined it, and clients
// use it in other dialects too.
func DecodeThinking(c *rawjson.Checker, object rawjson.Value, into *llm.Thinking) {
	if c.Want(object, rawjson.Object).IsSet() {
		into.Enabled = llm.Some(!c.Need(object, "type", rawjson.Text).Is("disabled"))
		into.Budget = llm.Maybe(c.Int(object.Get("budget_tokens")))
		display := object.Get("display")
		into.Shown = display.IsSet() && !display.Is("omitted")
	}
}

// DecodeMaxTokens reads a limit on the reply's length.
func DecodeMaxTokens(c *rawjson.Checker, limit rawjson.Value) llm.Opt[int] {
	n, ok := c.Int(limit)
	if ok && n < 1 {
		c.Failf(limit, "must be at least 1")
	}
	return llm.Maybe(n, ok)
}

// DecodeHint notes a hint, unless its value is the one that every API assumes.
func DecodeHint(request *llm.Request, hint llm.Hint, value rawjson.Value) {
	if number, ok := value.Float(); ok && number == 0 && hint != llm.Seed || value.Empty() || value.Is("auto") {
		return
	}
	if request.Hints == nil {
		request.Hints = make(llm.Hints)
	}
	request.Hints[hint] = value
}

// DecodeReasoningEffort reads OpenAI's levels of reasoning, which include none.
func DecodeReasoningEffort(c *rawjson.Checker, name rawjson.Value, into *llm.Thinking) {
	if name.IsSet() {
		if into.Enabled = llm.Some(!name.Is("none")); into.Enabled.Value {
			into.Effort = DecodeEffort(c, name)
		}
	}
}

// DecodeFormat reads OpenAI's format of a reply. Spec is where its schema lies,
// which is format itself in the Responses API.
func DecodeFormat(c *rawjson.Checker, format, spec rawjson.Value, request *llm.Request) {
	switch kind := c.Need(format, "type", rawjson.Text); string(kind.Bytes()) {
	case "text":
	case "json_object":
		request.Format.JSON = true
	case "json_schema":
		request.Format = llm.Format{
			JSON: true, Schema: c.Want(spec.Get("schema"), rawjson.Object),
			Name: c.String(spec.Get("name")), Loose: !spec.Get("strict").True(),
		}
		Drop(&request.Warnings, "json_schema.description", spec.Get("description"))
	default:
		c.Failf(kind, "must be text, json_object or json_schema")
	}
}
