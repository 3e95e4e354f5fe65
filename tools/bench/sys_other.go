//go:build !linux

package main

import (
	"errors"
	"os/exec"
	"syscall"
	"time"
)

var errNotLinux = errors.New("the benchmark runs only on Linux")

func reserveCPU() (int, error) { return 0, errNotLinux }

func startPinned(*exec.Cmd, int) error { return errNotLinux }

func signalGroup(int, syscall.Signal) error { return errNotLinux }

func metronome(int, time.Duration, func(time.Time) error) error { return errNotLinux }
