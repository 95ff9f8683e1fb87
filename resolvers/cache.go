package resolvers

import (
	"cmp"
	"context"
	"encoding/base64"
	"math"
	"slices"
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

func (r query) CacheEntry(ctx context.Context, bucket, key string, peek bool) (*graph.CacheEntry, error) {
	if !peek {
		entry, err := r.Cache.GetOne(ctx, session(ctx), cache.Name{Bucket: bucket, Key: key})
		return wrapEntry(entry), err
	}
	_, entries, err := cachesvc.Peek(ctx, session(ctx), cachesvc.Read{Bucket: bucket, Keys: []string{key}})
	if err != nil {
		return nil, err
	}
	return wrapEntry(entries[0]), nil
}

func (r query) CacheEntries(ctx context.Context, bucket string, keys []string) ([]*graph.CacheEntry, error) {
	entries, unloaded, err := r.Cache.Get(ctx, session(ctx), cachesvc.Read{Bucket: bucket, Keys: keys})
	for i := 0; i < len(unloaded) && err == nil; i++ {
		if unloaded[i] != nil {
			graphql.AddError(graphql.WithPathContext(ctx, graphql.NewPathWithIndex(i)), unloaded[i])
		}
	}
	return each(entries, wrapEntry), err
}

// findCacheEntry reads each run of one bucket's keys in one batch.
func (r entity) findCacheEntry(ctx context.Context, reps []*graph.CacheEntryRepresentation) ([]*graph.CacheEntry, error) {
	return batch.All(ctx, reps, func(ctx context.Context, reps []*graph.CacheEntryRepresentation) (all []*graph.CacheEntry, _ error) {
		for r.Batches.Inc(); len(reps) > 0; {
			bucket, run := value(reps[0].Bucket), reps[:min(len(reps), cache.MaxBatch)]
			if other := slices.IndexFunc(run, func(rep *graph.CacheEntryRepresentation) bool { return value(rep.Bucket) != bucket }); other >= 0 {
				run = run[:other]
			}
			keys := each(run, func(rep *graph.CacheEntryRepresentation) string { return value(rep.Key) })
			entries, unloaded, err := r.Cache.Get(ctx, session(ctx), cachesvc.Read{Bucket: bucket, Keys: keys})
			if err = cmp.Or(err, cmp.Or(unloaded...)); err != nil && fault.CodeOf(err) != fault.NotFound {
				return nil, err
			}
			all, reps = append(append(all, each(entries, wrapEntry)...), make([]*graph.CacheEntry, len(run)-len(entries))...), reps[len(run):]
		}
		return all, nil
	})
}

func toPut(in graph.CacheEntryInput) (command cache.Put, err error) {
	command = cache.Put{
		Name: cache.Name{Bucket: in.Bucket, Key: in.Key}, Lifetimes: cache.Lifetimes{StaleAfter: in.StaleAfter, TTL: in.TTL},
		Value: []byte(value(in.Value)), Flags: uint32(in.Flags), IfVersion: in.IfVersion,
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
		if command.Value, err = base64.StdEncoding.DecodeString(*in.ValueBase64); err != nil {
			return command, fault.New(fault.BadInput, "valueBase64 must be standard base64, with its padding")
		}
	}
	return command, fault.CheckRange("flags", &in.Flags, 0, math.MaxUint32)
}

func (r mutation) PutCacheEntry(ctx context.Context, in graph.CacheEntryInput) (*graph.CacheEntry, error) {
	command, err := toPut(in)
	if err != nil {
		return nil, err
	}
	header, err := r.Cache.Put(ctx, session(ctx), command)
	return wrapEntry(cache.EntryOf(command.Name, header, command.Value, engine.At(session(ctx).Now()))), err
}

func (mutation) DeleteCacheEntry(ctx context.Context, bucket, key string, ifVersion *int64) (bool, error) {
	return cluster.Write(ctx, session(ctx), cache.Delete{Name: cache.Name{Bucket: bucket, Key: key}, IfVersion: ifVersion})
}

func (mutation) DeleteCacheEntries(ctx context.Context, bucket, prefix string) (int64, error) {
	return cachesvc.DeletePrefix(ctx, session(ctx), cache.DeletePrefix{Bucket: bucket, Prefix: prefix})
}

func toIncrement(bucket, key string, by int64, ttl *time.Duration) cache.Increment {
	return cache.Increment{Name: cache.Name{Bucket: bucket, Key: key}, Lifetimes: cache.Lifetimes{TTL: ttl}, By: by}
}

func (mutation) IncrementCacheEntry(ctx context.Context, bucket, key string, by int64, ttl *time.Duration) (int64, error) {
	return cluster.Write(ctx, session(ctx), toIncrement(bucket, key, by, ttl))
}

func (mutation) TouchCacheEntry(ctx context.Context, bucket, key string, ttl, staleAfter *time.Duration) (bool, error) {
	return cluster.Write(ctx, session(ctx), cache.Touch{
		Name: cache.Name{Bucket: bucket, Key: key}, Lifetimes: cache.Lifetimes{TTL: ttl, StaleAfter: staleAfter}, Renew: ttl == nil && staleAfter == nil,
	})
}

func (mutation) MarkCacheEntryStale(ctx context.Context, bucket, key string) (bool, error) {
	return cluster.Write(ctx, session(ctx), cache.MarkStale{Name: cache.Name{Bucket: bucket, Key: key}})
}

func (mutation) ClaimCacheRefresh(ctx context.Context, bucket, key string, timeout *time.Duration) (*cache.Claim, error) {
	return cluster.Write(ctx, session(ctx), cache.TakeClaim{Name: cache.Name{Bucket: bucket, Key: key}, Timeout: timeout})
}

func (r *root) wrapBucket(b *cache.Bucket) *graph.CacheBucket {
	if b == nil {
		return nil
	}
	return &graph.CacheBucket{Bucket: b, Counts: r.Cache.Counts(b.Name)}
}

func (r query) CacheBuckets(ctx context.Context) ([]*graph.CacheBucket, error) {
	return readAt(ctx, access.Partly(cache.ReadScope("")), func(state kv.Reader, _ engine.Instant) ([]*graph.CacheBucket, error) {
		return each(cache.Buckets(state, session(ctx).Caller()), r.wrapBucket), nil
	})
}

func (r mutation) PutCacheBucket(ctx context.Context, command cache.PutBucket) (*graph.CacheBucket, error) {
	b, err := cluster.Write(ctx, session(ctx), command)
	return r.wrapBucket(b), err
}

func (r mutation) SetCacheOrigin(ctx context.Context, bucket string, given *origin.Origin) (*graph.CacheBucket, error) {
	b, err := r.Cache.SetOrigin(ctx, session(ctx), bucket, given)
	return r.wrapBucket(b), err
}

func (mutation) DeleteCacheBucket(ctx context.Context, name string) (bool, error) {
	return cluster.Write(ctx, session(ctx), cache.DeleteBucket{Name: name})
}
