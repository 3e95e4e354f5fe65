package cloud

import (
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sluicegw/sluice/libs/internal/config"
)

func googleWith(account string, client *http.Client) Signer {
	return Google(config.GCP{Account: config.Secret(account)}, "aiplatform.test", client)
}

func serviceAccount(key string) string {
	return fmt.Sprintf(`{"type":"service_account","client_email":"me@p.test","private_key_id":"k1","private_key":%q}`, key)
}

func userAccount(tokenURL string) string {
	return fmt.Sprintf(`{"type":"authorized_user","client_id":"c","client_secret":%q,"refresh_token":%[1]q,"token_uri":%q,"quota_project_id":"billed"}`,
		secret, tokenURL)
}

func TestServiceAccountSignsItsOwnTokens(t *testing.T) {
	key, err := rsa.GenerateKey(rand.Reader, 1024)
	if err != nil {
		t.Fatal(err)
	}
	account := serviceAccount(string(pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: x509.MarshalPKCS1PrivateKey(key)})))

	synctest.Test(t, func(t *testing.T) {
		signer := googleWith(account, offline)
		expectIssuedAt := func(issued time.Time) {
			t.Helper()
			parts := strings.Split(strings.TrimPrefix(mustSign(t, signer).Get("Authorization"), "Bearer "), ".")
			decode := base64.RawURLEncoding.DecodeString
			header, err1 := decode(parts[0])
			claims, err2 := decode(parts[1])
			signature, err3 := decode(parts[2])
			sum := sha256.Sum256([]byte(parts[0] + "." + parts[1]))
			if err := errors.Join(err1, err2, err3, rsa.VerifyPKCS1v15(&key.PublicKey, crypto.SHA256, sum[:], signature)); err != nil {
				t.Fatal(err)
			}
			want := fmt.Sprintf(`{"alg":"RS256","typ":"JWT","kid":"k1"}{"iss":"me@p.test","aud":"https://aiplatform.test/","exp":%d,"iat":%d,"sub":"me@p.test"}`,
				issued.Unix()+3600, issued.Unix())
			if got := string(header) + string(claims); got != want {
				t.Errorf("got %s, want %s", got, want)
			}
		}
		start := time.Now()
		expectIssuedAt(start)
		time.Sleep(50 * time.Minute)
		expectIssuedAt(start)
		time.Sleep(10 * time.Minute)
		expectIssuedAt(time.Now())
	})
}

func TestOtherGoogleCredentialsAreExchangedOnce(t *testing.T) {
	for _, byDefault := range []bool{false, true} {
		server, calls := tokenServer(t, http.StatusOK, "application/json", `{"access_token":"ya29","expires_in":3600}`)
		account := userAccount(server.URL)
		if byDefault {
			t.Setenv("GOOGLE_APPLICATION_CREDENTIALS", writeFile(t, account))
			account = ""
		}
		signer := googleWith(account, server.Client())
		if calls.Load() != 0 {
			t.Error("a token was fetched before its first use")
		}
		mustSign(t, signer)
		if got := fmt.Sprint(mustSign(t, signer)); got != "map[Authorization:[Bearer ya29] X-Goog-User-Project:[billed]]" || calls.Load() != 1 {
			t.Errorf("got %s after %d calls", got, calls.Load())
		}
	}
}

func TestGoogleFailures(t *testing.T) {
	refusing, _ := tokenServer(t, http.StatusBadRequest, "application/json", `{"error":"invalid_grant","error_description":"`+secret+`"}`)
	echoing, _ := tokenServer(t, http.StatusBadRequest, "application/json", `{"error":"`+secret+`"}`)
	babbling, _ := tokenServer(t, http.StatusOK, "application/json", secret)
	gone := httptest.NewServer(http.NotFoundHandler())
	gone.Close()
	// With this set, the library looks no further, and so at no metadata server.
	t.Setenv("GOOGLE_APPLICATION_CREDENTIALS", secret)
	for account, want := range map[string]string{
		"":                          "no Google credentials: there are no usable default credentials",
		secret:                      "is not a JSON object",
		`{"type":"` + secret + `"}`: "its type is unknown",
		serviceAccount(secret):      "private_key is not an RSA key",
		userAccount(refusing.URL):   "the token server answered 400 (invalid_grant)",
		userAccount(echoing.URL):    "the token server answered 400",
		userAccount(babbling.URL):   "could not be exchanged for a token",
		userAccount(gone.URL):       "could not be exchanged for a token (dial tcp",
	} {
		expectFailure(t, googleWith(account, new(http.Client)), want)
	}
}
