//go:build clients

package clients_test

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/sluicegw/sluice/tools/internal/harness"
)

// execute runs a client in folder, with none of the developer's settings or
// credentials, and returns its standard output.
func execute(t *testing.T, folder string, env []string, program string, args ...string) ([]byte, error) {
	t.Helper()
	cmd := exec.CommandContext(harness.Context(t), program, args...)
	cmd.Dir = folder
	cmd.Env = append([]string{"HOME=" + t.TempDir(), "TMPDIR=" + t.TempDir()}, env...)
	var stderr harness.Log
	cmd.Stderr = &stderr
	stdout, err := cmd.Output()
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("%s printed:\n%s\n%s", filepath.Base(program), stdout, &stderr)
		}
	})
	return stdout, err
}

// executeJSON decodes the output of a client that must succeed.
func executeJSON[T any](t *testing.T, folder string, env []string, program string, args ...string) T {
	t.Helper()
	var report T
	stdout, err := execute(t, folder, env, program, args...)
	if err == nil {
		err = json.Unmarshal(stdout, &report)
	}
	if err != nil {
		t.Fatalf("run %s: %v", filepath.Base(program), err)
	}
	return report
}

const noteText = "The word is marzipan."

// writeNote makes a folder for an agent to work in, and returns its one file.
func writeNote(t *testing.T) string {
	t.Helper()
	note := filepath.Join(t.TempDir(), "note.txt")
	if err := os.WriteFile(note, fmt.Appendln(nil, noteText), 0o600); err != nil {
		t.Fatal(err)
	}
	return note
}
