package mock

import (
	"cmp"
	"slices"
	"time"
)

type responseBody struct {
	ID         string          `json:"id"`
	Object     string          `json:"object"`
	CreatedAt  int64           `json:"created_at"`
	Status     string          `json:"status"`
	Background bool            `json:"background"`
	Error      *responseReason `json:"error"`
	Incomplete *responseReason `json:"incomplete_details"`
	Model      string          `json:"model"`
	Output     []responseItem  `json:"output"`
	Previous   *string         `json:"previous_response_id"`
	Store      bool            `json:"store"`
	Usage      *responseUsage  `json:"usage"`
}

// responseReason is why a response failed or is incomplete.
type responseReason struct {
	Code    string `json:"code,omitempty"`
	Message string `json:"message,omitempty"`
	Reason  string `json:"reason,omitempty"`
}

type responseItem struct {
	ID        string         `json:"id"`
	Type      string         `json:"type"`
	Status    string         `json:"status,omitempty"`
	Role      string         `json:"role,omitempty"`
	Content   []responsePart `json:"content,omitzero"`
	Encrypted string         `json:"encrypted_content,omitempty"`
	Summary   []responsePart `json:"summary,omitzero"`
	CallID    string         `json:"call_id,omitempty"`
	Name      string         `json:"name,omitempty"`
	Namespace string         `json:"namespace,omitempty"`
	Arguments *string        `json:"arguments,omitempty"`
	Input     *string        `json:"input,omitempty"`
}

type responsePart struct {
	Type        string     `json:"type"`
	Annotations []struct{} `json:"annotations,omitzero"`
	Text        string     `json:"text"`
}

type responseUsage struct {
	Input        int `json:"input_tokens"`
	InputDetails struct {
		Cached     int `json:"cached_tokens"`
		CacheWrite int `json:"cache_write_tokens"`
	} `json:"input_tokens_details"`
	Output        int `json:"output_tokens"`
	OutputDetails struct {
		Reasoning int `json:"reasoning_tokens"`
	} `json:"output_tokens_details"`
	Total int `json:"total_tokens"`
}

var incompleteReasons = map[Stop]string{StopMaxTokens: "max_output_tokens", StopRefusal: "content_filter"}

func (e *responsesEndpoint) render(prompt *Prompt, reply *Reply, _ int) transcript {
	if e.countOnly {
		return document(struct {
			Object      string `json:"object"`
			InputTokens int    `json:"input_tokens"`
		}{"response.input_tokens", reply.Usage.Input})
	}
	request := e.request
	begun := responseBody{
		ID: newID("resp"), Object: "response", CreatedAt: time.Now().Unix(), Status: "in_progress", Background: request.background,
		Model: prompt.Model, Output: []responseItem{}, Previous: orNull(request.previous), Store: request.stores,
	}
	done := begun
	done.Status, done.Usage = "completed", newResponseUsage(reply.Usage)
	if reason, ok := incompleteReasons[reply.Stop]; ok {
		done.Status, done.Incomplete = "incomplete", &responseReason{Reason: reason}
	}
	for _, b := range reply.Blocks {
		done.Output = append(done.Output, e.newItem(prompt, b))
	}
	if request.stores && (reply.Fault.Kind == "" || reply.Fault.Kind == Stall) {
		e.store.put(storedResponse{body: done, input: request.input, turns: append(slices.Clone(prompt.Turns), Turn{"assistant", reply.Blocks})})
	}
	switch {
	case prompt.Stream:
		return streamResponse(begun, done)
	case request.background:
		begun.Status = "queued"
		return document(begun)
	}
	return document(done)
}

func (e *responsesEndpoint) newItem(prompt *Prompt, b Block) responseItem {
	switch b.Kind {
	case KindThinking, KindRedacted:
		item := responseItem{ID: newID("rs"), Type: "reasoning", Summary: []responsePart{}}
		if b.Text != "" {
			item.Summary = append(item.Summary, responsePart{Type: "summary_text", Text: b.Text})
		}
		if e.request.encrypts {
			item.Encrypted = e.encrypt(item.ID)
		}
		return item
	case KindToolCall:
		return newCallItem(prompt, b)
	}
	content := []responsePart{{Type: "output_text", Annotations: []struct{}{}, Text: b.Text}}
	return responseItem{ID: newID("msg"), Type: "message", Status: "completed", Role: "assistant", Content: content}
}

// newCallItem makes a call in the form that its tool was declared in.
func newCallItem(prompt *Prompt, call Block) responseItem {
	var tool Tool
	if i := slices.IndexFunc(prompt.Tools, func(t Tool) bool { return t.Name == call.Name }); i >= 0 {
		tool = prompt.Tools[i]
	}
	item := responseItem{Status: "completed", CallID: call.ID, Name: call.Name, Namespace: tool.Namespace}
	if tool.Custom {
		item.ID, item.Type, item.Input = newID("ctc"), "custom_tool_call", &call.Arguments
	} else {
		item.ID, item.Type, item.Arguments = newID("fc"), "function_call", new(cmp.Or(call.Arguments, "{}"))
	}
	return item
}

func newResponseUsage(u Usage) *responseUsage {
	usage := &responseUsage{Input: u.Input, Output: u.Output, Total: u.Input + u.Output}
	usage.InputDetails.Cached, usage.InputDetails.CacheWrite = u.CacheRead, u.CacheWrite
	usage.OutputDetails.Reasoning = u.Reasoning
	return usage
}
