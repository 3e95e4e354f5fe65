// Package clients tests the gateway with real programs: llama-server as a
// provider, and Claude Code as a client. The tests need the build tag
// "clients", and find the programs on PATH.
package clients
