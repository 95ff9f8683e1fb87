//go:build !linux

package testprocess

import "os/exec"

func dieWithTest(*exec.Cmd) {}
