package replay

import (
	"encoding/json"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/sluicegw/sluice/tools/internal/harness"
)

// specs hold the schemas of every dialect but Anthropic's, which publishes none.
type specs map[*dialect]schemas

var requestSchemas = map[*dialect]string{
	openAI: "CreateChatCompletionRequest", responses: "CreateResponse", gemini: "GenerateContentRequest", bedrock: "ConverseRequest",
}

// check returns the first way in which a document breaks a dialect's schema of that name.
func (s specs) check(d *dialect, name string, document []byte) error {
	var v any
	if err := json.Unmarshal(document, &v); err != nil || s[d] == nil {
		return err
	}
	return s[d].check(&schema{Ref: name}, v, name)
}

// loadSpecs reads the folder "specs" that lies beside the recorded traffic.
func loadSpecs(t *testing.T) specs {
	t.Helper()
	harness.NeedTraffic(t)
	loaded, err := readSpecs()
	if os.IsNotExist(err) {
		harness.Missing(t, "put the specifications beside SLUICE_TRAFFIC: %v", err)
	} else if err != nil {
		t.Fatal(err)
	}
	return loaded
}

var readSpecs = sync.OnceValues(func() (specs, error) {
	var openAPI struct{ Components struct{ Schemas schemas } }
	var discovery struct{ Schemas schemas } // too old to know of thinking, so what it does not name is let pass
	var service struct{ Shapes map[string]shape }
	for file, into := range map[string]any{
		"openai/openapi.yaml": &openAPI, "gemini/generativelanguage-api.json": &discovery, "bedrock/service-2.json": &service,
	} {
		text, err := os.ReadFile(filepath.Join(os.Getenv("SLUICE_TRAFFIC"), "..", "specs", file))
		if err == nil {
			err = yaml.Unmarshal(text, into)
		}
		if err != nil {
			return nil, err
		}
	}
	mode := discovery.Schemas["FunctionCallingConfig"].Properties["mode"]
	mode.Enum = append(mode.Enum, "VALIDATED")                  // added since
	openAPI.Components.Schemas["ResponseUsage"].Nullable = true // as OpenAI sends it, until the end
	shapes := make(schemas)
	for name, s := range service.Shapes {
		shapes[name] = s.schema()
	}
	shapes["ConverseRequest"].Required = nil // the model is in the path
	return specs{openAI: openAPI.Components.Schemas, responses: openAPI.Components.Schemas, gemini: discovery.Schemas, bedrock: shapes}, nil
})

// A shape is a type in one of Amazon's service models.
type shape struct {
	Type, Pattern   string
	Min, Max        *float64
	Enum            []any
	Required        []string
	Union, Document bool
	Member          struct{ Shape string }
	Members         map[string]struct{ Shape string }
}

func (s shape) schema() *schema {
	switch {
	case s.Document:
		return &schema{}
	case s.Type == "structure":
		properties := make(map[string]*schema)
		for name, member := range s.Members {
			properties[name] = &schema{Ref: member.Shape}
		}
		return &schema{Type: "object", Properties: properties, Required: s.Required, Additional: false, union: s.Union}
	case s.Type == "map":
		return &schema{Type: "object"}
	case s.Type == "list":
		return &schema{Type: "array", Items: &schema{Ref: s.Member.Shape}, MinItems: s.Min, MaxItems: s.Max}
	case s.Type == "string" && s.Pattern != "":
		return &schema{Type: "string", Pattern: "^(?:" + s.Pattern + ")$", MinLength: s.Min, MaxLength: s.Max}
	case s.Type == "string", s.Type == "blob":
		return &schema{Type: "string", Enum: s.Enum, MinLength: s.Min, MaxLength: s.Max}
	case s.Type == "boolean", s.Type == "integer":
		return &schema{Type: s.Type, Minimum: s.Min, Maximum: s.Max}
	}
	return &schema{Type: "number", Minimum: s.Min, Maximum: s.Max}
}

// A specification that is read too strictly would fail a sound gateway. OpenAI
// and Google take more than theirs say, so their traffic proves nothing.
func TestBedrocksSpecificationAcceptsItsTraffic(t *testing.T) {
	specs := loadSpecs(t)
	forEach(t, []*dialect{bedrock}, func(t *testing.T, x exchange) {
		if err := specs.check(bedrock, requestSchemas[bedrock], x.Request.Body); err != nil && x.Response.Status == http.StatusOK {
			t.Error(err)
		}
	})
}

func TestSpecificationsRefuse(t *testing.T) {
	specs := loadSpecs(t)
	tests := []struct {
		dialect    *dialect
		body, want string
	}{
		{openAI, `{"model":"m","messages":[]}`, "Request.messages: a size"},
		{openAI, `{"model":"m","messages":[{"role":"user","content":[{"type":"text","text":1}]}]}`, "content[0].text: not of type"},
		{responses, `{"model":"m","input":"Hi.","tools":[{"type":"function","function":{"name":"f"}}]}`, "CreateResponse.tools[0]"},
		{responses, `{"model":"m","input":"Hi.","reasoning":{"effort":"some"}}`, "CreateResponse.reasoning.effort"},
		{gemini, `{"contents":[{"parts":[{"functionCall":{"name":"f","args":"{}"}}]}]}`, "args: not of type"},
		{bedrock, `{"messages":[{"role":"user","content":[{"text":"Hi.","cachePoint":{"type":"default"}}]}]}`, "one member"},
		{bedrock, `{"messages":[],"model":"m"}`, "Request.model: no such member"},
	}
	for _, tt := range tests {
		if err := specs.check(tt.dialect, requestSchemas[tt.dialect], []byte(tt.body)); err == nil || !strings.Contains(err.Error(), tt.want) {
			t.Errorf("%s: got %v, want %q", tt.body, err, tt.want)
		}
	}
}

// Typed clients, such as those in Rust and TypeScript, refuse a reply that lacks a required field.
func TestTranslatedRepliesFollowTheSpecification(t *testing.T) {
	specs := loadSpecs(t)
	tests := []struct {
		client                 *dialect
		request, whole, stream string
	}{
		{openAI, `{"messages":[{"role":"user","content":"Hello"}]}`, "CreateChatCompletionResponse", "CreateChatCompletionStreamResponse"},
		{responses, `{"input":"Hello"}`, "Response", "ResponseStreamEvent"},
	}
	forEach(t, providers, func(t *testing.T, x exchange) {
		if x.expect(t).status != http.StatusOK {
			return
		}
		r := newRig(t, x.vendor)
		r.upstream.play(x.Response, x.Response.Body)
		for _, tt := range tests {
			if tt.client == x.dialect {
				continue
			}
			ask, name := exchange{dialect: tt.client, body: parseObject(t, []byte(tt.request))}, tt.whole
			if x.Stream {
				ask.body, name = ask.body.with("stream", "true"), tt.stream
			}
			got := ask.post(t, r.gateway, clientModel)
			for _, f := range framesOf(got.header.Get("Content-Type"), got.body) {
				if !f.isJSON() || tt.client == openAI && readError(t, f.data).message != "" { // chat has no schema for that
					continue
				}
				if err := specs.check(tt.client, name, f.data); err != nil {
					t.Fatalf("%v, in %.500s", err, f.data)
				}
			}
		}
	})
}
