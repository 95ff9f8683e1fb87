package cachesvc

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/cache"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/base/wait"
	"github.com/graft/graft/internal/encoding/codec"
	"github.com/graft/graft/internal/service/cachesvc/origin"
)

// claimRetryPause is the wait after the leader has refused a claim that looked free on this node. That happens
// when this node's clock is ahead of the leader's.
const claimRetryPause = 20 * time.Millisecond

// SetOrigin sets a bucket's origin. If given is nil, the origin is removed.
func (s *Service) SetOrigin(
	ctx context.Context, session *cluster.Session, bucket string, given *origin.Origin,
) (*cache.Bucket, error) {
	if _, err := session.Authorize(ctx, access.Admin); err != nil {
		return nil, err
	}
	// The bucket must exist already, since PutBucket would create it.
	if _, _, err := Peek(ctx, session, Read{Bucket: bucket}); err != nil {
		return nil, err
	}

	stored, err := s.sealOrigin(ctx, given)
	if err != nil {
		return nil, err
	}
	return cluster.Write(ctx, session, cache.PutBucket{Name: bucket, NewOrigin: stored})
}

// sealOrigin checks an origin and encrypts its settings. For nil it returns an empty cache.Origin, which tells
// PutBucket to remove the bucket's origin.
func (s *Service) sealOrigin(ctx context.Context, given *origin.Origin) (*cache.Origin, error) {
	if given == nil {
		return &cache.Origin{}, nil
	}
	host, err := given.Check()
	if err != nil {
		return nil, err
	}
	sealed, err := s.node.Seal(ctx, codec.Encode(given))
	if err != nil {
		return nil, err
	}
	return &cache.Origin{Host: host, Sealed: sealed}, nil
}

// originFor decrypts a bucket's origin. It fails if the entry's key cannot be requested from that origin.
func (s *Service) originFor(bucket *cache.Bucket, name cache.Name) (origin.Origin, error) {
	var source origin.Origin
	plain, err := s.node.Unseal(bucket.Origin.Sealed)
	if err != nil {
		return source, err
	}
	if err := codec.Decode(plain, &source); err != nil {
		return source, err
	}
	if err := name.Validate(); err != nil {
		return source, err
	}
	_, err = source.Locate(name.Key)
	return source, err
}

// entryState is what this node's copy of the state says about one entry.
type entryState struct {
	entry  *cache.Entry // nil if the entry is missing
	claim  *cache.Claim // nil if no claim is in force
	bucket *cache.Bucket
	// originUsable is true if the bucket still has an origin, and the origin's circuit breaker is closed.
	originUsable bool
}

func (s *Service) readEntryState(name cache.Name) (entryState, error) {
	var state entryState
	err := s.node.Local().View(func(r kv.Reader) error {
		now := engine.At(s.node.Now())
		state.entry = cache.Find(r, name, now)
		state.claim = cache.LiveClaim(r, name, now)
		bucket, err := cache.NeedBucket(r, name.Bucket)
		if err != nil {
			return err
		}
		state.bucket = bucket
		state.originUsable = bucket.Origin != nil && !bucket.Origin.Open(now)
		return nil
	})
	return state, err
}

// startRefresh refreshes a stale entry in the background. It does nothing if this node is refreshing the entry
// already, or has too many refreshes running. A later read then tries again.
func (s *Service) startRefresh(bucket *cache.Bucket, name cache.Name) {
	if _, running := s.refreshing.LoadOrStore(name, true); running {
		return
	}
	select {
	case s.refreshSlots <- struct{}{}:
	default:
		s.refreshing.Delete(name)
		return
	}

	go func() {
		defer func() { <-s.refreshSlots }()
		defer s.refreshing.Delete(name)
		s.refresh(bucket, name)
	}()
}

// refresh fetches an entry again if it is still stale and unclaimed. Errors are dropped, because the next read of
// the stale entry starts another refresh.
func (s *Service) refresh(bucket *cache.Bucket, name cache.Name) {
	state, err := s.readEntryState(name)
	if err != nil {
		return
	}
	stillStale := state.entry != nil && state.entry.Stale
	if !stillStale || state.claim != nil || !state.originUsable {
		return
	}

	source, err := s.originFor(bucket, name)
	if err != nil {
		return
	}
	_, _, _ = s.claimAndFetch(source, state.bucket, name)
}

// claimAndFetch tries to take an entry's claim, which is the sole right to refresh the entry. If it gets the claim, it
// asks the origin and commits the answer. written is the entry that it has stored, if any. Unless it fails, it returns
// only after this node has applied these writes.
func (s *Service) claimAndFetch(
	source origin.Origin, bucket *cache.Bucket, name cache.Name,
) (written *cache.Entry, claimed bool, _ error) {
	session := s.node.SystemSession("graft")
	claim, err := cluster.Write(s.ctx, session, cache.TakeClaim{Name: name, ForOrigin: true})
	if err != nil {
		return nil, false, err
	}

	claimed = claim != nil
	if claimed {
		outcome, value := s.fetch(source, bucket, name)
		fill := cache.Fill{Name: name, Token: claim.Token, Outcome: outcome, Value: value}
		header, err := cluster.Write(s.ctx, session, fill)
		if err != nil {
			return nil, true, err
		}
		written = cache.EntryOf(name, header, value, engine.At(s.node.Now()))
	}

	// Authorize waits until this node has applied the session's writes.
	_, err = session.Authorize(s.ctx, access.Nothing)
	return written, claimed, err
}

// fetch asks the origin for an entry. It returns a value only if the outcome is cache.Loaded.
func (s *Service) fetch(source origin.Origin, bucket *cache.Bucket, name cache.Name) (cache.Outcome, []byte) {
	// The last tenth of the claim's time is left for committing the outcome, before another node can claim the entry.
	ctx, cancel := context.WithTimeout(s.ctx, bucket.RefreshTimeout/10*9)
	defer cancel()

	// Reading one byte more than the limit shows whether the value is too large.
	value, found, err := source.Fetch(ctx, name.Key, cache.MaxValueBytes+1)
	if err == nil && !bucket.Fits(name.Key, value) {
		err = fmt.Errorf("%w: it is too large", origin.ErrRefused)
	}
	if err != nil {
		s.log.Warn("a cache's origin has failed", "bucket", name.Bucket, "cause", err)
	}

	switch {
	case errors.Is(err, origin.ErrRefused):
		return cache.Refused, nil
	case err != nil:
		return cache.Failed, nil
	case !found:
		return cache.Absent, nil
	default:
		return cache.Loaded, value
	}
}

// load gets a missing entry from the origin. It returns nil if the origin does not have the key. Concurrent calls
// for the same entry on this node share one load.
func (s *Service) load(ctx context.Context, bucket *cache.Bucket, name cache.Name) (*cache.Entry, error) {
	done := s.loads.DoChan(name.Bucket+"/"+name.Key, func() (any, error) { return s.runLoad(bucket, name) })
	select {
	case result := <-done:
		return result.Val.(*cache.Entry), result.Err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// runLoad asks the origin for a missing entry. If another node holds the claim, it waits for that node's answer.
func (s *Service) runLoad(bucket *cache.Bucket, name cache.Name) (*cache.Entry, error) {
	if _, err := s.originFor(bucket, name); err != nil {
		return nil, err
	}

	// Waiting for the length of two claims is enough to take over from a node that has died while it held the claim.
	deadline := time.Now().Add(2 * bucket.RefreshTimeout)
	for s.ctx.Err() == nil {
		_, stateChanged := s.node.Local().Position()
		state, err := s.readEntryState(name)
		if err != nil || state.entry != nil {
			return state.entry, err
		}

		outcome := cache.Pending
		if state.claim != nil {
			outcome = state.claim.Outcome
		}
		switch {
		case outcome == cache.Absent:
			return nil, nil
		case outcome == cache.Refused:
			return nil, refusedError(name)
		case outcome == cache.Failed, time.Now().After(deadline):
			return nil, failingError(name)
		case state.bucket.Origin == nil:
			return nil, nil
		case state.claim != nil:
			untilClaimExpires := state.claim.ExpiresAt.Time().Sub(s.node.Now())
			wait.SleepUnless(s.ctx, untilClaimExpires, stateChanged)
		case !state.originUsable:
			return nil, failingError(name)
		default: // Nobody is loading the entry, or a delete has dropped the claim of the last load.
			entry, err := s.tryLoad(state.bucket, name)
			if entry != nil || err != nil {
				return entry, err
			}
		}
	}
	return nil, failingError(name)
}

// tryLoad makes one attempt to claim and fetch a missing entry. If it returns neither an entry nor an error, the
// caller must read the state again to learn what has happened.
func (s *Service) tryLoad(bucket *cache.Bucket, name cache.Name) (*cache.Entry, error) {
	source, err := s.originFor(bucket, name)
	if err != nil {
		return nil, err
	}

	written, claimed, err := s.claimAndFetch(source, bucket, name)
	if written != nil {
		return written, nil
	}
	if err != nil {
		return nil, fault.New(fault.Unavailable, "the entry is missing, and could not be loaded: %v", err)
	}
	if !claimed {
		wait.Sleep(s.ctx, claimRetryPause)
	}
	return nil, nil
}

func failingError(name cache.Name) error {
	return fault.New(fault.Unavailable,
		"the entry is missing, and the origin of the bucket %s is failing: try again later", name.Bucket)
}

func refusedError(name cache.Name) error {
	return fault.New(fault.Unavailable,
		"the entry is missing, and the origin of the bucket %s has refused its key, redirected, or sent too much",
		name.Bucket)
}
