package accounts

import (
	"bytes"
	"cmp"
	"encoding/json"
	"slices"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
)

// Session is one sign-in, and the family of refresh tokens that descends from it.
//
// A refresh token has one part that the whole family shares, and one that is its own. So an old token
// is known for what it is although only the newest is stored, and nobody can end a session with a
// token that they made up.
type Session struct {
	Lease
	ID          string         `cbor:"2,keyasint"`
	Via         Via            `cbor:"3,keyasint"`
	Device      *string        `cbor:"4,keyasint,omitempty"`
	CreatedAt   engine.Instant `cbor:"5,keyasint"`
	RefreshedAt engine.Instant `cbor:"6,keyasint"`
	FamilyHash  []byte         `cbor:"7,keyasint"`
	TokenHash   []byte         `cbor:"8,keyasint"`
}

func sessionKey(account, id string) string { return sessionsKey + part(account) + id }

// sessionsOf returns an account's sessions, the one that was used last first.
func sessionsOf(r kv.Reader, account string) []*Session {
	sessions := kv.DecodeAll[Session](r, sessionsKey+part(account))
	slices.SortStableFunc(sessions, func(a, b *Session) int {
		return cmp.Or(cmp.Compare(b.RefreshedAt, a.RefreshedAt), cmp.Compare(b.ID, a.ID))
	})
	return sessions
}

// endSessions asks about each session in the order of sessionsOf, and returns how many it ended.
func endSessions(w kv.Writer, account string, ends func(*Session) bool) (n int32) {
	for _, session := range sessionsOf(w, account) {
		if ends(session) {
			dropLeased(w, sessionKey(account, session.ID))
			n++
		}
	}
	return n
}

// Grant is what a node makes a pair of tokens from. It is no secret.
type Grant struct {
	Account string `cbor:"1,keyasint"`
	Session string `cbor:"2,keyasint"`
	// Nonce is what the refresh token's own part was derived from.
	Nonce     string          `cbor:"3,keyasint"`
	Tenant    string          `cbor:"4,keyasint"`
	Client    string          `cbor:"5,keyasint,omitempty"`
	Scopes    []access.Scope  `cbor:"6,keyasint,omitempty"`
	Claims    json.RawMessage `cbor:"7,keyasint"`
	IssuedAt  engine.Instant  `cbor:"8,keyasint"`
	ExpiresAt engine.Instant  `cbor:"9,keyasint"`
}

// Rotation is the next refresh token of a session.
type Rotation struct {
	Nonce     string `cbor:"1,keyasint"`
	TokenHash []byte `cbor:"2,keyasint"`
}

func (r Rotation) grant(tx *engine.Tx, a *Account, session *Session, client *Client) *Grant {
	now := tx.Instant()
	session.TokenHash, session.RefreshedAt, session.ExpiresAt = r.TokenHash, now, now.Add(client.RefreshTokenTTL)
	saveLeased(tx, sessionKey(a.ID, session.ID), session)
	return &Grant{
		Account: a.ID, Session: session.ID, Nonce: r.Nonce, Tenant: a.Tenant, Client: client.Name, Scopes: a.held(), Claims: client.Claims,
		IssuedAt: now, ExpiresAt: now.Add(min(client.AccessTokenTTL, client.RefreshTokenTTL)).UpToSecond(), // a JWT knows no less
	}
}

// NewSession is a session that is yet to be opened.
type NewSession struct {
	ID         string   `cbor:"1,keyasint"`
	Device     *string  `cbor:"2,keyasint,omitempty"`
	FamilyHash []byte   `cbor:"3,keyasint"`
	First      Rotation `cbor:"4,keyasint"`
}

func (n NewSession) validate() error { return checkText("device", n.Device) }

// open opens the session under the caller's client. Over a cap, those that were used longest ago end.
func (n NewSession) open(tx *engine.Tx, a *Account) (*Grant, error) {
	if a.Status != Active {
		return nil, shutOut(a, fault.Forbidden)
	}
	client := newClient(a.Tenant, "")
	if caller := tx.Caller(); caller.Client != "" {
		if client = loadClient(tx, a.Tenant, caller.Client); client == nil || caller.Tenant != a.Tenant {
			return nil, fault.New(fault.Forbidden, "the client %s is not one of this account's tenant", caller.Client)
		}
	}
	all, ofClient := 1, int32(1)
	endSessions(tx, a.ID, func(s *Session) bool {
		if s.Via == client.via() {
			if ofClient++; ofClient > client.MaxSessions {
				return true
			}
		}
		all++
		return all > maxSessions
	})
	session := &Session{ID: n.ID, Via: client.via(), Device: n.Device, CreatedAt: tx.Instant(), FamilyHash: n.FamilyHash}
	return n.First.grant(tx, a, session, client), nil
}

// Refresh trades the newest refresh token of a session for the next. An older one ends the session.
type Refresh struct {
	forAnyone
	Account    string   `cbor:"1,keyasint"`
	Session    string   `cbor:"2,keyasint"`
	FamilyHash []byte   `cbor:"3,keyasint"`
	TokenHash  []byte   `cbor:"4,keyasint"`
	Next       Rotation `cbor:"5,keyasint"`
}

// ErrBadRefreshToken is for a refresh token that belongs to no session.
var ErrBadRefreshToken = fault.New(fault.Unauthenticated, "this refresh token is not valid, or its session has ended: sign in again")

// Op implements engine.Command.
func (Refresh) Op() string { return "accounts.refresh" }

// AllowedOnFullDisk implements engine.FullDiskCommand: it adds no record.
func (Refresh) AllowedOnFullDisk() {}

// Validate implements engine.Command.
func (Refresh) Validate() error { return nil }

// Find returns the session whose family the token is of.
func (c Refresh) Find(r kv.Getter, now engine.Instant) (*Session, error) {
	session := loadLive[Session](r, sessionKey(c.Account, c.Session), now)
	if session == nil || !bytes.Equal(session.FamilyHash, c.FamilyHash) {
		return nil, ErrBadRefreshToken
	}
	return session, nil
}

// Apply implements engine.Command.
func (c Refresh) Apply(tx *engine.Tx) (*Grant, error) {
	session, err := c.Find(tx, tx.Instant())
	if err != nil {
		return nil, err
	}
	if !bytes.Equal(session.TokenHash, c.TokenHash) {
		dropLeased(tx, sessionKey(c.Account, c.Session))
		return nil, tx.Deny(&fault.Error{Code: fault.Unauthenticated, Reason: "TOKEN_REUSED",
			Message: "this refresh token was used before, so its session has been ended: sign in again"})
	}
	a := loadAccount(tx, c.Account, tx.Instant())
	client, err := standing(tx, a.Tenant, session.Via, a)
	if err != nil {
		return nil, err
	}
	return c.Next.grant(tx, a, session, client), nil
}

// EndSessions ends one session of an account, or all if Session is nil, and returns how many.
type EndSessions struct {
	Target
	Session *string `cbor:"2,keyasint,omitempty"`
}

// Op implements engine.Command.
func (EndSessions) Op() string { return "accounts.endSessions" }

// AllowedOnFullDisk implements engine.FullDiskCommand.
func (EndSessions) AllowedOnFullDisk() {}

// Validate implements engine.Command.
func (c EndSessions) Validate() error {
	return cmp.Or(c.Target.Validate(), checkText("session's id", c.Session))
}

// Apply implements engine.Command.
func (c EndSessions) Apply(tx *engine.Tx) (int32, error) {
	if _, err := Permit(tx, tx.Caller(), c.ID, tx.Instant(), Self, securityField); err != nil {
		return 0, err
	}
	return endSessions(tx, c.ID, func(s *Session) bool { return c.Session == nil || s.ID == *c.Session }), nil
}
