package cluster

import (
	"context"
	"log/slog"
	"math"
	"sync/atomic"
	"time"

	"github.com/graft/graft/internal/base/disk"
	"github.com/graft/graft/internal/base/wait"
)

const (
	diskCheckInterval = 250 * time.Millisecond
	// maxDefaultReserve is the most disk space that is kept free by default. It is enough for the writes that are
	// under way, and for the growth of the files in steps of 16 MiB.
	maxDefaultReserve = 256 << 20
)

// diskWatch notices when the disk of the data directory is nearly full.
type diskWatch struct {
	dir          string
	reserveBytes int64
	log          *slog.Logger

	// full is true while the free space is below reserveBytes.
	full atomic.Bool
}

// newDiskWatch returns a watch for an existing directory. A reserveBytes of zero picks a default.
func newDiskWatch(dir string, reserveBytes int64, log *slog.Logger) *diskWatch {
	if reserveBytes == 0 {
		_, total, _ := disk.Space(dir) // If the system cannot tell, total is 0 and nothing is reserved.
		reserveBytes = min(maxDefaultReserve, total/3)
	}
	return &diskWatch{dir: dir, reserveBytes: reserveBytes, log: log}
}

// run checks the disk regularly, until ctx ends.
func (w *diskWatch) run(ctx context.Context) {
	for wait.Sleep(ctx, diskCheckInterval) {
		w.check()
	}
}

// check updates full, and logs when it changes.
func (w *diskWatch) check() {
	free := w.freeBytes()
	full := free < w.reserveBytes
	wasFull := w.full.Swap(full)
	switch {
	case full && !wasFull:
		w.log.Error("the disk is nearly full; writes are refused", "free_bytes", free, "reserve_bytes", w.reserveBytes)
	case wasFull && !full:
		w.log.Info("the disk has room again; writes are accepted")
	}
}

// freeBytes returns the free space on the disk. If the system cannot tell, the space counts as unlimited.
func (w *diskWatch) freeBytes() int64 {
	free, _, err := disk.Space(w.dir)
	if err != nil {
		return math.MaxInt64
	}
	return free
}
