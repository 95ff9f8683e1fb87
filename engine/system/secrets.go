package system

import (
	"bytes"
	"slices"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
)

// DataKeys returns the keys that encrypt the secrets in the state, by their ids. Each key is itself
// encrypted with the cluster secret, which the state does not hold.
func DataKeys(r kv.Reader) map[string][]byte {
	keys := map[string][]byte{}
	for id, wrapped := range r.Scan(dataKeysKey, "") {
		keys[id] = bytes.Clone(wrapped)
	}
	return keys
}

// PutDataKey stores a data key.
type PutDataKey struct {
	admin
	ID      string `cbor:"1,keyasint"`
	Wrapped []byte `cbor:"2,keyasint"`
}

// Op implements engine.Command.
func (PutDataKey) Op() string { return "system.putDataKey" }

// Apply implements engine.Command.
func (c PutDataKey) Apply(tx *engine.Tx) (struct{}, error) {
	tx.Put(dataKeysKey+c.ID, c.Wrapped)
	return struct{}{}, nil
}

// retired reports whether a root token has been replaced. Such a token may have leaked, so it is never accepted again.
func retired(r kv.Getter, hash []byte) bool { return r.Get(retiredKey+string(hash)) != nil }

// RotateRoot replaces the root token. Its result is its Nonce, so a repeated request gets the Nonce of the attempt
// that took effect.
type RotateRoot struct {
	admin
	Hash  []byte `cbor:"1,keyasint"`
	Nonce string `cbor:"2,keyasint,omitempty"`
}

// Op implements engine.Command.
func (RotateRoot) Op() string { return "system.rotateRoot" }

// AllowedOnFullDisk implements engine.FullDiskCommand: a full disk must not keep a leaked token alive.
func (RotateRoot) AllowedOnFullDisk() {}

// Apply implements engine.Command.
func (c RotateRoot) Apply(tx *engine.Tx) (string, error) {
	cluster := LoadCluster(tx)
	if slices.Equal(cluster.RootTokenHash, c.Hash) || retired(tx, c.Hash) {
		return "", fault.New(fault.Conflict, "this is or has been the root token: choose a new one")
	}
	tx.Put(retiredKey+string(cluster.RootTokenHash), nil)
	cluster.RootTokenHash = c.Hash
	kv.Save(tx, clusterKey, cluster)
	return c.Nonce, nil
}
