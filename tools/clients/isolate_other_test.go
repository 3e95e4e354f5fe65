//go:build clients && !linux

package clients_test

import (
	"testing"

	"github.com/sluicegw/sluice/tools/internal/harness"
)

func isolated(t *testing.T, _ func(*testing.T)) {
	t.Helper()
	harness.Missing(t, "only Linux has network namespaces")
}
