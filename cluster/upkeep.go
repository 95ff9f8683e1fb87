package cluster

import (
	"bytes"
	"context"
	"encoding/hex"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/system"
	"github.com/graft/graft/raftstore"
)

// Verification compares the members' states at one index of the log.
type Verification struct {
	Index int64
	// OK is set if every member answered, and with the same hash.
	OK      bool
	Members []*MemberHash
}

// MemberHash has the hash of a member's state, or else the reason why there is none.
type MemberHash struct {
	ID          string
	Hash, Error *string
}

func (n *Node) markHash(ctx context.Context, _ struct{}) (uint64, error) {
	return n.store.MarkHash(ctx)
}

// Verify has every member hash its keys and values at one index.
func (s *Session) Verify(ctx context.Context) (*Verification, error) {
	n := s.node
	if err := s.AuthorizeLatest(ctx, access.Admin); err != nil {
		return nil, err
	}
	index, err := askLeader(ctx, n, markHashCall, n.markHash, func(uint64) struct{} { return struct{}{} })
	if err != nil {
		return nil, errNoMajority // a mark that may be in the log changes nothing
	}
	size, _ := n.engine.Usage()
	const slowestBytesPerSecond = 20 << 20
	ctx, cancel := context.WithTimeout(ctx, catchUpTimeout+time.Duration(size/slowestBytesPerSecond)*time.Second)
	defer cancel()

	servers := n.store.Servers()
	result, hashes := &Verification{Index: int64(index), Members: make([]*MemberHash, len(servers))}, make([][]byte, len(servers))
	var group sync.WaitGroup
	for i, server := range servers {
		group.Go(func() {
			hash, err := call(ctx, n, server.ID, hashCall, n.store.Hash, index)
			if result.Members[i] = (&MemberHash{ID: nameOf(server.ID)}); err != nil {
				result.Members[i].Error = new(err.Error())
			} else {
				hashes[i], result.Members[i].Hash = hash, new(hex.EncodeToString(hash))
			}
		})
	}
	group.Wait()
	result.OK = !slices.ContainsFunc(hashes, func(hash []byte) bool { return hash == nil || !bytes.Equal(hash, hashes[0]) })
	slices.SortFunc(result.Members, func(a, b *MemberHash) int { return strings.Compare(a.ID, b.ID) })
	return result, nil
}

// Compaction has the size of a node's data directory, in bytes.
type Compaction struct{ BytesBefore, BytesAfter int64 }

// Compact returns this node's free pages to the disk. It hands over the lead first, if it can, since
// it applies no writes meanwhile. purge does the same for what is derived from the state.
func (s *Session) Compact(ctx context.Context, purge func(context.Context) error) (*Compaction, error) {
	n := s.node
	if err := s.AuthorizeAllowingStale(ctx, access.Admin); err != nil {
		return nil, err
	}
	n.handOver(ctx)
	n.padLog(ctx)
	before := n.dirBytes()
	if err := errors.Join(n.store.Compact(), purge(ctx)); err != nil {
		return nil, err
	}
	return &Compaction{BytesBefore: before, BytesAfter: n.dirBytes()}, nil
}

// padLog fills the entries that compacting leaves in the log, which could hold what has been deleted
// since. Without a majority it gives up, and the compaction still frees space.
func (n *Node) padLog(ctx context.Context) {
	for range raftstore.MinTrailing {
		if n.submit(ctx, engine.NewRequest(system.Pad{}, "")) != nil {
			return
		}
	}
	_ = n.barrier(ctx)
}

func (n *Node) dirBytes() (total int64) {
	_ = filepath.WalkDir(n.config.Dir, func(_ string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			if info, err := entry.Info(); err == nil {
				total += info.Size()
			}
		}
		return nil // files come and go during the walk
	})
	return total
}

// Backup hands send a dump of the state, and its size. The dump is first written to a file, so that
// a slow receiver holds no transaction open.
func (s *Session) Backup(ctx context.Context, send func(dump io.Reader, size int64) error) error {
	if _, err := s.Authorize(ctx, access.Admin); err != nil {
		return err
	}
	return s.node.spoolDump(func(dump *io.SectionReader, _ uint64) error { return send(dump, dump.Size()) })
}

// spoolDump writes a dump of the state to a temporary file, and hands that to send with its index in the log.
func (n *Node) spoolDump(send func(dump *io.SectionReader, index uint64) error) (err error) {
	if err := n.store.CheckRoom(n.config.ReserveBytes); err != nil {
		return err
	}
	spool, err := os.CreateTemp(n.config.Dir, spoolPattern)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, spool.Close(), os.Remove(spool.Name())) }()
	view, err := n.engine.Snapshot()
	if err != nil {
		return err
	}
	err = view.Dump(spool)
	view.Close()
	if err != nil {
		return err
	}
	size, err := spool.Seek(0, io.SeekCurrent)
	if err != nil {
		return err
	}
	return send(io.NewSectionReader(spool, 0, size), view.Applied())
}
