package cli

import (
	"context"
	"fmt"
	"math"
	"os"
	"runtime/debug"
	"strconv"
	"strings"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/internal/base/memory"
)

// memorySize is the value of --memory-limit, in bytes.
type memorySize int64

// sizeUnits maps each unit that --memory-limit accepts, in lower case, to its number of bytes.
var sizeUnits = map[string]float64{
	"": 1, "b": 1,
	"k": 1 << 10, "ki": 1 << 10, "kib": 1 << 10, "kb": 1e3,
	"m": 1 << 20, "mi": 1 << 20, "mib": 1 << 20, "mb": 1e6,
	"g": 1 << 30, "gi": 1 << 30, "gib": 1 << 30, "gb": 1e9,
	"t": 1 << 40, "ti": 1 << 40, "tib": 1 << 40, "tb": 1e12,
}

// UnmarshalText parses a size such as 512MiB, 1.5GB or 2G.
func (s *memorySize) UnmarshalText(text []byte) error {
	const maxBytes = 1 << 50
	size := strings.ToLower(strings.TrimSpace(string(text)))
	digits := strings.TrimRight(size, "abcdefghijklmnopqrstuvwxyz")
	number, err := strconv.ParseFloat(strings.TrimSpace(digits), 64)
	unit, knownUnit := sizeUnits[size[len(digits):]]

	bytes := number * unit
	switch {
	case err != nil || !knownUnit || math.IsNaN(bytes) || bytes > maxBytes:
		return fmt.Errorf("write a size such as 512MiB or 2GiB, not %q", text)
	case bytes < memory.MinLimit:
		return fmt.Errorf("a node needs %dMiB or more, not %q", memory.MinLimit>>20, text)
	}
	*s = memorySize(bytes)
	return nil
}

// limitHeap makes the garbage collector work harder as Go's memory nears three quarters of limit. The last quarter is
// for the pages of mapped files. If the user has set GOMEMLIMIT, that setting applies instead.
func limitHeap(limit int64) {
	if os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(limit / 4 * 3)
	}
}

// limitMappedPages releases the memory-mapped pages of the database file whenever they make up much of the process's
// resident memory. The operating system would reclaim the pages when it needs them, but a process that seems to be over
// its limit alarms people and monitoring tools.
func limitMappedPages(ctx context.Context, state *engine.Engine, limit int64) {
	ticker := time.NewTicker(200 * time.Millisecond)
	defer ticker.Stop()
	for {
		resident, mapped, known := residentBytes()
		if !known {
			return
		}
		if mapped > limit/8 && resident > limit/2 {
			state.ReleasePages()
		}
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
	}
}

// residentBytes returns the process's resident memory, and how much of that memory is mapped files. known is false on
// systems other than Linux.
func residentBytes() (resident, mapped int64, known bool) {
	text, err := os.ReadFile("/proc/self/statm")
	if err != nil {
		return 0, 0, false
	}
	var virtual int64
	_, err = fmt.Sscan(string(text), &virtual, &resident, &mapped)
	pageSize := int64(os.Getpagesize())
	return resident * pageSize, mapped * pageSize, err == nil
}
