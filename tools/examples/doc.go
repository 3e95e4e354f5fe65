// Package examples tests docs/examples: it runs each script against a gateway
// on the starter configuration, whose providers are the mock.
package examples
