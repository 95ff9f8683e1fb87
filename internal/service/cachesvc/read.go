package cachesvc

import (
	"context"

	"golang.org/x/sync/errgroup"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/cache"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
)

// Read says which entries to read.
type Read struct {
	Bucket string
	Keys   []string
	// Enough ends the read early, once the values add up to this many bytes. The result then covers only the first
	// keys. 0 means no limit.
	Enough int
}

// Peek returns the bucket, and for each key its entry or nil. Unlike Get, it has no side effects.
func Peek(ctx context.Context, session *cluster.Session, read Read) (*cache.Bucket, []*cache.Entry, error) {
	if len(read.Keys) > cache.MaxBatch {
		return nil, nil, fault.New(fault.LimitExceeded, "one read may name %d keys", cache.MaxBatch)
	}

	var entries []*cache.Entry
	bucket, err := cluster.Read(ctx, session, cache.ReadScope(read.Bucket), func(r kv.Reader) (*cache.Bucket, error) {
		bucket, err := cache.NeedBucket(r, read.Bucket)
		if err != nil {
			return nil, err
		}
		entries = read.find(r, bucket, engine.At(session.Now()))
		return bucket, nil
	})
	return bucket, entries, err
}

// find looks the keys up in order, until their values add up to Enough bytes.
func (read Read) find(r kv.Reader, bucket *cache.Bucket, now engine.Instant) []*cache.Entry {
	entries := make([]*cache.Entry, 0, len(read.Keys))
	bytes := 0
	for _, key := range read.Keys {
		if read.Enough != 0 && bytes >= read.Enough {
			break
		}

		entry := cache.Find(r, cache.Name{Bucket: read.Bucket, Key: key}, now)
		entries = append(entries, entry)
		switch {
		case entry != nil:
			bytes += len(entry.Data)
		case bucket.Origin != nil:
			// The size of an entry that must be loaded is unknown. This guess ends the read after about maxLoadsPerRead
			// such entries, which can all be loaded at once.
			bytes += read.Enough / maxLoadsPerRead
		}
	}
	return entries
}

// Get returns for each key its entry or nil. It counts the hits and misses, and the entries count as recently used.
//
// If the bucket has an origin, Get loads the missing entries, and starts background refreshes of the stale ones.
// loadErrs[i] is then the error from loading entries[i], or nil. Without an origin, loadErrs is nil.
func (s *Service) Get(
	ctx context.Context, session *cluster.Session, read Read,
) (entries []*cache.Entry, loadErrs []error, _ error) {
	bucket, entries, err := Peek(ctx, session, read)
	if err != nil {
		return nil, nil, err
	}
	s.recordReads(bucket, entries)
	if bucket.Origin == nil {
		return entries, nil, nil
	}

	loadErrs = make([]error, len(entries))
	loads, ctx := errgroup.WithContext(ctx)
	loads.SetLimit(maxLoadsPerRead)
	for i, entry := range entries {
		if ctx.Err() != nil {
			break
		}
		name := cache.Name{Bucket: read.Bucket, Key: read.Keys[i]}
		switch {
		case entry == nil:
			loads.Go(func() error {
				entries[i], loadErrs[i] = s.load(ctx, bucket, name)
				if err := chargeMemory(session, entries[i]); err != nil {
					return err
				}
				return ctx.Err()
			})
		case entry.Stale:
			s.startRefresh(bucket, name)
		}
	}
	return entries, loadErrs, loads.Wait()
}

// chargeMemory charges a loaded entry, which may be nil, to the session's memory account. Only the entries that are
// read through the session are charged automatically.
func chargeMemory(session *cluster.Session, entry *cache.Entry) error {
	if entry == nil {
		return nil
	}
	return session.Hold(len(entry.Data))
}

// GetOne is Get for a single key. If loading the entry from the origin fails, GetOne returns that error.
func (s *Service) GetOne(ctx context.Context, session *cluster.Session, name cache.Name) (*cache.Entry, error) {
	entries, loadErrs, err := s.Get(ctx, session, Read{Bucket: name.Bucket, Keys: []string{name.Key}})
	if err != nil {
		return nil, err
	}
	if loadErrs != nil {
		return entries[0], loadErrs[0]
	}
	return entries[0], nil
}
