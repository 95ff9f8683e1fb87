package cluster

import (
	"context"
	"errors"
	"io/fs"
	"path/filepath"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/system"
	"github.com/graft/graft/raftstore"
)

// Compaction reports the size of a node's data directory, in bytes, before and after Compact.
type Compaction struct{ BytesBefore, BytesAfter int64 }

// Compact shrinks this node's files, and returns their free pages to the disk. The node applies no writes
// meanwhile, so it first hands over the leadership if it can. Compact also calls purge, which must shrink the data
// that is derived from the state, such as the search indexes.
func (s *Session) Compact(ctx context.Context, purge func(context.Context) error) (*Compaction, error) {
	n := s.node
	if err := s.AuthorizeAllowingStale(ctx, access.Admin); err != nil {
		return nil, err
	}
	n.handover.stepDown(ctx)
	padLog(ctx, n.leader, n.barrier)

	before := dirBytes(n.config.Dir)
	compactErr := n.store.Compact()
	purgeErr := purge(ctx)
	if err := errors.Join(compactErr, purgeErr); err != nil {
		return nil, err
	}
	return &Compaction{BytesBefore: before, BytesAfter: dirBytes(n.config.Dir)}, nil
}

// padLog appends empty commands to the log. A compaction always keeps the last few entries, and without the padding
// those entries could hold deleted data. Without a majority padLog gives up, and the compaction still frees space.
func padLog(ctx context.Context, leader *leaderClient, barrier *readBarrier) {
	for range raftstore.MinTrailing {
		if err := leader.submit(ctx, engine.NewRequest(system.Pad{}, "")); err != nil {
			return
		}
	}
	_ = barrier.wait(ctx)
}

// dirBytes returns the total size of the files under a directory. It ignores errors, because files come and go
// during the walk.
func dirBytes(dir string) int64 {
	var total int64
	_ = filepath.WalkDir(dir, func(_ string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			if info, err := entry.Info(); err == nil {
				total += info.Size()
			}
		}
		return nil
	})
	return total
}
