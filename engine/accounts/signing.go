package accounts

import (
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/kv"
)

// SigningKey is a key pair that signs access tokens. It has no expiry time until another key takes over.
type SigningKey struct {
	Lease
	ID     string `cbor:"2,keyasint"`
	Public []byte `cbor:"3,keyasint"`
	// Sealed is the private key, encrypted. It is deleted when the key stops signing.
	Sealed []byte `cbor:"4,keyasint,omitempty"`
}

// LoadSigningKey returns the signing key with the given id, or nil if that key is unknown, revoked or expired.
func LoadSigningKey(r kv.Getter, id string, now engine.Instant) *SigningKey {
	return loadLive[SigningKey](r, signingKey+id, now)
}

// Signer returns the key that signs new tokens, or nil if no key has been added yet.
func Signer(r kv.Getter) *SigningKey {
	return kv.Load[SigningKey](r, signingKey+string(r.Get(signerKey)))
}

// SigningKeys returns all the keys whose signatures are trusted.
func SigningKeys(r kv.Reader, now engine.Instant) (keys []*SigningKey) {
	for _, value := range r.Scan(signingKey, "") {
		if key := kv.Decode[SigningKey](value); isLive(key, now) {
			keys = append(keys, key)
		}
	}
	return keys
}

// AddSigningKey retires the current signing key, and returns the id of the key that signs from now on.
//
// The published key set always includes the next key, so that verifiers know it before it signs. Normally that
// next key takes over. With Replaces or RevokeOld it is discarded instead, because whatever is wrong with the
// current key may be wrong with the next key too.
type AddSigningKey struct {
	forAdmins
	// Key takes over if there is no next key, or if the next key is discarded. Next becomes the new next key.
	Key  SigningKey `cbor:"1,keyasint"`
	Next SigningKey `cbor:"4,keyasint"`
	// Replaces is an optional precondition: the id of the key that is signing now, or "" if there is no key yet.
	// If it does not match, the command changes nothing.
	Replaces *string `cbor:"2,keyasint,omitempty"`
	// RevokeOld makes the tokens of all earlier keys invalid. By default a retired key is trusted until its last
	// token has expired.
	RevokeOld bool `cbor:"3,keyasint,omitempty"`
}

// Op implements engine.Command.
func (AddSigningKey) Op() string { return "accounts.addSigningKey" }

// Validate implements engine.Command.
func (AddSigningKey) Validate() error { return nil }

// Apply implements engine.Command.
func (c AddSigningKey) Apply(tx *engine.Tx) (string, error) {
	currentID := string(tx.Get(signerKey))
	if c.Replaces != nil && *c.Replaces != currentID {
		return currentID, nil
	}

	if old := Signer(tx); old != nil {
		old.Sealed = nil
		old.ExpiresAt = tx.Instant().Add(MaxAccessTTL)
		saveLeased(tx, signingKey+old.ID, old)
	}
	if c.RevokeOld {
		for id := range tx.Scan(signingKey, "") {
			dropLeased(tx, signingKey+id)
		}
	}

	signerID := string(tx.Get(nextSignerKey))
	nextIsUsable := signerID != "" && !c.RevokeOld && c.Replaces == nil
	if !nextIsUsable {
		tx.Delete(signingKey + signerID)
		kv.Save(tx, signingKey+c.Key.ID, c.Key)
		signerID = c.Key.ID
	}
	kv.Save(tx, signingKey+c.Next.ID, c.Next)
	tx.Put(signerKey, []byte(signerID))
	tx.Put(nextSignerKey, []byte(c.Next.ID))
	return signerID, nil
}
