package cluster

import (
	"context"
	"maps"
	"slices"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/system"
	"github.com/graft/graft/internal/base/seal"
)

// dataKeyIDLength is how many bytes at the start of a sealed value name its key.
const dataKeyIDLength = 8

var errSealed = fault.New(fault.Unavailable,
	"this needs a secret that was sealed under another cluster secret: an operator must start a node with that one as GRAFT_PREVIOUS_CLUSTER_SECRET, or set the secret anew")

func wrappingKey(clusterSecret string) seal.Key { return seal.KeyOf(clusterSecret).Derive("data keys") }

// dataKeys returns by their ids the keys that a cluster secret opens, and how many it does not.
func (n *Node) dataKeys(clusterSecret string) (keys map[string]seal.Key, locked int) {
	keys = map[string]seal.Key{}
	_ = n.engine.View(func(r kv.Reader) error { // a closed engine has none
		for id, wrapped := range system.DataKeys(r) {
			if key, ok := wrappingKey(clusterSecret).Open(wrapped); ok {
				keys[id] = seal.Key(key)
			} else {
				locked++
			}
		}
		return nil
	})
	return keys, locked
}

func (n *Node) putDataKey(ctx context.Context, id string, key seal.Key) error {
	return n.submit(ctx, engine.NewRequest(system.PutDataKey{ID: id, Wrapped: wrappingKey(n.secrets.cluster).Seal(key[:])}, ""))
}

// Seal encrypts a secret that the state must hold. Every member can open it, and nobody who has only
// the log, the state or a backup.
func (n *Node) Seal(ctx context.Context, plain []byte) ([]byte, error) {
	n.sealing.Lock()
	defer n.sealing.Unlock()
	keys, _ := n.dataKeys(n.secrets.cluster)
	if len(keys) == 0 { // two nodes may both make one, which does no harm
		id, key := newID()[:dataKeyIDLength], seal.NewKey()
		if err := n.putDataKey(ctx, id, key); err != nil {
			return nil, notWritten(err)
		}
		if err := n.barrier(ctx); err != nil {
			return nil, err
		}
		keys[id] = key
	}
	id := slices.Min(slices.Collect(maps.Keys(keys)))
	return append([]byte(id), keys[id].Seal(plain)...), nil
}

// notWritten is for a failed write that only prepares the caller's own, which is then certainly not made.
func notWritten(err error) error {
	if fault.CodeOf(err) == fault.OutcomeUnknown {
		return errNoMajority
	}
	return err
}

// Open returns what Seal was given.
func (n *Node) Open(sealed []byte) ([]byte, error) {
	keys, _ := n.dataKeys(n.secrets.cluster)
	if key, ok := keys[string(sealed[:dataKeyIDLength])]; ok {
		if plain, ok := key.Open(sealed[dataKeyIDLength:]); ok {
			return plain, nil
		}
	}
	return nil, errSealed
}

// adoptDataKeys puts the keys of the previous cluster secret under the present one.
func (n *Node) adoptDataKeys() error {
	if previous := n.config.PreviousSecret; previous != "" && previous != n.secrets.cluster {
		keys, _ := n.dataKeys(previous)
		for id, key := range keys {
			if err := n.putDataKey(n.ctx, id, key); err != nil {
				return err
			}
		}
		if err := n.barrier(n.ctx); err != nil {
			return err
		}
	}
	if _, locked := n.dataKeys(n.secrets.cluster); locked > 0 {
		n.log.Warn("second factors, channels and origins that were set under another cluster secret cannot be used: " +
			"start a node once with that one as GRAFT_PREVIOUS_CLUSTER_SECRET, or set them anew")
	}
	return nil
}
