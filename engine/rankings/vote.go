package rankings

import (
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/kv"
)

// Cast is a vote that a voter has cast.
type Cast struct {
	Member string `cbor:"1,keyasint"`
	// Value is what the vote has added to the member's score.
	Value int32 `cbor:"2,keyasint"`
	// Serial is the member's serial number. A member that is removed and added again gets a new number.
	Serial uint64 `cbor:"3,keyasint"`
}

// stillCounts reports whether the member that a vote was cast for is still on the board.
func (b *Board) stillCounts(r kv.Getter, vote *Cast) bool {
	current := b.member(r, vote.Member)
	return current != nil && current.Serial == vote.Serial
}

// Vote casts a vote for a member, and returns the member's new score. The vote replaces the voter's earlier vote:
// on a OnePerVoter board any earlier vote, and on a OnePerMember board the earlier vote for the same member.
type Vote struct {
	MemberName
	Voter string `cbor:"3,keyasint"`
	// Value is added to the member's score. A Value of 0 withdraws the voter's vote for the member.
	Value int32 `cbor:"4,keyasint"`
}

// Op implements engine.Command.
func (Vote) Op() string { return "rankings.vote" }

// Validate implements engine.Command.
func (c Vote) Validate() error {
	if err := c.MemberName.Validate(); err != nil {
		return err
	}
	return checkText("voter", c.Voter)
}

// Apply implements engine.Command.
func (c Vote) Apply(tx *engine.Tx) (int64, error) {
	withdraws := c.Value == 0
	board := c.load(tx)
	if withdraws && (board == nil || board.member(tx, c.Member) == nil) {
		return 0, nil // withdrawing a vote must not create a board or a member
	}

	board = c.loadOrCreate(tx)
	key := board.prefix(votesKey) + c.Voter + "\x00"
	if board.Voting == OnePerMember {
		key += c.Member
	}

	delta := int64(c.Value)
	old := kv.Load[Cast](tx, key)
	if old != nil && board.stillCounts(tx, old) {
		switch {
		case old.Member == c.Member:
			delta -= int64(old.Value)
		case withdraws:
			// The voter's vote is for another member, so there is nothing to withdraw.
			return board.member(tx, c.Member).Score, nil
		default:
			// The vote moves here from another member.
			if _, err := board.addScore(tx, old.Member, -int64(old.Value)); err != nil {
				return 0, err
			}
		}
	}

	updated, err := board.addScore(tx, c.Member, delta)
	if err != nil {
		return 0, err
	}
	if withdraws {
		tx.Delete(key)
	} else {
		kv.Save(tx, key, Cast{Member: c.Member, Value: c.Value, Serial: updated.Serial})
	}
	return updated.Score, nil
}
