//go:build clients

package clients_test

import (
	"errors"
	"net"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"unsafe"

	"github.com/sluicegw/sluice/tools/internal/harness"
)

// isolatedEnv is set for the copy of the test binary that is in the namespace.
const isolatedEnv = "SLUICE_TEST_ISOLATED"

// isolated runs the body of a top-level test in a network namespace that has
// only loopback, so that no program it starts can reach another host. A running
// Go program cannot move, so the test binary is started again in there.
func isolated(t *testing.T, body func(*testing.T)) {
	t.Helper()
	if os.Getenv(isolatedEnv) != "" {
		if err := raiseLoopback(); err != nil {
			t.Fatalf("bring up loopback: %v", err)
		}
		requireOnlyLoopback(t)
		body(t)
		return
	}

	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	cmd := exec.CommandContext(t.Context(), self, "-test.v", "-test.timeout=8m", "-test.run=^"+t.Name()+"$")
	cmd.Env = []string{isolatedEnv + "=1", "PATH=" + os.Getenv("PATH"), "TMPDIR=" + t.TempDir(), modulesEnv + "=" + os.Getenv(modulesEnv)}
	cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET, Pdeathsig: syscall.SIGKILL}
	if os.Getuid() != 0 { // a user namespace grants the right to make a network
		cmd.SysProcAttr.Cloneflags |= syscall.CLONE_NEWUSER
		cmd.SysProcAttr.UidMappings = []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}}
		cmd.SysProcAttr.GidMappings = []syscall.SysProcIDMap{{HostID: os.Getgid(), Size: 1}}
	}
	output, err := cmd.CombinedOutput()
	if _, exited := errors.AsType[*exec.ExitError](err); err != nil && !exited {
		harness.Missing(t, "cannot make a network namespace: %v", err)
	}
	t.Logf("in the namespace:\n%s", output)
	if err != nil || !strings.Contains(string(output), "--- PASS: "+t.Name()+" ") {
		t.Errorf("the test did not pass in the namespace: %v", err)
	}
}

// raiseLoopback does what "ip link set lo up" does.
func raiseLoopback() error {
	socket, err := syscall.Socket(syscall.AF_INET, syscall.SOCK_DGRAM|syscall.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer syscall.Close(socket)
	request := struct { // struct ifreq
		name  [syscall.IFNAMSIZ]byte
		flags uint16
		_     [22]byte
	}{name: [syscall.IFNAMSIZ]byte{'l', 'o'}, flags: syscall.IFF_UP}
	if _, _, errno := syscall.Syscall(syscall.SYS_IOCTL, uintptr(socket), syscall.SIOCSIFFLAGS, uintptr(unsafe.Pointer(&request))); errno != 0 {
		return errno
	}
	return nil
}

// requireOnlyLoopback does not trust isolatedEnv, which anyone could have set.
func requireOnlyLoopback(t *testing.T) {
	t.Helper()
	interfaces, err := net.Interfaces()
	if err != nil {
		t.Fatal(err)
	}
	for _, i := range interfaces {
		if i.Flags&net.FlagUp != 0 && i.Flags&net.FlagLoopback == 0 {
			t.Fatalf("the network interface %s is up", i.Name)
		}
	}
}
