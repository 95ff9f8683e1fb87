//go:build !unix

package node

import "math"

// spareDescriptors returns no limit, because this system does not report a limit on open files.
func spareDescriptors() int { return math.MaxInt }
