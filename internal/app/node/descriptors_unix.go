//go:build unix

package node

import (
	"math"
	"syscall"
)

// spareDescriptors returns how many file descriptors the clients' connections may use: three quarters of the process's
// limit. The rest are left for the node's own files and its connections to other nodes.
func spareDescriptors() int {
	var limit syscall.Rlimit
	if err := syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit); err != nil {
		return math.MaxInt
	}
	return int(min(limit.Cur, math.MaxInt32) / 4 * 3)
}
