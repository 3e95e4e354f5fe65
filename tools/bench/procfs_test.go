package main

import (
	"fmt"
	"testing"
	"testing/fstest"
	"time"
)

func TestTreeUsage(t *testing.T) {
	proc := fstest.MapFS{"uptime": {}, "99/cmdline": {}} // not a process, and one that has just gone
	for _, p := range []struct {
		pid, parent         int
		name, ticks, status string
	}{
		{1, 0, "init", "900 900 900 900", "VmHWM:\t  900 kB\n"},
		{10, 1, "sh", "1 2 3 4", "VmPeak:\t 9000 kB\nVmHWM:\t    1 kB\nVmRSS:\t 0 kB\n"},
		{11, 10, "a) R 1 (b", "100 0 0 0", "VmHWM:\t   20 kB\n"},
		{5, 11, "worker", "0 1000 0 0", "VmHWM:\t  300 kB\n"},
		{12, 10, "zombie", "10000 0 0 0", "State:\tZ\n"},
		{13, 1, "stranger", "900 900 0 0", "VmHWM:\t  900 kB\n"},
	} {
		stat := fmt.Appendf(nil, "%d (%s) S %d 7 7 0 -1 7 7 7 7 7 %s 20 0 1\n", p.pid, p.name, p.parent, p.ticks)
		proc[fmt.Sprint(p.pid, "/stat")] = &fstest.MapFile{Data: stat}
		proc[fmt.Sprint(p.pid, "/status")] = &fstest.MapFile{Data: []byte(p.status)}
	}
	want := usage{cpu: 111_100 * time.Millisecond, peakRSS: 321 << 10}
	if got, err := treeUsage(proc, 10); got != want || err != nil {
		t.Errorf("usage = %+v, %v; want %+v", got, err, want)
	}
	if got, err := treeUsage(proc, 99); err == nil {
		t.Errorf("usage of a process that has gone = %+v, want an error", got)
	}
}

func TestParseStatRefusesOtherText(t *testing.T) {
	for _, stat := range []string{"", "1 (a) S 0 1", "1 (a) S 0 0 0 0 0 0 0 0 0 0 x 0 0 0"} {
		if _, _, err := parseStat(stat); err == nil {
			t.Errorf("parseStat(%q) gave no error", stat)
		}
	}
}
