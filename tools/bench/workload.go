package main

// What clients send.
const (
	chatPath    = "/v1/chat/completions"
	clientModel = "bench"
	clientKey   = "sk-bench"
)

// The targets that are not tied to one workload.
const (
	maxAddedP99Micros = 1000
	maxPeakMB         = 50
)

// A workload is one OpenAI chat request, sent over and over.
type workload struct {
	name        string
	title       string
	body        []byte
	stream      bool
	translate   bool    // the provider speaks Anthropic's dialect
	paced       bool    // measures latency at a fixed rate, not cost at full load
	maxMultiple float64 // the target for CPU per request, as a multiple of nginx's
}

func (w *workload) String() string { return w.name }

func workloads() []*workload {
	chat, agent := chatBody(false), agentBody()
	return []*workload{
		{name: "chat", title: "1 KB chat", body: chat, maxMultiple: 3.5},
		{name: "agent", title: "200 KB agent request", body: agent, maxMultiple: 3},
		{name: "stream", title: "50-chunk stream", body: chatBody(true), stream: true, maxMultiple: 2.5},
		{name: "translate", title: "200 KB, OpenAI to Anthropic", body: agent, translate: true, maxMultiple: 8},
		{name: "latency", title: "1 KB chat at 1,000 req/s", body: chat, paced: true},
	}
}

// providerFor returns the provider that stands behind a subject on this workload.
func (w *workload) providerFor(s *subject) provider {
	p := provider{
		dialect:  "openai",
		path:     chatPath,
		model:    openAIModel,
		minBody:  len(w.body) * 3 / 4, // a translation can be terser
		response: jsonResponse("200 OK", openAIReply()),
	}
	if w.stream {
		p.response = streamResponse(openAIStream())
	}
	switch {
	case s.forwardsOnly():
		p.model = clientModel
	case w.translate:
		p.dialect, p.path, p.model = "anthropic", "/v1/messages", anthropicModel
		p.response = jsonResponse("200 OK", anthropicReply())
	}
	return p
}
