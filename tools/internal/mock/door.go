package mock

import (
	"crypto"
	"crypto/rsa"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"net/http"
	"strings"
	"time"
)

// A door checks the credentials of a request.
type door func(r *http.Request, body []byte, options *Options) *Error

func unauthorized(message string) *Error {
	return &Error{Status: http.StatusUnauthorized, Message: message}
}

func forbidden(message string) *Error {
	return &Error{Status: http.StatusForbidden, Message: message}
}

// bearer returns a request's token, or "".
func bearer(r *http.Request) string {
	if token, ok := strings.CutPrefix(r.Header.Get("Authorization"), "Bearer "); ok {
		return token
	}
	return ""
}

func (o *Options) accepts(key string) bool { return o.Key == "" || key == o.Key }

func admitOpenAI(r *http.Request, _ []byte, options *Options) *Error {
	got := bearer(r)
	switch {
	case options.accepts(got):
		return nil
	case got == "":
		return unauthorized("You didn't provide an API key.")
	}
	// OpenAI quotes part of the key. Quoting all of it shows up any leak.
	return &Error{Status: http.StatusUnauthorized, Code: "invalid_api_key", Message: "Incorrect API key provided: " + got}
}

func admitAzure(r *http.Request, _ []byte, options *Options) *Error {
	if !options.accepts(r.Header.Get("Api-Key")) {
		return unauthorized("Access denied due to invalid subscription key or wrong API endpoint.")
	}
	return nil
}

func admitAnthropic(r *http.Request, _ []byte, options *Options) *Error {
	got, version := r.Header.Get("X-Api-Key"), r.Header.Get("Anthropic-Version")
	switch {
	case !options.accepts(got) && got == "":
		return unauthorized("x-api-key header is required")
	case !options.accepts(got):
		return unauthorized("invalid x-api-key")
	case version == "":
		return badRequest("anthropic-version: header is required")
	case version != Version2026 && version != Version2023 && version != "2023-01-01":
		return badRequest("anthropic-version: %q is not a valid version", version)
	}
	return nil
}

// admitStudio is stricter than Google, which takes a key in the query: one
// there would end up in logs.
func admitStudio(r *http.Request, _ []byte, options *Options) *Error {
	got := r.Header.Get("X-Goog-Api-Key")
	switch {
	case r.URL.Query().Has("key"):
		return forbidden("The API key belongs in the x-goog-api-key header, not in the query.")
	case options.accepts(got):
		return nil
	case got == "":
		return forbidden("Method doesn't allow unregistered callers. Please use an API key.")
	}
	// Google's status for a wrong key is that of a bad request.
	return &Error{Status: http.StatusBadRequest, Code: "API_KEY_INVALID", Message: "API key not valid. Please pass a valid API key."}
}

func admitVertex(r *http.Request, _ []byte, options *Options) *Error {
	if account := options.ServiceAccount; account == nil && options.accepts(bearer(r)) || account != nil && selfSigned(bearer(r), account) {
		return nil
	}
	return unauthorized("Request had invalid authentication credentials. Expected OAuth 2 access token.")
}

// selfSigned reports whether token is a current JWT that a service account signed for itself.
func selfSigned(token string, key *rsa.PublicKey) bool {
	parts := strings.Split(token, ".")
	if len(parts) != 3 {
		return false
	}
	var header struct{ Alg, Kid string }
	var claims struct {
		Iss, Sub, Aud, Scope string
		Iat, Exp             int64
	}
	for i, into := range []any{&header, &claims} {
		text, err := base64.RawURLEncoding.DecodeString(parts[i])
		if err != nil || json.Unmarshal(text, into) != nil {
			return false
		}
	}
	signature, err := base64.RawURLEncoding.DecodeString(parts[2])
	digest, now := sha256.Sum256([]byte(parts[0]+"."+parts[1])), time.Now().Unix()
	return err == nil && rsa.VerifyPKCS1v15(key, crypto.SHA256, digest[:], signature) == nil &&
		header.Alg == "RS256" && header.Kid != "" &&
		claims.Iss != "" && claims.Sub == claims.Iss && claims.Aud+claims.Scope != "" &&
		claims.Iat <= now && now < claims.Exp && claims.Exp-claims.Iat <= int64(time.Hour/time.Second)
}
