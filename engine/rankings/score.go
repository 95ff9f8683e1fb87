package rankings

import (
	"fmt"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

// member is the stored record of a member of a board. The member's name is in the key.
type member struct {
	// Serial distinguishes the member from a removed member of the same name, whose votes no longer count.
	Serial uint64 `cbor:"1,keyasint"`
	Score  int64  `cbor:"2,keyasint,omitempty"`
}

// document returns the member as the change feed shows it.
func (m *member) document() []byte { return fmt.Appendf(nil, `{"score":%d}`, m.Score) }

// descending is a mask that flips all bits of a score except the sign. Read as unsigned numbers, the results sort the
// highest score first and negative scores last.
const descending = 1<<63 - 1

// encodeScore encodes a score as the first part of a key under orderKey.
func encodeScore(score int64) string { return kv.Uint(uint64(score) ^ descending) }

// splitOrderKey splits a key under orderKey into the score and the member's name. Pass the key without its prefix.
func splitOrderKey(key string) (score int64, name string) {
	return int64(kv.ParseUint(key) ^ descending), key[numberBytes:]
}

// numberBytes is the length of a number that kv.Uint has encoded.
const numberBytes = 8

// member returns the named member, or nil.
func (b *Board) member(r kv.Getter, name string) *member {
	return kv.Load[member](r, b.prefix(membersKey)+name)
}

// replaceMember stores next in place of old, updates the order and the count of members, and emits the change.
// old is nil for a new member, and next is nil for a member that is being removed.
func (b *Board) replaceMember(tx *engine.Tx, name string, old, next *member) {
	change := feed.Change{Kind: Kind, Op: feed.Created, Key: b.Name + "/" + name, Needs: ReadScope(b.Name)}
	if old != nil {
		tx.Delete(b.prefix(orderKey) + encodeScore(old.Score) + name)
		b.Members--
		change.Op = feed.Updated
		change.Before = old.document()
	}
	if next != nil {
		tx.Insert(b.prefix(orderKey)+encodeScore(next.Score)+name, nil)
		kv.Save(tx, b.prefix(membersKey)+name, next)
		b.Members++
		change.After = next.document()
	} else {
		tx.Delete(b.prefix(membersKey) + name)
		change.Op = feed.Deleted
	}

	countChanged := old == nil || next == nil
	if countChanged {
		kv.Save(tx, boardsKey+b.Name, b)
	}
	tx.Emit(change)
}

// addScore adds to a member's score, and returns the member. A missing member is created, and starts from 0.
func (b *Board) addScore(tx *engine.Tx, name string, delta int64) (*member, error) {
	old := b.member(tx, name)
	if old != nil && delta == 0 {
		return old, nil
	}

	next := &member{Score: delta}
	if old == nil {
		next.Serial = kv.Add(tx, serialKey, 1)
	} else {
		next.Serial = old.Serial
		next.Score += old.Score
		overflowed := (next.Score > old.Score) != (delta > 0)
		if overflowed {
			return nil, fault.New(fault.LimitExceeded, "the score would pass 64 bits")
		}
	}
	b.replaceMember(tx, name, old, next)
	return next, nil
}

// MemberName names the member that a command changes.
type MemberName struct {
	BoardName
	Member string `cbor:"2,keyasint"`
}

// Validate implements engine.Command.
func (n MemberName) Validate() error {
	if err := n.BoardName.Validate(); err != nil {
		return err
	}
	return checkText("member", n.Member)
}

// AddScore adds to a member's score, and returns the new score. It creates the board and the member if they
// are missing.
type AddScore struct {
	MemberName
	By int64 `cbor:"3,keyasint"`
}

// Op implements engine.Command.
func (AddScore) Op() string { return "rankings.addScore" }

// Apply implements engine.Command.
func (c AddScore) Apply(tx *engine.Tx) (int64, error) {
	board := c.loadOrCreate(tx)
	updated, err := board.addScore(tx, c.Member, c.By)
	if err != nil {
		return 0, err
	}
	return updated.Score, nil
}

// RemoveMember removes a member, and reports whether the member existed. The votes for the member stop counting,
// even if a member of the same name is added later.
type RemoveMember struct{ MemberName }

// Op implements engine.Command.
func (RemoveMember) Op() string { return "rankings.removeMember" }

// AllowedOnFullDisk implements engine.FullDiskCommand.
func (RemoveMember) AllowedOnFullDisk() {}

// Apply implements engine.Command.
func (c RemoveMember) Apply(tx *engine.Tx) (bool, error) {
	board := c.load(tx)
	if board == nil {
		return false, nil
	}
	old := board.member(tx, c.Member)
	if old == nil {
		return false, nil
	}
	board.replaceMember(tx, c.Member, old, nil)
	return true, nil
}
