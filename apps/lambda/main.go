// Lambda serves Sluice on AWS Lambda, behind an API Gateway REST or HTTP API.
// It finds its configuration as the gateway does: through SLUICE_CONFIG, or as
// a sluice.toml beside the binary.
package main

import (
	"context"
	"fmt"
	"log/slog"
	"os"

	"github.com/aws/aws-lambda-go/lambda"

	"github.com/sluicegw/sluice/libs/gateway"
	"github.com/sluicegw/sluice/libs/service"
)

func main() {
	service.PaceGC()
	// Nothing closes the gateway: every invocation ends with its work flushed.
	gw, err := gateway.Open(context.Background(), gateway.Options{Hosted: true})
	if err != nil {
		fmt.Fprintf(os.Stderr, "lambda: %v\n", err)
		os.Exit(1)
	}
	lambda.Start(&function{app: gw, log: slog.New(slog.NewJSONHandler(os.Stderr, nil))})
}
