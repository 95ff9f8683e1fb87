package cluster

import (
	"context"
	"encoding/hex"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/raftstore"
)

// minHashBytesPerSecond is the slowest speed at which a member is expected to hash its state.
const minHashBytesPerSecond = 20 << 20

// Verification is the result of comparing the members' states at one index of the log.
type Verification struct {
	Index int64
	// OK is true if every member answered, and all hashes are the same.
	OK      bool
	Members []*MemberHash
}

// MemberHash holds the hash of a member's state, or else the reason why there is no hash.
type MemberHash struct {
	ID          string
	Hash, Error *string
}

// Verify makes every member hash its keys and values at the same log index, and compares the hashes.
func (s *Session) Verify(ctx context.Context) (*Verification, error) {
	n := s.node
	if err := s.AuthorizeLatest(ctx, access.Admin); err != nil {
		return nil, err
	}

	request := func(uint64) struct{} { return struct{}{} }
	index, err := askLeader(ctx, n.leader, markHashCall, hashMarker(n.store), request)
	if err != nil {
		// The mark is a log entry that changes no data, so the caller need not know whether it was written.
		return nil, errNoMajority
	}

	size, _ := n.engine.Usage()
	hashingTime := time.Duration(size/minHashBytesPerSecond) * time.Second
	ctx, cancel := context.WithTimeout(ctx, catchUpTimeout+hashingTime)
	defer cancel()
	members := collectHashes(ctx, n.store, n.peers, index)
	return &Verification{Index: int64(index), OK: hashesAgree(members), Members: members}, nil
}

// hashMarker returns the leader's handler of markHashCall. The handler appends a mark to the log, at which every
// member hashes its state, and returns the mark's index.
func hashMarker(store *raftstore.Store) handler[struct{}, uint64] {
	return func(ctx context.Context, _ struct{}) (uint64, error) { return store.MarkHash(ctx) }
}

// collectHashes asks all members in parallel for their hashes at a mark. It returns the answers sorted by name.
func collectHashes(ctx context.Context, store *raftstore.Store, p peers, index uint64) []*MemberHash {
	servers := store.Servers()
	members := make([]*MemberHash, len(servers))
	var group sync.WaitGroup
	for i, server := range servers {
		member := &MemberHash{ID: nameOf(server.ID)}
		members[i] = member
		group.Go(func() {
			hash, err := call(ctx, p, server.ID, hashCall, store.Hash, index)
			if err != nil {
				member.Error = new(err.Error())
				return
			}
			member.Hash = new(hex.EncodeToString(hash))
		})
	}
	group.Wait()

	slices.SortFunc(members, func(a, b *MemberHash) int { return strings.Compare(a.ID, b.ID) })
	return members
}

// hashesAgree reports whether every member has a hash, and all hashes are the same.
func hashesAgree(members []*MemberHash) bool {
	for _, member := range members {
		if member.Hash == nil || *member.Hash == "" || *member.Hash != *members[0].Hash {
			return false
		}
	}
	return true
}
