package cloud

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"

	"golang.org/x/oauth2"
	"golang.org/x/oauth2/google"

	"github.com/sluicegw/sluice/libs/internal/config"
)

const (
	googleScope = "https://www.googleapis.com/auth/cloud-platform"
	quotaHeader = "X-Goog-User-Project"
)

// Google returns a signer that sends an access token to host. A service account
// signs its own; any other credentials get one with client.
func Google(cfg config.GCP, host string, client *http.Client) Signer {
	s := &googleSigner{account: cfg.Account, audience: "https://" + host + "/", client: cmp.Or(client, http.DefaultClient)}
	s.tokens.fetch = s.fetch
	return s
}

type googleSigner struct {
	account  config.Secret
	audience string
	client   *http.Client
	tokens   cache[googleToken]
}

type googleToken struct {
	authorization string
	quotaProject  string // which is billed for a person's calls; often empty
}

// googleFile is what is read of a credentials file.
type googleFile struct {
	Type         google.CredentialsType `json:"type"`
	QuotaProject string                 `json:"quota_project_id"`
}

func (s *googleSigner) Sign(ctx context.Context, req *http.Request, _ [][]byte) error {
	token, err := s.tokens.get(ctx)
	if err != nil {
		return err
	}
	req.Header.Set("Authorization", token.authorization)
	if token.quotaProject != "" && req.Header.Get(quotaHeader) == "" {
		req.Header.Set(quotaHeader, token.quotaProject)
	}
	return nil
}

func (s *googleSigner) fetch(ctx context.Context) (googleToken, time.Time, error) {
	// Not every token source of the library heeds its context.
	client := *s.client
	client.Timeout = fetchTimeout
	source, file, err := s.source(context.WithValue(ctx, oauth2.HTTPClient, &client))
	if err != nil {
		return googleToken{}, time.Time{}, fmt.Errorf("no Google credentials: %w", err)
	}
	token, err := source.Token()
	if err != nil {
		return googleToken{}, time.Time{}, fmt.Errorf("no Google credentials: %w", googleCause(err))
	}
	return googleToken{"Bearer " + token.AccessToken, file.QuotaProject}, token.Expiry, nil
}

// source returns a new source of tokens, since an old one would repeat its
// token until the last moment.
func (s *googleSigner) source(ctx context.Context) (oauth2.TokenSource, googleFile, error) {
	var file googleFile
	if s.account == "" {
		found, err := google.FindDefaultCredentials(ctx, googleScope)
		if err != nil {
			return nil, file, errors.New("there are no usable default credentials; " +
				"name a file in GOOGLE_APPLICATION_CREDENTIALS, or run: gcloud auth application-default login")
		}
		_ = json.Unmarshal(found.JSON, &file) // those of a metadata server have no file
		return found.TokenSource, file, nil
	}

	account := []byte(s.account.Reveal())
	if json.Unmarshal(account, &file) != nil {
		return nil, file, errors.New("the credentials file is not a JSON object")
	}
	if file.Type == google.ServiceAccount {
		source, err := google.JWTAccessTokenSourceFromJSON(account, s.audience)
		if err != nil {
			return nil, file, errors.New("the service account's private_key is not an RSA key in PEM")
		}
		return source, file, nil
	}
	found, err := google.CredentialsFromJSONWithType(ctx, account, file.Type, googleScope)
	if err != nil {
		return nil, file, errors.New("the credentials file is incomplete, or its type is unknown")
	}
	return found.TokenSource, file, nil
}

func googleCause(err error) error {
	if refused, ok := errors.AsType[*oauth2.RetrieveError](err); ok {
		return refusal(refused.Response.StatusCode, refused.ErrorCode)
	}
	return safeCause(err, "they could not be exchanged for a token")
}
