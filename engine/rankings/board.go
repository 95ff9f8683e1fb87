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

// checkText returns an error unless the name of a board, member or voter is one short line of text. what is the noun
// to use in the error.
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

// load returns the board, or nil if it does not exist. If the board has expired, load drops it and returns nil.
func (n BoardName) load(tx *engine.Tx) *Board {
	board := kv.Load[Board](tx, boardsKey+n.Board)
	if board != nil && board.hasExpired(tx.Instant()) {
		board.drop(tx, feed.Expired)
		return nil
	}
	return board
}

// loadOrCreate returns the board, or a new board if none exists. The caller must save a new board.
func (n BoardName) loadOrCreate(tx *engine.Tx) *Board {
	if board := n.load(tx); board != nil {
		return board
	}
	id := kv.Add(tx, serialKey, 1)
	board := &Board{ID: id, Name: n.Board, Voting: OnePerVoter}
	board.emit(tx, feed.Created)
	return board
}

// PutBoard creates a board or changes its settings. A nil field leaves its setting as it is.
type PutBoard struct {
	BoardName
	// TTL is the time from now until the board expires. With 0, the board never expires.
	TTL *time.Duration `cbor:"2,keyasint,omitempty"`
	// Voting cannot change once the board has votes.
	Voting *Voting `cbor:"3,keyasint,omitempty"`
}

// Op implements engine.Command.
func (PutBoard) Op() string { return "rankings.putBoard" }

// Apply implements engine.Command.
func (c PutBoard) Apply(tx *engine.Tx) (*Board, error) {
	if old := c.load(tx); old != nil {
		changesVoting := c.Voting != nil && *c.Voting != old.Voting
		if changesVoting && old.hasVotes(tx) {
			return nil, fault.New(fault.Conflict, "the board has votes, so its voting cannot change")
		}
		old.emit(tx, feed.Updated)
	}

	board := c.loadOrCreate(tx)
	engine.Set(&board.Voting, c.Voting)
	if c.TTL != nil {
		board.setTTL(tx, *c.TTL)
	}
	kv.Save(tx, boardsKey+board.Name, board)
	return board, nil
}

func (b *Board) hasVotes(r kv.Reader) bool { return kv.Count(r, b.prefix(votesKey), 1) > 0 }

// setTTL replaces the board's expiry time and its timer. The caller must save the board.
func (b *Board) setTTL(tx *engine.Tx, ttl time.Duration) {
	timers.Cancel(tx, b.ExpiresAt, b.Name)
	if ttl == 0 {
		b.ExpiresAt = 0
		return
	}
	b.ExpiresAt = tx.Instant().Add(ttl)
	timers.Set(tx, b.ExpiresAt, b.Name)
}

// DeleteBoard deletes a board with its members and votes, and reports whether the board existed.
type DeleteBoard struct{ BoardName }

// Op implements engine.Command.
func (DeleteBoard) Op() string { return "rankings.deleteBoard" }

// AllowedOnFullDisk implements engine.FullDiskCommand.
func (DeleteBoard) AllowedOnFullDisk() {}

// Apply implements engine.Command.
func (c DeleteBoard) Apply(tx *engine.Tx) (bool, error) {
	board := c.load(tx)
	if board == nil {
		return false, nil
	}
	board.drop(tx, feed.Deleted)
	return true, nil
}
