package mock

import (
	"encoding/json"
	"net/http"
	"slices"
	"sync"
)

// maxStored is how many of the latest responses a Provider keeps.
const maxStored = 64

type storedResponse struct {
	body  responseBody
	input []json.RawMessage
	turns []Turn // the whole conversation, with the reply
}

// A responseStore is safe for concurrent use. Its zero value is empty.
type responseStore struct {
	mu        sync.Mutex
	responses []storedResponse
}

func (s *responseStore) put(response storedResponse) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.responses = append(s.responses, response); len(s.responses) > maxStored {
		s.responses = slices.Delete(s.responses, 0, 1)
	}
}

func (s *responseStore) find(match func(storedResponse) bool) (storedResponse, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if i := slices.IndexFunc(s.responses, match); i >= 0 {
		return s.responses[i], true
	}
	return storedResponse{}, false
}

func (s *responseStore) get(id string) (storedResponse, bool) {
	return s.find(func(r storedResponse) bool { return r.body.ID == id })
}

func (s *responseStore) hasItem(id string) bool {
	_, ok := s.find(func(r storedResponse) bool {
		return slices.ContainsFunc(r.body.Output, func(item responseItem) bool { return item.ID == id })
	})
	return ok
}

func (s *responseStore) remove(id string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.responses = slices.DeleteFunc(s.responses, func(r storedResponse) bool { return r.body.ID == id })
}

// A storedEndpoint serves one request about a stored response.
type storedEndpoint struct {
	chatEndpoint // for its errors
	store        *responseStore
	id           string
	action       string // the method, and what follows the id in the path

	answer any // set by read
}

func (*storedEndpoint) dialect() Dialect { return Responses }

func (e *storedEndpoint) read(http.Header, []byte, ...Leniency) (Prompt, *Error) {
	stored, ok := e.store.get(e.id)
	if !ok {
		return Prompt{}, &Error{Status: http.StatusNotFound, Message: "Response with id '" + e.id + "' not found."}
	}
	switch e.action {
	case "GET":
		e.answer = stored.body
	case "GET/input_items":
		e.answer = struct {
			Object  string            `json:"object"`
			Data    []json.RawMessage `json:"data"`
			HasMore bool              `json:"has_more"`
		}{Object: "list", Data: stored.input}
	case "DELETE":
		e.store.remove(e.id)
		e.answer = struct {
			ID      string `json:"id"`
			Object  string `json:"object"`
			Deleted bool   `json:"deleted"`
		}{e.id, "response.deleted", true}
	case "POST/cancel":
		if !stored.body.Background {
			return Prompt{}, badRequest("Only responses created with background=true can be cancelled.")
		}
		stored.body.Status, stored.body.Output, stored.body.Usage = "cancelled", []responseItem{}, nil
		e.store.remove(e.id)
		e.store.put(stored)
		e.answer = stored.body
	default:
		return Prompt{}, &Error{Status: http.StatusMethodNotAllowed, Message: "Invalid method for URL."}
	}
	return Prompt{}, nil
}

func (e *storedEndpoint) render(*Prompt, *Reply, int) transcript { return document(e.answer) }
