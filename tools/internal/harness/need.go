package harness

import (
	"fmt"
	"os"
	"os/exec"
	"testing"
)

// Missing ends a test that lacks a component. It skips on a developer's
// machine, and fails when CI is set, where every component must be installed.
func Missing(tb testing.TB, format string, args ...any) {
	tb.Helper()
	reason := fmt.Sprintf(format, args...)
	if os.Getenv("CI") != "" {
		tb.Fatalf("%s (CI is set, so this is a failure)", reason)
		return
	}
	tb.Skip(reason)
}

// NeedProgram returns the path of a program on PATH, or calls [Missing].
func NeedProgram(tb testing.TB, name string) string {
	tb.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		Missing(tb, "%s is not on PATH", name)
	}
	return path
}

// NeedEnv returns the value of an environment variable, or calls [Missing]
// with purpose, which completes the sentence "set NAME to ...".
func NeedEnv(tb testing.TB, name, purpose string) string {
	tb.Helper()
	value := os.Getenv(name)
	if value == "" {
		Missing(tb, "set %s to %s", name, purpose)
	}
	return value
}

// NeedTraffic returns the folder of recorded provider traffic, or calls [Missing].
func NeedTraffic(tb testing.TB) string {
	tb.Helper()
	return NeedEnv(tb, "SLUICE_TRAFFIC", "the folder of recorded provider traffic")
}
