//go:build !unix

package node

import "math"

// spareDescriptors has no limit to go by on this system.
func spareDescriptors() int { return math.MaxInt }
