package accounts

import (
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/kv"
)

// SigningKey is a key pair for access tokens. Its lease is set once another has taken over.
type SigningKey struct {
	Lease
	ID     string `cbor:"2,keyasint"`
	Public []byte `cbor:"3,keyasint"`
	// Sealed is the private key. It is dropped when the key stops signing.
	Sealed []byte `cbor:"4,keyasint,omitempty"`
}

// LoadSigningKey returns a key that tokens may be signed with, or nil.
func LoadSigningKey(r kv.Getter, id string, now engine.Instant) *SigningKey {
	return loadLive[SigningKey](r, signingKey+id, now)
}

// Signer returns the key that signs new tokens, or nil before there is one.
func Signer(r kv.Getter) *SigningKey {
	return kv.Load[SigningKey](r, signingKey+string(r.Get(signerKey)))
}

// SigningKeys returns the keys that tokens may be signed with.
func SigningKeys(r kv.Reader, now engine.Instant) (keys []*SigningKey) {
	for _, value := range r.Scan(signingKey, "") {
		if key := kv.Decode[SigningKey](value); lasts(key, now) {
			keys = append(keys, key)
		}
	}
	return keys
}

// AddSigningKey makes a new key the one that signs, and returns its id.
//
// The key set always has the next key too, so that verifiers know it before it signs. That one takes over,
// unless it is in doubt like the one before it.
type AddSigningKey struct {
	forAdmins
	// Key signs if the next one cannot. Next is the new next one.
	Key  SigningKey `cbor:"1,keyasint"`
	Next SigningKey `cbor:"4,keyasint"`
	// Replaces, if set, has it do nothing unless that key signs; "" stands for none.
	Replaces *string `cbor:"2,keyasint,omitempty"`
	// RevokeOld voids the tokens of all earlier keys. Otherwise a key stays until its last token has expired.
	RevokeOld bool `cbor:"3,keyasint,omitempty"`
}

// Op implements engine.Command.
func (AddSigningKey) Op() string { return "accounts.addSigningKey" }

// Validate implements engine.Command.
func (AddSigningKey) Validate() error { return nil }

// Apply implements engine.Command.
func (c AddSigningKey) Apply(tx *engine.Tx) (string, error) {
	if id := string(tx.Get(signerKey)); c.Replaces != nil && *c.Replaces != id {
		return id, nil
	}
	if old := Signer(tx); old != nil {
		old.Sealed, old.ExpiresAt = nil, tx.Instant().Add(MaxAccessTTL)
		saveLeased(tx, signingKey+old.ID, old)
	}
	if c.RevokeOld {
		for id := range tx.Scan(signingKey, "") {
			dropLeased(tx, signingKey+id)
		}
	}
	signer := string(tx.Get(nextSignerKey))
	if signer == "" || c.RevokeOld || c.Replaces != nil {
		tx.Delete(signingKey + signer)
		kv.Save(tx, signingKey+c.Key.ID, c.Key)
		signer = c.Key.ID
	}
	kv.Save(tx, signingKey+c.Next.ID, c.Next)
	tx.Put(signerKey, []byte(signer))
	tx.Put(nextSignerKey, []byte(c.Next.ID))
	return signer, nil
}
