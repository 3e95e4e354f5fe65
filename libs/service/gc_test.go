package service

import "testing"

func TestGCPercent(t *testing.T) {
	const mib = 1 << 20
	for _, tt := range []struct {
		live, roots uint64
		want        int
	}{
		{0, 0, 400},
		{1 * mib, 0, 400},
		{4 * mib, 0, 300},
		{4 * mib, 2 * mib, 200},
		{6 * mib, 0, 150},
		{8 * mib, 0, 100},
		{1 * mib, 64 * mib, 100},
		{1024 * mib, 0, 100},
	} {
		if got := gcPercent(tt.live, tt.roots); got != tt.want {
			t.Errorf("gcPercent(%d, %d) = %d, want %d", tt.live, tt.roots, got, tt.want)
		}
	}
}
