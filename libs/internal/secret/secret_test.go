package secret

import (
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sluicegw/sluice/libs/internal/config"
)

func ring(dir string, keys ...config.Secret) *Ring {
	return NewRing(keys, dir, slog.New(slog.DiscardHandler))
}

func TestRotation(t *testing.T) {
	signature := ring("", "old").Sign("a", "bc")
	if !ring("", "new", "old").Verify(signature, "a", "bc") {
		t.Error("an older secret does not verify")
	}
	if ring("", "new").Verify(signature, "a", "bc") || ring("", "old").Verify(signature, "ab", "c") || ring("", "old").Verify(nil, "a", "bc") {
		t.Error("a signature holds for another secret or other fields")
	}
}

func TestSecretIsMadeOnFirstNeedAndKept(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "data")
	first := ring(dir)
	if _, err := os.Stat(dir); err == nil {
		t.Error("the folder was made before it was needed")
	}
	if signature := first.Sign("a"); !ring(dir).Verify(signature, "a") || ring(t.TempDir()).Verify(signature, "a") {
		t.Error("the secret does not belong to its folder")
	}
	if info, err := os.Stat(filepath.Join(dir, "secret")); err != nil || info.Mode().Perm()&0o077 != 0 {
		t.Errorf("the file is %v, %v", info, err)
	}
}

func TestWithNoFolder(t *testing.T) {
	var log strings.Builder
	r := NewRing(nil, "", slog.New(slog.NewTextHandler(&log, nil)))
	if !r.Verify(r.Sign("a"), "a") || strings.Count(log.String(), "SLUICE_SECRET") != 1 {
		t.Errorf("the log has %q", &log)
	}
}
