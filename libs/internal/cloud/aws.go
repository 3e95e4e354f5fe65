package cloud

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	awsconfig "github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/credentials/processcreds"
	"github.com/aws/smithy-go"
	"github.com/aws/smithy-go/logging"
	smithyhttp "github.com/aws/smithy-go/transport/http"

	"github.com/sluicegw/sluice/libs/internal/config"
)

// AWS returns a SigV4 signer for a service such as "bedrock". Unless cfg has
// keys, it takes them from the SDK's default chain, which calls out with client.
func AWS(cfg config.AWS, service string, client *http.Client) Signer {
	s := &awsSigner{signer: v4.NewSigner(), service: service, region: cfg.Region}
	if cfg.AccessKeyID == "" {
		s.credentials = (&cache[aws.Credentials]{fetch: awsChain{cfg.Region, cmp.Or(client, http.DefaultClient)}.fetch}).get
		return s
	}
	keys := aws.Credentials{
		AccessKeyID: cfg.AccessKeyID.Reveal(), SecretAccessKey: cfg.SecretAccessKey.Reveal(), SessionToken: cfg.SessionToken.Reveal(),
	}
	s.credentials = func(context.Context) (aws.Credentials, error) { return keys, nil }
	return s
}

type awsSigner struct {
	signer          *v4.Signer
	service, region string
	credentials     func(context.Context) (aws.Credentials, error)
}

func (s *awsSigner) Sign(ctx context.Context, req *http.Request, body [][]byte) error {
	credentials, err := s.credentials(ctx)
	if err != nil {
		return err
	}
	hash := sha256.New()
	for _, piece := range body {
		hash.Write(piece)
	}
	req.URL = new(*req.URL) // the SDK rewrites its query, and it may be shared
	return s.signer.SignHTTP(ctx, credentials, req, hex.EncodeToString(hash.Sum(nil)), s.service, s.region, time.Now())
}

// awsChain is the SDK's default chain: the environment, the shared files, a
// web identity, and the role of the container or the instance.
type awsChain struct {
	region string
	client *http.Client
}

func (c awsChain) fetch(ctx context.Context) (credentials aws.Credentials, expiry time.Time, err error) {
	region, quiet := awsconfig.WithRegion(c.region), awsconfig.WithLogger(logging.Nop{})
	cfg, err := awsconfig.LoadDefaultConfig(ctx, region, quiet, awsconfig.WithHTTPClient(c.client))
	if err != nil {
		// With a CA bundle in its own settings, the SDK insists on its own client.
		cfg, err = awsconfig.LoadDefaultConfig(ctx, region, quiet)
	}
	if err == nil {
		credentials, err = cfg.Credentials.Retrieve(ctx)
	}
	if err != nil {
		return credentials, expiry, fmt.Errorf("no AWS credentials: %w", awsCause(err))
	}
	if credentials.CanExpire {
		expiry = credentials.Expires
	}
	return credentials, expiry, nil
}

func awsCause(err error) error {
	if cause, ok := errors.AsType[awsconfig.SharedConfigProfileNotExistError](err); ok {
		return fmt.Errorf("the profile %q is not in the shared files", cause.Profile)
	}
	if _, ok := errors.AsType[*processcreds.ProviderError](err); ok {
		return errors.New("the profile's credential_process failed, or did not print credentials")
	}
	answer, answered := errors.AsType[interface {
		error
		HTTPResponse() *smithyhttp.Response
	}](err)
	if refused, ok := errors.AsType[smithy.APIError](err); ok && answered {
		return refusal(answer.HTTPResponse().StatusCode, refused.ErrorCode())
	}
	return safeCause(err, "the default chain found none that work; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, sign in to a profile, or attach a role")
}
