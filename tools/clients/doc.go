// Package clients tests the gateway with real programs: llama-server as a
// provider, and as clients Claude Code, Codex and three npm libraries. The tests
// need the build tag "clients". They find the programs on PATH, and the
// libraries in the folder that SLUICE_NODE_MODULES names.
package clients
