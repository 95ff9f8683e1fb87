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

// Session is one sign-in. Each refresh replaces its refresh token, and all those tokens form a family.
//
// A refresh token has two secrets: one that the whole family shares, and one of its own. Only the newest token's
// own secret is stored, as a hash. The shared secret shows whether a refused token is an old one or is made up.
// Reusing an old token ends the session, but sending a made-up token must not.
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

func sessionKey(account, id string) string { return sessionsKey + keyPart(account) + id }

// sessionsOf returns an account's stored sessions, the most recently refreshed first.
func sessionsOf(r kv.Reader, account string) []*Session {
	sessions := kv.DecodeAll[Session](r, sessionsKey+keyPart(account))
	slices.SortStableFunc(sessions, func(a, b *Session) int {
		return cmp.Or(cmp.Compare(b.RefreshedAt, a.RefreshedAt), cmp.Compare(b.ID, a.ID))
	})
	return sessions
}

// endSessions ends each of an account's sessions for which shouldEnd returns true, and returns how many it ended.
// It calls shouldEnd in the order of sessionsOf.
func endSessions(w kv.Writer, account string, shouldEnd func(*Session) bool) (ended int32) {
	for _, session := range sessionsOf(w, account) {
		if shouldEnd(session) {
			dropLeased(w, sessionKey(account, session.ID))
			ended++
		}
	}
	return ended
}

func endAllSessions(w kv.Writer, account string) {
	endSessions(w, account, func(*Session) bool { return true })
}

// Grant is the data from which a node makes an access token and a refresh token. It holds no secret.
type Grant struct {
	Account string `cbor:"1,keyasint"`
	Session string `cbor:"2,keyasint"`
	// Nonce is the value from which the node derives the refresh token's own secret.
	Nonce     string          `cbor:"3,keyasint"`
	Tenant    string          `cbor:"4,keyasint"`
	Client    string          `cbor:"5,keyasint,omitempty"`
	Scopes    []access.Scope  `cbor:"6,keyasint,omitempty"`
	Claims    json.RawMessage `cbor:"7,keyasint"`
	IssuedAt  engine.Instant  `cbor:"8,keyasint"`
	ExpiresAt engine.Instant  `cbor:"9,keyasint"`
}

// Rotation describes the next refresh token of a session.
type Rotation struct {
	Nonce     string `cbor:"1,keyasint"`
	TokenHash []byte `cbor:"2,keyasint"`
}

// rotate makes this refresh token the session's current one, extends the session, and returns the new Grant.
func (r Rotation) rotate(tx *engine.Tx, a *Account, session *Session, client *Client) *Grant {
	now := tx.Instant()
	session.TokenHash = r.TokenHash
	session.RefreshedAt = now
	session.ExpiresAt = now.Add(client.RefreshTokenTTL)
	saveLeased(tx, sessionKey(a.ID, session.ID), session)

	accessTTL := min(client.AccessTokenTTL, client.RefreshTokenTTL)
	return &Grant{
		Account:   a.ID,
		Session:   session.ID,
		Nonce:     r.Nonce,
		Tenant:    a.Tenant,
		Client:    client.Name,
		Scopes:    a.effectiveScopes(),
		Claims:    client.Claims,
		IssuedAt:  now,
		ExpiresAt: now.Add(accessTTL).UpToSecond(), // a JWT's times are whole seconds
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

// open opens the session for an account. The session belongs to the caller's client, if the caller has one.
func (n NewSession) open(tx *engine.Tx, a *Account) (*Grant, error) {
	if a.Status != Active {
		return nil, inactiveError(a, fault.Forbidden)
	}
	client := newClient(a.Tenant, "")
	if caller := tx.Caller(); caller.Client != "" {
		client = loadClient(tx, a.Tenant, caller.Client)
		if client == nil || caller.Tenant != a.Tenant {
			return nil, fault.New(fault.Forbidden, "the client %s is not one of this account's tenant", caller.Client)
		}
	}

	evictSessions(tx, a.ID, client)
	session := &Session{
		ID:         n.ID,
		Via:        client.via(),
		Device:     n.Device,
		CreatedAt:  tx.Instant(),
		FamilyHash: n.FamilyHash,
	}
	return n.First.rotate(tx, a, session, client), nil
}

// evictSessions ends the least recently refreshed sessions of an account, so that one more session of the client
// fits within both the client's limit and the account's.
func evictSessions(w kv.Writer, account string, client *Client) {
	// Both counts start with the new session.
	ofAccount := 1
	ofClient := int32(1)
	endSessions(w, account, func(s *Session) bool {
		if s.Via == client.via() {
			ofClient++
			if ofClient > client.MaxSessions {
				return true
			}
		}
		ofAccount++
		return ofAccount > maxSessions
	})
}

// Refresh exchanges a session's newest refresh token for the next one. An older token may have been stolen, so
// using it ends the session.
type Refresh struct {
	forAnyone
	Account    string   `cbor:"1,keyasint"`
	Session    string   `cbor:"2,keyasint"`
	FamilyHash []byte   `cbor:"3,keyasint"`
	TokenHash  []byte   `cbor:"4,keyasint"`
	Next       Rotation `cbor:"5,keyasint"`
}

// ErrBadRefreshToken is the error for a refresh token that belongs to no session.
var ErrBadRefreshToken = fault.New(fault.Unauthenticated,
	"this refresh token is not valid, or its session has ended: sign in again")

// Op implements engine.Command.
func (Refresh) Op() string { return "accounts.refresh" }

// AllowedOnFullDisk implements engine.FullDiskCommand. A refresh adds no record.
func (Refresh) AllowedOnFullDisk() {}

// Validate implements engine.Command.
func (Refresh) Validate() error { return nil }

// Find returns the session that the refresh token belongs to, even if the token is not the session's newest.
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
		return nil, tx.Deny(&fault.Error{
			Code:    fault.Unauthenticated,
			Reason:  "TOKEN_REUSED",
			Message: "this refresh token was used before, so its session has been ended: sign in again",
		})
	}

	a := loadAccount(tx, c.Account, tx.Instant())
	client, err := checkActive(tx, a.Tenant, session.Via, a)
	if err != nil {
		return nil, err
	}
	return c.Next.rotate(tx, a, session, client), nil
}

// EndSessions ends one session of an account, or all its sessions if Session is nil. It returns how many it ended.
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
	if err := c.Target.Validate(); err != nil {
		return err
	}
	return checkText("session's id", c.Session)
}

// Apply implements engine.Command.
func (c EndSessions) Apply(tx *engine.Tx) (int32, error) {
	if _, err := Permit(tx, tx.Caller(), c.ID, tx.Instant(), Self, securityField); err != nil {
		return 0, err
	}
	return endSessions(tx, c.ID, func(s *Session) bool { return c.Session == nil || s.ID == *c.Session }), nil
}
