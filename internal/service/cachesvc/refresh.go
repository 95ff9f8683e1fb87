package cachesvc

import (
	"cmp"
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
	"github.com/graft/graft/internal/encoding/codec"
	"github.com/graft/graft/internal/service/cachesvc/origin"
)

// SetOrigin gives a bucket an origin, or removes it if that is nil.
func (s *Service) SetOrigin(ctx context.Context, session *cluster.Session, bucket string, given *origin.Origin) (*cache.Bucket, error) {
	_, err := session.Authorize(ctx, access.Admin)
	if err == nil {
		_, _, err = Peek(ctx, session, Read{Bucket: bucket})
	}
	stored := &cache.Origin{}
	if err == nil && given != nil {
		if stored.Host, err = given.Check(); err == nil {
			stored.Sealed, err = s.node.Seal(ctx, codec.Encode(given))
		}
	}
	if err != nil {
		return nil, err
	}
	return cluster.Write(ctx, session, cache.PutBucket{Name: bucket, NewOrigin: stored})
}

// originFor returns a bucket's origin, if that can be asked for the key.
func (s *Service) originFor(b *cache.Bucket, name cache.Name) (o origin.Origin, err error) {
	plain, err := s.node.Open(b.Origin.Sealed)
	if err == nil {
		err = cmp.Or(codec.Decode(plain, &o), name.Validate())
	}
	if err == nil {
		_, err = o.Locate(name.Key)
	}
	return o, err
}

// sight is an entry as this node sees it, with what could keep it from being loaded.
type sight struct {
	entry  *cache.Entry
	claim  *cache.Claim
	bucket *cache.Bucket
	// barred is set if the bucket has no origin any more, or its breaker is open.
	barred bool
}

func (s *Service) look(name cache.Name) (seen sight, err error) {
	err = s.node.Local().View(func(r kv.Reader) (err error) {
		now := engine.At(s.node.Now())
		seen = sight{entry: cache.Find(r, name, now), claim: cache.LiveClaim(r, name, now)}
		if seen.bucket, err = cache.NeedBucket(r, name.Bucket); err == nil {
			seen.barred = seen.bucket.Origin == nil || seen.bucket.Origin.Open(now)
		}
		return err
	})
	return seen, err
}

// refresh has a stale entry refreshed in the background, unless that is under way. If too many others are, it
// leaves it to a later read.
func (s *Service) refresh(b *cache.Bucket, name cache.Name) {
	if _, started := s.refreshing.LoadOrStore(name, true); started {
		return
	}
	select {
	case s.refreshes <- struct{}{}:
	default:
		s.refreshing.Delete(name)
		return
	}
	go func() {
		defer func() { <-s.refreshes }()
		defer s.refreshing.Delete(name)
		seen, err := s.look(name)
		if o, unusable := s.originFor(b, name); err == nil && unusable == nil && seen.claim == nil && !seen.barred && seen.entry != nil && seen.entry.Stale {
			_, _, _ = s.ask(o, seen.bucket, name) // a later read tries again
		}
	}()
}

// ask asks the origin if it gets the claim, and reports whether it did. It returns once this node holds the outcome,
// with the entry that it has written, if any.
func (s *Service) ask(o origin.Origin, b *cache.Bucket, name cache.Name) (written *cache.Entry, asked bool, _ error) {
	own := s.node.Own("graft")
	claim, err := cluster.Write(s.ctx, own, cache.TakeClaim{Name: name, ForOrigin: true})
	if claim != nil {
		// It gives up in time for its outcome to be in before another can claim the entry.
		ctx, cancel := context.WithTimeout(s.ctx, b.RefreshTimeout/10*9)
		value, found, failure := o.Fetch(ctx, name.Key, cache.MaxValueBytes+1)
		cancel()
		fill := cache.Fill{Name: name, Token: claim.Token, Outcome: cache.Absent}
		if failure == nil && !b.Fits(name.Key, value) {
			failure = fmt.Errorf("%w: it is too large", origin.ErrRefused)
		}
		if failure != nil {
			fill.Outcome = map[bool]cache.Outcome{true: cache.Refused, false: cache.Failed}[errors.Is(failure, origin.ErrRefused)]
			s.log.Warn("a cache's origin has failed", "bucket", name.Bucket, "cause", failure)
		} else if found {
			fill.Outcome, fill.Value = cache.Loaded, value
		}
		var header *cache.Header
		header, err = cluster.Write(s.ctx, own, fill)
		written = cache.EntryOf(name, header, value, engine.At(s.node.Now()))
	}
	if err == nil {
		_, err = own.Authorize(s.ctx, access.Nothing)
	}
	return written, claim != nil, err
}

// load returns an entry that was missing, or nil if the origin has none. All who ask on this node share one load.
func (s *Service) load(ctx context.Context, b *cache.Bucket, name cache.Name) (*cache.Entry, error) {
	select {
	case shared := <-s.loads.DoChan(name.Bucket+"/"+name.Key, func() (any, error) { return s.loadOnce(b, name) }):
		return shared.Val.(*cache.Entry), shared.Err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// loadOnce asks the origin, or waits for the node that does.
func (s *Service) loadOnce(b *cache.Bucket, name cache.Name) (*cache.Entry, error) {
	if _, err := s.originFor(b, name); err != nil {
		return nil, err
	}
	failing := fault.New(fault.Unavailable, "the entry is missing, and the origin of the bucket %s is failing: try again later", name.Bucket)
	// There is time to take over from one node that has died with the claim.
	for deadline := time.Now().Add(2 * b.RefreshTimeout); s.ctx.Err() == nil; {
		_, moved := s.node.Local().Position()
		seen, err := s.look(name)
		switch {
		case err != nil || seen.entry != nil:
			return seen.entry, err
		case seen.claim != nil && seen.claim.Outcome == cache.Absent:
			return nil, nil
		case seen.claim != nil && seen.claim.Outcome == cache.Refused:
			return nil, fault.New(fault.Unavailable, "the entry is missing, and the origin of the bucket %s has refused its key, redirected, or sent too much", name.Bucket)
		case seen.claim != nil && seen.claim.Outcome == cache.Failed, time.Now().After(deadline):
			return nil, failing
		case seen.bucket.Origin == nil:
			return nil, nil
		case seen.claim == nil && seen.barred:
			return nil, failing
		case seen.claim == nil: // also after a delete has voided an answer
			o, err := s.originFor(seen.bucket, name)
			if err != nil {
				return nil, err
			}
			if written, asked, err := s.ask(o, seen.bucket, name); written != nil {
				return written, nil
			} else if err != nil {
				return nil, fault.New(fault.Unavailable, "the entry is missing, and could not be loaded: %v", err)
			} else if !asked {
				time.Sleep(reportSoon) // in case this node's clock is ahead of the leader's
			}
			continue
		}
		select {
		case <-moved:
		case <-time.After(seen.claim.ExpiresAt.Time().Sub(s.node.Now())):
		case <-s.ctx.Done():
		}
	}
	return nil, failing
}
