package graph

import (
	"encoding/base64"

	"github.com/graft/graft/engine/cache"
	"github.com/graft/graft/engine/rankings"
	"github.com/graft/graft/internal/base/batch"
	"github.com/graft/graft/internal/service/cachesvc"
)

// CacheEntry is an entry of the cache.
type CacheEntry struct{ *cache.Entry }

// Value returns the entry's value as text, or nil if its bytes are not UTF-8.
func (e CacheEntry) Value() *string { return cache.Text(e.Data) }

// ValueBase64 returns the entry's value in standard base64.
func (e CacheEntry) ValueBase64() string { return base64.StdEncoding.EncodeToString(e.Data) }

// Flags returns the entry's memcached flags as the scalar Long.
func (e CacheEntry) Flags() int64 { return int64(e.Entry.Flags) }

// IsEntity marks the type as a federation entity.
func (CacheEntry) IsEntity() {}

// CacheBucket is a bucket, with this node's counts of hits and misses in that bucket.
type CacheBucket struct {
	*cache.Bucket
	cachesvc.Counts
}

// Ranking is a leaderboard. Cohort links it to the boards that were fetched with it, so that a relation is loaded for
// all of them at once.
type Ranking struct {
	*rankings.Board
	Cohort batch.Member[*rankings.Board]
}

// IsEntity marks the type as a federation entity.
func (Ranking) IsEntity() {}
