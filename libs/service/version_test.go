package service

import (
	"runtime/debug"
	"testing"
)

func TestChooseVersion(t *testing.T) {
	built := func(v string) *debug.BuildInfo { return &debug.BuildInfo{Main: debug.Module{Version: v}} }
	for _, tt := range []struct {
		linked string
		info   *debug.BuildInfo
		want   string
	}{
		{"v2.0.0", built("v1.0.0"), "v2.0.0"},
		{"", built("v1.0.0"), "v1.0.0"},
		{"", built("(devel)"), "dev"},
		{"", built(""), "dev"},
		{"", nil, "dev"},
	} {
		if got := chooseVersion(tt.linked, tt.info); got != tt.want {
			t.Errorf("chooseVersion(%q, %v) = %q, want %q", tt.linked, tt.info, got, tt.want)
		}
	}
}
