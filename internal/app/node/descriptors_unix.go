//go:build unix

package node

import (
	"math"
	"syscall"
)

// spareDescriptors returns how many open files the clients' connections may take. The rest are left for
// the node's own files and its peers.
func spareDescriptors() int {
	var limit syscall.Rlimit
	if err := syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit); err != nil {
		return math.MaxInt
	}
	return int(min(limit.Cur, math.MaxInt32) / 4 * 3)
}
