package service

import (
	"runtime/debug"
	"sync"
)

// version is set for a release with
//
//	-ldflags "-X github.com/sluicegw/sluice/libs/service.version=v1.2.3"
var version string

var currentVersion = sync.OnceValue(func() string {
	info, _ := debug.ReadBuildInfo()
	return chooseVersion(version, info)
})

// Version returns the version that was set at link time, else the one that the
// Go toolchain recorded, else "dev".
func Version() string { return currentVersion() }

func chooseVersion(linked string, info *debug.BuildInfo) string {
	switch {
	case linked != "":
		return linked
	case info != nil && info.Main.Version != "" && info.Main.Version != "(devel)":
		return info.Main.Version
	default:
		return "dev"
	}
}
