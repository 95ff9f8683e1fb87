package feed

import (
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/base/bytelru"
)

const (
	tailBytes = 16 << 20
	// tailCommits is how far behind the head a change still counts as recent. Older changes are not cached, so
	// a consumer that is far behind does not evict the changes that all other consumers are about to read.
	tailCommits = 10_000
)

// Tail holds recent changes decoded, so that many consumers decode each change once. It is safe for
// concurrent use.
type Tail struct {
	recent *bytelru.Cache[place, *Change]
}

// place names a stored change. A place always holds the same change, so a cached change never goes stale.
type place struct{ history, commit, index uint64 }

// NewTail returns an empty Tail.
func NewTail() *Tail { return &Tail{recent: bytelru.New[place, *Change](tailBytes)} }

// decode returns a stored change, which the caller must not alter. A nil Tail decodes it every time.
func (t *Tail) decode(at place, value []byte, headCommit uint64) *Change {
	const overhead = 400
	shared := t != nil && at.commit+tailCommits > headCommit
	if shared {
		if change := t.recent.Get(at); change != nil {
			return change
		}
	}
	change := kv.Decode[Change](value)
	change.Cursor = Cursor{History: at.history, Commit: at.commit}
	change.Index = at.index
	if shared {
		t.recent.Add(at, change, len(value)+overhead)
	}
	return change
}
