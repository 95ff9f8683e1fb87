// Package rankings keeps leaderboards. A board holds members in the order of their scores, and remembers who has
// voted for which member.
//
// Start with AddScore in score.go and Vote in vote.go. Board.Top in read.go lists a board.
package rankings

import (
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

// A board's members and votes are stored under the board's id, and not under its name. A board can therefore be
// deleted at once, and its name be used again, while a chore removes the old content in pieces.
const (
	boardsKey  = "rb" // + name: Board
	serialKey  = "rn" // counter, for the ids of boards and the serial numbers of members
	contentKey = "rc" // + board id + membersKey, orderKey or votesKey
	membersKey = "m"  // + name: member
	orderKey   = "o"  // + score, the highest first + name: nothing
	votesKey   = "v"  // + voter + a zero byte + member (only on a OnePerMember board): Cast
	timersKey  = "rx" // + time + board name: nothing
	droppedKey = "rd" // + the id of a board whose content is still to be removed: nothing
)

// timers indexes the boards by the times at which they expire.
const timers = engine.Timers(timersKey)

// Kind is the kind of this domain's changes.
const Kind feed.Kind = "RANKING"

const domain = "rankings"

// ReadScope returns the scope for reading a board. For the empty name, that is the scope for all boards.
func ReadScope(board string) access.Scope { return access.Read(domain, board) }

// Voting is how many votes a voter has on a board. The values are named as in the GraphQL schema.
type Voting string

const (
	// OnePerVoter gives each voter one vote on the whole board. A vote for another member moves that vote.
	OnePerVoter Voting = "ONE_PER_VOTER"
	// OnePerMember gives each voter one vote for each member.
	OnePerMember Voting = "ONE_PER_MEMBER"
)

// Board is one leaderboard.
type Board struct {
	ID     uint64 `cbor:"1,keyasint"`
	Name   string `cbor:"2,keyasint"`
	Voting Voting `cbor:"3,keyasint"`
	// ExpiresAt is 0 for a board that never expires.
	ExpiresAt engine.Instant `cbor:"4,keyasint,omitempty"`
	// Members is the number of members.
	Members int64 `cbor:"5,keyasint,omitempty"`
}

// prefix returns the key prefix of one section of the board's content: membersKey, orderKey or votesKey.
func (b *Board) prefix(section string) string { return contentKey + kv.Uint(b.ID) + section }

func (b *Board) hasExpired(now engine.Instant) bool { return b.ExpiresAt != 0 && b.ExpiresAt <= now }

// Find returns a board, or nil if it is missing or has expired.
func Find(r kv.Getter, name string, now engine.Instant) *Board {
	board := kv.Load[Board](r, boardsKey+name)
	if board == nil || board.hasExpired(now) {
		return nil
	}
	return board
}

// emit adds a change of the board itself to the feed.
func (b *Board) emit(tx *engine.Tx, op feed.Op) {
	tx.Emit(feed.Change{Kind: Kind, Op: op, Key: b.Name, Needs: ReadScope(b.Name)})
}

// drop deletes the board's record, and leaves its members and votes for the cleaning chore to remove.
func (b *Board) drop(tx *engine.Tx, op feed.Op) {
	tx.Delete(boardsKey + b.Name)
	timers.Cancel(tx, b.ExpiresAt, b.Name)
	tx.Put(droppedKey+kv.Uint(b.ID), nil)
	b.emit(tx, op)
}
