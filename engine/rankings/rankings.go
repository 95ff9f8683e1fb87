// Package rankings keeps boards of members in the order of their scores, and who has voted for whom.
package rankings

import (
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

// All that a board holds is under its id, so that it can be let go of at once and removed in pieces.
const (
	boardsKey  = "rb" // + name: Board
	serialKey  = "rn" // counter, for boards and members
	contentKey = "rc" // + board id + one of the next three
	membersKey = "m"  // + name: member
	orderKey   = "o"  // + rank of the score + name: nothing
	votesKey   = "v"  // + voter, and on some boards + 0 + member: vote
	timersKey  = "rx" // + time + name: nothing
	droppedKey = "rd" // + board id: nothing
)

// Kind is the kind of this domain's changes.
const Kind feed.Kind = "RANKING"

const domain = "rankings"

// ReadScope returns the scope for reading a board, or every one if it is empty.
func ReadScope(board string) access.Scope { return access.Read(domain, board) }

// Voting is how many votes a voter has on a board, named as in the GraphQL schema.
type Voting string

// The ways of voting.
const (
	OnePerVoter  Voting = "ONE_PER_VOTER"
	OnePerMember Voting = "ONE_PER_MEMBER"
)

// Board is a ranking.
type Board struct {
	ID        uint64         `cbor:"1,keyasint"`
	Name      string         `cbor:"2,keyasint"`
	Voting    Voting         `cbor:"3,keyasint"`
	ExpiresAt engine.Instant `cbor:"4,keyasint,omitempty"`
	Members   int64          `cbor:"5,keyasint,omitempty"`
}

func (b *Board) key(kind string) string { return contentKey + kv.Uint(b.ID) + kind }

func (b *Board) over(now engine.Instant) bool { return b.ExpiresAt != 0 && b.ExpiresAt <= now }

func (b *Board) timerKey() string { return timersKey + kv.Uint(uint64(b.ExpiresAt)) + b.Name }

// Find returns a board, or nil if it is missing or has expired.
func Find(r kv.Getter, name string, now engine.Instant) *Board {
	if b := kv.Load[Board](r, boardsKey+name); b != nil && !b.over(now) {
		return b
	}
	return nil
}

func (b *Board) emit(tx *engine.Tx, op feed.Op) {
	tx.Emit(feed.Change{Kind: Kind, Op: op, Key: b.Name, Needs: ReadScope(b.Name)})
}

// drop lets go of a board, whose content a chore removes.
func (b *Board) drop(tx *engine.Tx, op feed.Op) {
	tx.Delete(boardsKey + b.Name)
	tx.Delete(b.timerKey())
	tx.Put(droppedKey+kv.Uint(b.ID), nil)
	b.emit(tx, op)
}

// BoardName names the board that a command changes.
type BoardName struct {
	Board string `cbor:"1,keyasint"`
}

// Needs implements engine.Command.
func (n BoardName) Needs() access.Scope { return access.Write(domain, n.Board) }

// Validate implements engine.Command.
func (n BoardName) Validate() error {
	if strings.ContainsFunc(n.Board, func(r rune) bool { return r == '/' || unicode.IsSpace(r) }) {
		return fault.New(fault.BadInput, "the board name %s must have no white space or slash", fault.Quote(n.Board))
	}
	return checkText("board name", n.Board)
}

func checkText(what, text string) error {
	const maxBytes = 253
	switch {
	case len(text) > maxBytes:
		return fault.New(fault.LimitExceeded, "the %s has %d bytes, and the limit is %d", what, len(text), maxBytes)
	case text == "" || !utf8.ValidString(text) || strings.ContainsFunc(text, unicode.IsControl):
		return fault.New(fault.BadInput, "the %s %s must be one line of text", what, fault.Quote(text))
	}
	return nil
}

// load returns the board, or nil. It drops one that has expired.
func (n BoardName) load(tx *engine.Tx) *Board {
	b := kv.Load[Board](tx, boardsKey+n.Board)
	if b != nil && b.over(tx.Instant()) {
		b.drop(tx, feed.Expired)
		return nil
	}
	return b
}

// open returns the board, which it makes if need be. The caller saves it.
func (n BoardName) open(tx *engine.Tx) *Board {
	if b := n.load(tx); b != nil {
		return b
	}
	b := &Board{ID: kv.Add(tx, serialKey, 1), Name: n.Board, Voting: OnePerVoter}
	b.emit(tx, feed.Created)
	return b
}

// PutBoard creates or changes a board. What is nil stays as it is, and a TTL of 0 has it last.
type PutBoard struct {
	BoardName
	TTL    *time.Duration `cbor:"2,keyasint,omitempty"`
	Voting *Voting        `cbor:"3,keyasint,omitempty"`
}

// Op implements engine.Command.
func (PutBoard) Op() string { return "rankings.putBoard" }

// Apply implements engine.Command.
func (c PutBoard) Apply(tx *engine.Tx) (*Board, error) {
	if old := c.load(tx); old != nil {
		if c.Voting != nil && *c.Voting != old.Voting && kv.Count(tx, old.key(votesKey), 1) > 0 {
			return nil, fault.New(fault.Conflict, "the board has votes, so its voting cannot change")
		}
		old.emit(tx, feed.Updated)
	}
	b := c.open(tx)
	if engine.Set(&b.Voting, c.Voting); c.TTL != nil {
		tx.Delete(b.timerKey())
		if b.ExpiresAt = 0; *c.TTL != 0 {
			b.ExpiresAt = tx.Instant().Add(*c.TTL)
			tx.Put(b.timerKey(), nil)
		}
	}
	kv.Save(tx, boardsKey+b.Name, b)
	return b, nil
}

// DeleteBoard deletes a board with its members and votes, and reports whether there was one.
type DeleteBoard struct{ BoardName }

// Op implements engine.Command.
func (DeleteBoard) Op() string { return "rankings.deleteBoard" }

// AllowedOnFullDisk implements engine.FullDiskCommand.
func (DeleteBoard) AllowedOnFullDisk() {}

// Apply implements engine.Command.
func (c DeleteBoard) Apply(tx *engine.Tx) (bool, error) {
	b := c.load(tx)
	if b != nil {
		b.drop(tx, feed.Deleted)
	}
	return b != nil, nil
}

// cleaning drops the boards that have expired, and removes some of what dropped boards hold.
type cleaning struct {
	Most int `cbor:"1,keyasint"`
}

func dueCleaning(r kv.Reader, now time.Time) (c cleaning, at engine.Instant) {
	for key := range r.Scan(timersKey, "") {
		at = engine.Instant(kv.ParseUint(key))
		break
	}
	if kv.Count(r, droppedKey, 1) > 0 {
		at = engine.At(now)
	}
	return cleaning{Most: 2000}, at
}

func (cleaning) Op() string          { return "rankings.clean" }
func (cleaning) Needs() access.Scope { return access.Admin }
func (cleaning) Validate() error     { return nil }

func (c cleaning) Apply(tx *engine.Tx) (engine.None, error) {
	left := c.Most
	for key := range tx.Range(timersKey, "", kv.Uint(uint64(tx.Instant())+1)) {
		if left--; left < 0 {
			return engine.None{}, nil
		}
		BoardName{key[len(kv.Uint(0)):]}.load(tx)
	}
	for id := range tx.Scan(droppedKey, "") {
		for key := range tx.Scan(contentKey+id, "") {
			if left--; left < 0 {
				return engine.None{}, nil
			}
			tx.Delete(contentKey + id + key)
		}
		tx.Delete(droppedKey + id)
	}
	return engine.None{}, nil
}
