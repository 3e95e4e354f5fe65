package cloud

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/pem"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/sluicegw/sluice/libs/internal/config"
)

// The canonical requests are written out here, as the specification of SigV4 has them.
func TestAWSSignature(t *testing.T) {
	synctest.Test(t, func(t *testing.T) { // whose clock starts at 2000-01-01
		signer := AWS(config.AWS{Region: "eu-west-1", AccessKeyID: "AKID", SecretAccessKey: secret, SessionToken: "token"}, "bedrock", offline)
		for target, canonical := range map[string]string{
			"/model/amazon.nova-pro-v1:0/converse":                      "/model/amazon.nova-pro-v1%3A0/converse\n",
			"/model/arn%3Aaws%3Abedrock%3A%3Aprofile%2Fus.m/converse":   "/model/arn%253Aaws%253Abedrock%253A%253Aprofile%252Fus.m/converse\n",
			"/model/arn:aws:bedrock::profile%2Fus.m/converse?b=2&a=x+y": "/model/arn%3Aaws%3Abedrock%3A%3Aprofile%252Fus.m/converse\na=x%20y&b=2",
		} {
			shared, err := url.Parse("https://bedrock.test" + target)
			if err != nil {
				t.Fatal(err)
			}
			req := &http.Request{Method: http.MethodPost, URL: shared, ContentLength: 7, Header: http.Header{"Content-Type": {"application/json"}}}
			if err := signer.Sign(t.Context(), req, [][]byte{[]byte(`{"a"`), nil, []byte(":1}")}); err != nil {
				t.Fatal(err)
			}

			const scope, signed = "20000101/eu-west-1/bedrock/aws4_request", "content-length;content-type;host;x-amz-date;x-amz-security-token"
			request := fmt.Sprintf("POST\n%s\ncontent-length:7\ncontent-type:application/json\nhost:bedrock.test\n"+
				"x-amz-date:20000101T000000Z\nx-amz-security-token:token\n\n%s\n%x", canonical, signed, sha256.Sum256([]byte(`{"a":1}`)))
			toSign := fmt.Sprintf("AWS4-HMAC-SHA256\n20000101T000000Z\n%s\n%x", scope, sha256.Sum256([]byte(request)))
			signature := []byte("AWS4" + secret)
			for _, part := range append(strings.Split(scope, "/"), toSign) {
				mac := hmac.New(sha256.New, signature)
				mac.Write([]byte(part))
				signature = mac.Sum(nil)
			}
			want := fmt.Sprintf("AWS4-HMAC-SHA256 Credential=AKID/%s, SignedHeaders=%s, Signature=%x", scope, signed, signature)
			if got := req.Header.Get("Authorization"); got != want || req.Header.Get("X-Amz-Security-Token") != "token" {
				t.Errorf("%s has the headers %v, want %s", target, req.Header, want)
			}
			if shared.RequestURI() != target {
				t.Errorf("the caller's URL became %s", shared)
			}
		}
	})
}

// awsChainWith returns a signer whose default chain has only the given pairs
// of variables and values to go by, and no instance metadata.
func awsChainWith(t *testing.T, client *http.Client, pairs ...string) Signer {
	t.Helper()
	// The signer comes first, which shows that it has read nothing yet.
	signer := AWS(config.AWS{Region: "us-east-1"}, "sagemaker", client)
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "AWS_") {
			t.Setenv(name, "")
		}
	}
	absent := filepath.Join(t.TempDir(), "absent")
	pairs = append([]string{"AWS_EC2_METADATA_DISABLED", "true", "AWS_CONFIG_FILE", absent, "AWS_SHARED_CREDENTIALS_FILE", absent}, pairs...)
	for i := 0; i < len(pairs); i += 2 {
		t.Setenv(pairs[i], pairs[i+1])
	}
	return signer
}

func expectKeyID(t *testing.T, s Signer, want string) {
	t.Helper()
	if got := mustSign(t, s).Get("Authorization"); !strings.Contains(got, "Credential="+want+"/") || !strings.Contains(got, "/us-east-1/sagemaker/") {
		t.Errorf("got %s, want it signed by %s", got, want)
	}
}

func TestAWSDefaultChain(t *testing.T) {
	keys := []string{"AWS_ACCESS_KEY_ID", "FROMENV", "AWS_SECRET_ACCESS_KEY", secret}
	expectKeyID(t, awsChainWith(t, offline, keys...), "FROMENV")
	expectKeyID(t, awsChainWith(t, offline, append(keys, "AWS_CA_BUNDLE", writeFile(t, anyCertificate(t)))...), "FROMENV")

	file := writeFile(t, "[work]\naws_access_key_id = FROMFILE\naws_secret_access_key = "+secret)
	expectKeyID(t, awsChainWith(t, offline, "AWS_SHARED_CREDENTIALS_FILE", file, "AWS_PROFILE", "work"), "FROMFILE")
}

func webIdentity(t *testing.T, sts string) Signer {
	t.Helper()
	return awsChainWith(t, new(http.Client), "AWS_ENDPOINT_URL_STS", sts, "AWS_MAX_ATTEMPTS", "1",
		"AWS_ROLE_ARN", "arn:aws:iam::123456789012:role/gateway", "AWS_WEB_IDENTITY_TOKEN_FILE", writeFile(t, secret))
}

func TestAWSRoleIsAssumedOnce(t *testing.T) {
	sts, calls := tokenServer(t, http.StatusOK, "text/xml", `<AssumeRoleWithWebIdentityResponse><AssumeRoleWithWebIdentityResult><Credentials>
		<AccessKeyId>FROMROLE</AccessKeyId><SecretAccessKey>s</SecretAccessKey><SessionToken>t</SessionToken>
		<Expiration>2200-01-01T00:00:00Z</Expiration></Credentials></AssumeRoleWithWebIdentityResult></AssumeRoleWithWebIdentityResponse>`)
	signer := webIdentity(t, sts.URL)
	expectKeyID(t, signer, "FROMROLE")
	expectKeyID(t, signer, "FROMROLE")
	if calls.Load() != 1 {
		t.Errorf("the role was assumed %d times", calls.Load())
	}
}

func TestAWSFailures(t *testing.T) {
	expectFailure(t, awsChainWith(t, offline), "no AWS credentials: the default chain found none that work; set AWS_ACCESS_KEY_ID")
	expectFailure(t, awsChainWith(t, offline, "AWS_PROFILE", "work"), `the profile "work" is not in the shared files`)
	expectFailure(t, awsChainWith(t, offline, "AWS_CONFIG_FILE", writeFile(t, "[default]\ncredential_process = echo "+secret)), "credential_process failed")

	sts, _ := tokenServer(t, http.StatusForbidden, "text/xml",
		"<ErrorResponse><Error><Code>AccessDenied</Code><Message>"+secret+"</Message></Error></ErrorResponse>")
	expectFailure(t, webIdentity(t, sts.URL), "the token server answered 403 (AccessDenied)")
}

func anyCertificate(t *testing.T) string {
	t.Helper()
	server := httptest.NewTLSServer(http.NotFoundHandler())
	defer server.Close()
	return string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}))
}
