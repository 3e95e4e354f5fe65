package gateway

import (
	"net/http"
	"strings"
	"testing"
	"time"
)

const responsesPath, stored = "/v1/responses", `{"id":"resp_1","object":"response","output":[]}`

func TestServerWithNoResponsesAPI(t *testing.T) {
	bubble(t, "", func(t *testing.T) {
		var s spy
		r := newRig(t, s.before(func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path == responsesPath {
				play(404, "page not found")(w, r)
			} else {
				play(openAI.reply)(w, r)
			}
		}))
		for _, tt := range []struct {
			wait   time.Duration
			probes int
		}{{0, 1}, {9 * time.Minute, 0}, {2 * time.Minute, 1}} {
			time.Sleep(tt.wait)
			r.post(responsesPath, `{"model":"openai","input":"hi"}`).want(200, `"text":"word"`).wantHeader("X-Sluice-Attempts", "1")
			if sent := s.take(); strings.Count(sent, responsesPath) != tt.probes {
				t.Errorf("after %v the provider got %s", tt.wait, sent)
			}
		}
	})
}

func TestA404DoesNotHideAnAPIThatHasAnswered(t *testing.T) {
	bubble(t, "", func(t *testing.T) {
		var s spy
		answer := play(stored)
		r := newRig(t, s.before(func(w http.ResponseWriter, r *http.Request) { answer(w, r) }))
		r.post(responsesPath, `{"model":"openai","input":"hi"}`).want(200, stored)
		answer = play(404, `{"error":{"message":"no such item"}}`)
		r.post(responsesPath, `{"model":"openai","input":"hi"}`).wantError(openAI, 404, "no such item")
		wantNone(t, s.take(), "chat/completions")
	})
}

func TestStoredResponsesNeedATicket(t *testing.T) {
	bubble(t, "", func(t *testing.T) {
		var s spy
		r := newRig(t, s.before(play(stored)), "api_keys.0.key=one", "api_keys.1.key=two")
		_, id, _ := strings.Cut(r.post(responsesPath, `{"model":"openai","input":"hi"}`, "Api-Key: one").want(200).body, `"id":"`)
		id, _, _ = strings.Cut(id, `"`)
		r.get(responsesPath+"/"+id+"?include=x", "Api-Key: one").want(200, id)
		wantAll(t, s.take(), "GET 127.0.0.1:1/v1/responses/resp_1?include=x")

		r.get(responsesPath+"/"+id, "Api-Key: two").wantError(openAI, 404)
		for _, forged := range []string{"resp_1", id + "0", strings.Replace(id, "_resp_1", "_..%2Ffiles", 1)} {
			r.get(responsesPath+"/"+forged, "Api-Key: one").wantError(openAI, 404)
			r.post(responsesPath, `{"model":"openai","previous_response_id":"`+forged+`"}`, "Api-Key: one").wantError(openAI, 404)
		}
		wantNone(t, s.take(), "responses")
	})
}

func TestResponsesStreamEndsInAFailedResponse(t *testing.T) {
	begun := event("response.created", `,"sequence_number":0,"response":{"id":"resp_1"}`) + event("response.output_text.delta", `,"sequence_number":1,"delta":"word"`)
	for name, tt := range map[string]struct{ model, stream, want string }{
		"translated":        {"anthropic", claude.opening + claude.content + claude.overload, "too busy"},
		"forwarded and cut": {"openai", begun, `"sequence_number":2,"response":{"id":"resp_1"`},
		"a bare error":      {"openai", begun + event("error", `,"message":"boom"`), "boom"},
	} {
		bubble(t, name, func(t *testing.T) {
			got := newRig(t, play(tt.stream)).post(responsesPath, `{"model":"`+tt.model+`","input":"hi","stream":true}`).want(200, "word")
			_, last, _ := strings.Cut(got.body, "event: response.failed\n")
			wantAll(t, last, tt.want)
			wantNone(t, last, "event:")
		})
	}
}
