package rankings

import (
	"cmp"
	"fmt"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

type member struct {
	// Serial tells it from a removed member of the same name, whose votes no longer count.
	Serial uint64 `cbor:"1,keyasint"`
	Score  int64  `cbor:"2,keyasint,omitempty"`
}

// rank sorts the highest score first. It is its own inverse.
func rank(score uint64) uint64 { return score ^ (1<<63 - 1) }

func (b *Board) member(r kv.Getter, name string) *member {
	return kv.Load[member](r, b.key(membersKey)+name)
}

// place puts a member in place of another of its name. Either may be nil.
func (b *Board) place(tx *engine.Tx, name string, old, m *member) {
	change := feed.Change{Kind: Kind, Op: feed.Created, Key: b.Name + "/" + name, Needs: ReadScope(b.Name)}
	if old != nil {
		tx.Delete(b.key(orderKey) + kv.Uint(rank(uint64(old.Score))) + name)
		b.Members, change.Op, change.Before = b.Members-1, feed.Updated, fmt.Appendf(nil, `{"score":%d}`, old.Score)
	}
	if m != nil {
		tx.Insert(b.key(orderKey)+kv.Uint(rank(uint64(m.Score)))+name, nil)
		kv.Save(tx, b.key(membersKey)+name, m)
		b.Members, change.After = b.Members+1, fmt.Appendf(nil, `{"score":%d}`, m.Score)
	} else {
		tx.Delete(b.key(membersKey) + name)
		change.Op = feed.Deleted
	}
	if old == nil || m == nil {
		kv.Save(tx, boardsKey+b.Name, b)
	}
	tx.Emit(change)
}

// add changes a score. A member that is missing starts from 0.
func (b *Board) add(tx *engine.Tx, name string, by int64) (*member, error) {
	old := b.member(tx, name)
	if old != nil && by == 0 {
		return old, nil
	}
	m := &member{Score: by}
	if old == nil {
		m.Serial = kv.Add(tx, serialKey, 1)
	} else if m.Serial, m.Score = old.Serial, old.Score+by; m.Score > old.Score != (by > 0) {
		return nil, fault.New(fault.LimitExceeded, "the score would pass 64 bits")
	}
	b.place(tx, name, old, m)
	return m, nil
}

// MemberName names the member that a command changes.
type MemberName struct {
	BoardName
	Member string `cbor:"2,keyasint"`
}

// Validate implements engine.Command.
func (n MemberName) Validate() error {
	return cmp.Or(n.BoardName.Validate(), checkText("member", n.Member))
}

// AddScore adds to a score, and returns the result. It makes the board and the member if need be.
type AddScore struct {
	MemberName
	By int64 `cbor:"3,keyasint"`
}

// Op implements engine.Command.
func (AddScore) Op() string { return "rankings.addScore" }

// Apply implements engine.Command.
func (c AddScore) Apply(tx *engine.Tx) (int64, error) {
	m, err := c.open(tx).add(tx, c.Member, c.By)
	if err != nil {
		return 0, err
	}
	return m.Score, nil
}

// RemoveMember removes a member, and reports whether there was one. The votes for it are void.
type RemoveMember struct{ MemberName }

// Op implements engine.Command.
func (RemoveMember) Op() string { return "rankings.removeMember" }

// AllowedOnFullDisk implements engine.FullDiskCommand.
func (RemoveMember) AllowedOnFullDisk() {}

// Apply implements engine.Command.
func (c RemoveMember) Apply(tx *engine.Tx) (bool, error) {
	b := c.load(tx)
	if b == nil {
		return false, nil
	}
	old := b.member(tx, c.Member)
	if old != nil {
		b.place(tx, c.Member, old, nil)
	}
	return old != nil, nil
}

// Cast is a vote that counts.
type Cast struct {
	Member string `cbor:"1,keyasint"`
	Value  int32  `cbor:"2,keyasint"`
	Serial uint64 `cbor:"3,keyasint"`
}

func (b *Board) counts(r kv.Getter, vote *Cast) bool {
	m := b.member(r, vote.Member)
	return m != nil && m.Serial == vote.Serial
}

// Vote puts a voter's vote in place of their earlier one, and returns the member's score. A Value of 0 takes
// back their vote for that member.
type Vote struct {
	MemberName
	Voter string `cbor:"3,keyasint"`
	Value int32  `cbor:"4,keyasint"`
}

// Op implements engine.Command.
func (Vote) Op() string { return "rankings.vote" }

// Validate implements engine.Command.
func (c Vote) Validate() error { return cmp.Or(c.MemberName.Validate(), checkText("voter", c.Voter)) }

// Apply implements engine.Command.
func (c Vote) Apply(tx *engine.Tx) (int64, error) {
	b := c.load(tx)
	if c.Value == 0 && (b == nil || b.member(tx, c.Member) == nil) {
		return 0, nil
	}
	b = c.open(tx)
	key, by := b.key(votesKey)+c.Voter+"\x00", int64(c.Value)
	if b.Voting == OnePerMember {
		key += c.Member
	}
	switch old := kv.Load[Cast](tx, key); {
	case old == nil || !b.counts(tx, old):
	case old.Member == c.Member:
		by -= int64(old.Value)
	case c.Value == 0:
		return b.member(tx, c.Member).Score, nil
	default:
		if _, err := b.add(tx, old.Member, -int64(old.Value)); err != nil {
			return 0, err
		}
	}
	m, err := b.add(tx, c.Member, by)
	if err != nil {
		return 0, err
	}
	if c.Value == 0 {
		tx.Delete(key)
	} else {
		kv.Save(tx, key, Cast{Member: c.Member, Value: c.Value, Serial: m.Serial})
	}
	return m.Score, nil
}
