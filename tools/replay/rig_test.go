package replay

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"os"
	"testing"

	"github.com/sluicegw/sluice/tools/internal/harness"
	"github.com/sluicegw/sluice/tools/internal/traffic"
)

const (
	clientModel  = "replayed"
	clientKey    = "sk-client"
	providerKey  = "sk-provider"
	maxBodyBytes = 4 << 20
)

// A dialect is one of the two chat APIs.
type dialect struct {
	providerType string
	path         string
	recordings   string // the folders that hold its traffic
	// read says what one JSON document of a response adds to the outcome.
	read func(t *testing.T, o *outcome, document []byte)
}

var (
	openAI    = &dialect{"openai", "/v1/chat/completions", "*/chat", readOpenAI}
	anthropic = &dialect{"anthropic", "/v1/messages", "*/messages", readAnthropic}
)

// An exchange is a recording, and the dialect that it is in.
type exchange struct {
	traffic.Exchange
	dialect *dialect
	body    object // of the request
}

// forEach runs a subtest for each exchange recorded in the given dialects.
func forEach(t *testing.T, dialects []*dialect, test func(*testing.T, exchange)) {
	dir := os.DirFS(harness.NeedTraffic(t))
	for _, d := range dialects {
		recorded, err := traffic.Load(dir, d.recordings)
		if err != nil {
			t.Fatal(err)
		}
		for _, x := range recorded {
			t.Run(x.Name, func(t *testing.T) {
				body := parseObject(t, x.Request.Body)
				if body.get("model") == nil { // Vertex has it in the URL
					body = body.with("model", `"claude-3-7-sonnet"`)
				}
				test(t, exchange{x, d, body})
			})
		}
	}
}

// A rig is a gateway whose one model is served by an upstream, under its recorded name.
type rig struct {
	gateway  *harness.Gateway
	upstream *upstream
}

func newRig(t *testing.T, x exchange) rig {
	up := newUpstream(t)
	return rig{openGateway(t, x.dialect, string(x.body.get("model")), up.url), up}
}

// openGateway takes the provider's name for the model in quotes.
func openGateway(t *testing.T, provider *dialect, model, url string) *harness.Gateway {
	const config = `
[models.%[1]s]
routing = ["p"]

[models.%[1]s.providers.p]
type = %[2]q
model_name = %[3]s
api_base = "%[4]s/v1"
api_key_location = "env::KEY"

[[api_keys]]
key = %[5]q
name = "client"
`
	return harness.Open(t, fmt.Sprintf(config, clientModel, provider.providerType, model, url, clientKey), "KEY="+providerKey)
}

// A response is what a client got.
type response struct {
	status int
	header http.Header
	body   string
}

// post sends a recorded request as it is, but for the name of the model.
func (x exchange) post(t *testing.T, g *harness.Gateway) response {
	t.Helper()
	body := x.body.with("model", `"`+clientModel+`"`).encode()
	request, err := http.NewRequestWithContext(harness.Context(t), http.MethodPost, g.URL+x.dialect.path, bytes.NewReader(body))
	if err != nil {
		t.Fatal(err)
	}
	for name, value := range x.Request.Headers {
		request.Header.Set(name, value)
	}
	request.Header.Set("Authorization", "Bearer "+clientKey)
	reply, err := http.DefaultClient.Do(request)
	if err != nil {
		t.Fatal(err)
	}
	defer reply.Body.Close()
	text, err := io.ReadAll(io.LimitReader(reply.Body, maxBodyBytes))
	if err != nil {
		t.Fatalf("read reply: %v, after:\n%s", err, text)
	}
	return response{reply.StatusCode, reply.Header, string(text)}
}

// checkRecord compares the gateway's record of the latest request with an outcome.
func (r rig) checkRecord(t *testing.T, want outcome) {
	t.Helper()
	records := r.gateway.Records(t)
	if len(records) == 0 {
		t.Fatal("the gateway logged no request")
	}
	var got struct {
		usage
		Status    int  `json:"status"`
		Stop      stop `json:"stop_reason"`
		Estimated bool `json:"usage_estimated"`
	}
	records[len(records)-1].Decode(t, &got)
	if want.failure == "" && (got.Status != http.StatusOK || got.Stop != want.stop) {
		t.Errorf("the record has status %d and stop reason %q, want 200 and %q", got.Status, got.Stop, want.stop)
	}
	switch {
	case want.status != http.StatusOK:
		if got.Status != want.status {
			t.Errorf("the record has status %d, want %d", got.Status, want.status)
		}
	case want.usage == usage{}:
		if !got.Estimated || got.Input == 0 || got.Output == 0 {
			t.Errorf("the provider gave no usage, and the record has %+v, want an estimate", got)
		}
	case got.usage != want.usage || got.Estimated:
		t.Errorf("the record has usage %+v (estimated: %v), want %+v", got.usage, got.Estimated, want.usage)
	}
}
