package resolvers

import (
	"cmp"
	"context"
	"encoding/base64"
	"math"
	"time"

	"github.com/99designs/gqlgen/graphql"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/cache"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/graph"
	"github.com/graft/graft/internal/base/batch"
	"github.com/graft/graft/internal/service/cachesvc"
	"github.com/graft/graft/internal/service/cachesvc/origin"
)

func wrapEntry(entry *cache.Entry) *graph.CacheEntry {
	if entry == nil {
		return nil
	}
	return &graph.CacheEntry{Entry: entry}
}

func entryName(bucket, key string) cache.Name { return cache.Name{Bucket: bucket, Key: key} }

func (r query) CacheEntry(ctx context.Context, bucket, key string, peek bool) (*graph.CacheEntry, error) {
	if !peek {
		entry, err := r.Cache.GetOne(ctx, session(ctx), entryName(bucket, key))
		return wrapEntry(entry), err
	}
	_, entries, err := cachesvc.Peek(ctx, session(ctx), cachesvc.Read{Bucket: bucket, Keys: []string{key}})
	if err != nil {
		return nil, err
	}
	return wrapEntry(entries[0]), nil
}

// CacheEntries returns one entry or nil for each key. If an entry cannot be loaded from the bucket's origin, the error
// is reported at that entry's position in the list.
func (r query) CacheEntries(ctx context.Context, bucket string, keys []string) ([]*graph.CacheEntry, error) {
	entries, loadErrs, err := r.Cache.Get(ctx, session(ctx), cachesvc.Read{Bucket: bucket, Keys: keys})
	if err != nil {
		return nil, err
	}
	for i, loadErr := range loadErrs {
		if loadErr != nil {
			graphql.AddError(graphql.WithPathContext(ctx, graphql.NewPathWithIndex(i)), loadErr)
		}
	}
	return mapSlice(entries, wrapEntry), nil
}

func (r entity) findCacheEntries(
	ctx context.Context, keys []*graph.CacheEntryRepresentation,
) ([]*graph.CacheEntry, error) {
	return batch.All(ctx, keys, r.fetchCacheEntries)
}

// fetchCacheEntries makes one read for each run of consecutive keys in the same bucket. The entries of a bucket
// that does not exist are nil.
func (r entity) fetchCacheEntries(
	ctx context.Context, keys []*graph.CacheEntryRepresentation,
) ([]*graph.CacheEntry, error) {
	r.Batches.Inc()
	found := make([]*graph.CacheEntry, len(keys))
	for start := 0; start < len(keys); {
		read := nextCacheRead(keys[start:])
		entries, loadErrs, err := r.Cache.Get(ctx, session(ctx), read)
		if err == nil {
			err = cmp.Or(loadErrs...)
		}
		if err != nil && fault.CodeOf(err) != fault.NotFound {
			return nil, err
		}
		for i, entry := range entries {
			found[start+i] = wrapEntry(entry)
		}
		start += len(read.Keys)
	}
	return found, nil
}

// nextCacheRead returns a read of the leading keys that share a bucket, with at most cache.MaxBatch keys.
func nextCacheRead(keys []*graph.CacheEntryRepresentation) cachesvc.Read {
	bucket := orZero(keys[0].Bucket)
	count := 1
	for count < min(len(keys), cache.MaxBatch) && orZero(keys[count].Bucket) == bucket {
		count++
	}
	names := mapSlice(keys[:count], func(key *graph.CacheEntryRepresentation) string { return orZero(key.Key) })
	return cachesvc.Read{Bucket: bucket, Keys: names}
}

func toPutEntry(in graph.CacheEntryInput) (cache.Put, error) {
	command := cache.Put{
		Name:      entryName(in.Bucket, in.Key),
		Lifetimes: cache.Lifetimes{StaleAfter: in.StaleAfter, TTL: in.TTL},
		Value:     []byte(orZero(in.Value)),
		Flags:     uint32(in.Flags),
		IfVersion: in.IfVersion,
	}
	if in.IfExists {
		command.Mode = cache.Replace
	}
	if in.ExpiresAt != nil {
		command.ExpiresAt = new(engine.At(*in.ExpiresAt))
	}

	if (in.Value == nil) == (in.ValueBase64 == nil) {
		return command, fault.New(fault.BadInput, "an entry needs either value or valueBase64")
	}
	if in.ValueBase64 != nil {
		decoded, err := base64.StdEncoding.DecodeString(*in.ValueBase64)
		if err != nil {
			return command, fault.New(fault.BadInput, "valueBase64 must be standard base64, with its padding")
		}
		command.Value = decoded
	}
	return command, fault.CheckRange("flags", &in.Flags, 0, math.MaxUint32)
}

func (r mutation) PutCacheEntry(ctx context.Context, in graph.CacheEntryInput) (*graph.CacheEntry, error) {
	command, err := toPutEntry(in)
	if err != nil {
		return nil, err
	}
	header, err := r.Cache.Put(ctx, session(ctx), command)
	return wrapEntry(cache.EntryOf(command.Name, header, command.Value, now(ctx))), err
}

func (mutation) DeleteCacheEntry(ctx context.Context, bucket, key string, ifVersion *int64) (bool, error) {
	return cluster.Write(ctx, session(ctx), cache.Delete{Name: entryName(bucket, key), IfVersion: ifVersion})
}

func (mutation) DeleteCacheEntries(ctx context.Context, bucket, prefix string) (int64, error) {
	return cachesvc.DeletePrefix(ctx, session(ctx), cache.DeletePrefix{Bucket: bucket, Prefix: prefix})
}

func toIncrement(bucket, key string, by int64, ttl *time.Duration) cache.Increment {
	return cache.Increment{Name: entryName(bucket, key), Lifetimes: cache.Lifetimes{TTL: ttl}, By: by}
}

func (mutation) IncrementCacheEntry(
	ctx context.Context, bucket, key string, by int64, ttl *time.Duration,
) (int64, error) {
	return cluster.Write(ctx, session(ctx), toIncrement(bucket, key, by, ttl))
}

func (mutation) TouchCacheEntry(ctx context.Context, bucket, key string, ttl, staleAfter *time.Duration) (bool, error) {
	return cluster.Write(ctx, session(ctx), cache.Touch{
		Name:      entryName(bucket, key),
		Lifetimes: cache.Lifetimes{TTL: ttl, StaleAfter: staleAfter},
		Renew:     ttl == nil && staleAfter == nil,
	})
}

func (mutation) MarkCacheEntryStale(ctx context.Context, bucket, key string) (bool, error) {
	return cluster.Write(ctx, session(ctx), cache.MarkStale{Name: entryName(bucket, key)})
}

func (mutation) ClaimCacheRefresh(
	ctx context.Context, bucket, key string, timeout *time.Duration,
) (*cache.Claim, error) {
	return cluster.Write(ctx, session(ctx), cache.TakeClaim{Name: entryName(bucket, key), Timeout: timeout})
}

func (r *root) wrapBucket(bucket *cache.Bucket) *graph.CacheBucket {
	if bucket == nil {
		return nil
	}
	return &graph.CacheBucket{Bucket: bucket, Counts: r.Cache.Counts(bucket.Name)}
}

func (r query) CacheBuckets(ctx context.Context) ([]*graph.CacheBucket, error) {
	need := access.Partly(cache.ReadScope(""))
	return cluster.Read(ctx, session(ctx), need, func(state kv.Reader) ([]*graph.CacheBucket, error) {
		return mapSlice(cache.Buckets(state, session(ctx).Caller()), r.wrapBucket), nil
	})
}

func (r mutation) PutCacheBucket(ctx context.Context, command cache.PutBucket) (*graph.CacheBucket, error) {
	bucket, err := cluster.Write(ctx, session(ctx), command)
	return r.wrapBucket(bucket), err
}

func (r mutation) SetCacheOrigin(ctx context.Context, name string, given *origin.Origin) (*graph.CacheBucket, error) {
	bucket, err := r.Cache.SetOrigin(ctx, session(ctx), name, given)
	return r.wrapBucket(bucket), err
}

func (mutation) DeleteCacheBucket(ctx context.Context, name string) (bool, error) {
	return cluster.Write(ctx, session(ctx), cache.DeleteBucket{Name: name})
}
