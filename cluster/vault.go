package cluster

import (
	"context"
	"log/slog"
	"maps"
	"slices"
	"sync"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/system"
	"github.com/graft/graft/internal/base/seal"
)

// dataKeyIDLength is how many bytes at the start of a sealed (encrypted) value name its data key.
const dataKeyIDLength = 8

var errSealed = fault.New(fault.Unavailable, "this needs a secret that was sealed under another cluster secret: "+
	"an operator must start a node with that one as GRAFT_PREVIOUS_CLUSTER_SECRET, or set the secret anew")

// Seal encrypts a secret that must be stored in the state. Every member can decrypt the result with Unseal.
// Someone who has only the log, the state or a backup cannot.
func (n *Node) Seal(ctx context.Context, plain []byte) ([]byte, error) {
	return n.vault.seal(ctx, plain)
}

// Unseal decrypts a result of Seal.
func (n *Node) Unseal(sealed []byte) ([]byte, error) { return n.vault.unseal(sealed) }

// vault encrypts secrets with a data key. The state holds the data keys, each wrapped (encrypted) with a key that
// is derived from the cluster secret. When the cluster secret changes, only the data keys need wrapping again.
type vault struct {
	secret  string // the cluster secret
	engine  *engine.Engine
	leader  *leaderClient
	barrier *readBarrier
	log     *slog.Logger

	mu sync.Mutex // keeps concurrent calls of seal from each creating a data key
}

func wrappingKey(clusterSecret string) seal.Key { return seal.KeyOf(clusterSecret).Derive("data keys") }

// seal returns the id of a data key, followed by plain encrypted with that key.
func (v *vault) seal(ctx context.Context, plain []byte) ([]byte, error) {
	v.mu.Lock()
	defer v.mu.Unlock()

	keys, _ := v.unwrapDataKeys(v.secret)
	if len(keys) == 0 {
		// Two nodes may each create a key at the same time, which does no harm.
		id := newID()[:dataKeyIDLength]
		key := seal.NewKey()
		if err := v.putDataKey(ctx, id, key); err != nil {
			return nil, asNotWritten(err)
		}
		if err := v.barrier.wait(ctx); err != nil {
			return nil, err
		}
		keys[id] = key
	}

	id := slices.Min(slices.Collect(maps.Keys(keys)))
	return append([]byte(id), keys[id].Seal(plain)...), nil
}

// asNotWritten converts the error of a write that only prepares the caller's write. Even if the outcome of the
// preparation is unknown, the caller's own write has certainly not been made.
func asNotWritten(err error) error {
	if fault.CodeOf(err) == fault.OutcomeUnknown {
		return errNoMajority
	}
	return err
}

func (v *vault) unseal(sealed []byte) ([]byte, error) {
	if len(sealed) < dataKeyIDLength {
		return nil, errSealed
	}
	keys, _ := v.unwrapDataKeys(v.secret)
	key, ok := keys[string(sealed[:dataKeyIDLength])]
	if !ok {
		return nil, errSealed
	}
	plain, ok := key.Open(sealed[dataKeyIDLength:])
	if !ok {
		return nil, errSealed
	}
	return plain, nil
}

// rewrapDataKeys finds the data keys that previousSecret unwraps, and wraps them again with the present cluster secret.
// previousSecret may be "". It warns if keys remain that the present secret cannot unwrap.
func (v *vault) rewrapDataKeys(ctx context.Context, previousSecret string) error {
	if previousSecret != "" && previousSecret != v.secret {
		keys, _ := v.unwrapDataKeys(previousSecret)
		for id, key := range keys {
			if err := v.putDataKey(ctx, id, key); err != nil {
				return err
			}
		}
		if err := v.barrier.wait(ctx); err != nil {
			return err
		}
	}

	if _, unreadable := v.unwrapDataKeys(v.secret); unreadable > 0 {
		v.log.Warn("second factors, channels and origins that were set under another cluster secret cannot be used: " +
			"start a node once with that one as GRAFT_PREVIOUS_CLUSTER_SECRET, or set them anew")
	}
	return nil
}

// unwrapDataKeys returns the data keys that a cluster secret unwraps, by their ids, and the number of other keys.
func (v *vault) unwrapDataKeys(clusterSecret string) (keys map[string]seal.Key, unreadable int) {
	keys = map[string]seal.Key{}
	_ = v.engine.View(func(r kv.Reader) error { // A closed engine has no keys.
		for id, wrapped := range system.DataKeys(r) {
			if key, ok := wrappingKey(clusterSecret).Open(wrapped); ok {
				keys[id] = seal.Key(key)
			} else {
				unreadable++
			}
		}
		return nil
	})
	return keys, unreadable
}

// putDataKey stores a data key, wrapped with the present cluster secret.
func (v *vault) putDataKey(ctx context.Context, id string, key seal.Key) error {
	command := system.PutDataKey{ID: id, Wrapped: wrappingKey(v.secret).Seal(key[:])}
	return v.leader.submit(ctx, engine.NewRequest(command, ""))
}
