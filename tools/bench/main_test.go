package main

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
)

func mustParse(t *testing.T, args ...string) *plan {
	t.Helper()
	p, err := parseArgs(args, io.Discard)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func TestPeersAndChoices(t *testing.T) {
	p := mustParse(t, "-header", "other=X-Target: {upstream}?a=b", "-peer", "other=PORT={port} serve",
		"-subjects", "other,nginx", "-workloads", "stream,chat")
	if got, want := fmt.Sprint(p.subjects, p.workloads), "[nginx other] [chat stream]"; got != want {
		t.Fatalf("chose %s, want %s", got, want)
	}
	peer := p.subject("other")
	if want := []string{"sh", "-c", "PORT={port} serve"}; !slices.Equal(peer.argv, want) {
		t.Errorf("command = %q, want %q", peer.argv, want)
	}
	if want := []string{"X-Target: {upstream}?a=b"}; !slices.Equal(peer.headers, want) {
		t.Errorf("headers = %q, want %q", peer.headers, want)
	}
}

func TestBadArguments(t *testing.T) {
	for args, want := range map[string]string{
		"-peer other":               "NAME=COMMAND",
		"-peer nginx=serve":         "is taken",
		"-peer direct=serve":        "is taken",
		"-header other=Key:value":   "NAME is a subject",
		"-workloads chat,huge":      `"huge" is not one of`,
		"-subjects other":           `"other" is not one of`,
		"-subjects nginx -perf out": "-perf needs sluice",
		"-rounds 0":                 "at least 1",
		"-duration 0s":              "at least 1ms",
		"other=serve":               "unexpected argument",
	} {
		if _, err := parseArgs(strings.Fields(args), io.Discard); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: error = %v, want one with %q", args, err, want)
		}
	}
}

func TestEachRoundStartsWithAnotherSubject(t *testing.T) {
	p := mustParse(t, "-workloads", "chat,latency")
	for round, want := range []string{
		"[nginx sluice] [direct nginx sluice]",
		"[sluice nginx] [nginx sluice direct]",
		"[nginx sluice] [sluice direct nginx]",
	} {
		if got := fmt.Sprint(p.turns(p.workloads[0], round), p.turns(p.workloads[1], round)); got != want {
			t.Errorf("round %d takes %s, want %s", round, got, want)
		}
	}
}
