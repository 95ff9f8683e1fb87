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

// Value returns nil if the bytes are not UTF-8.
func (e CacheEntry) Value() *string { return cache.Text(e.Data) }

// ValueBase64 returns the bytes.
func (e CacheEntry) ValueBase64() string { return base64.StdEncoding.EncodeToString(e.Data) }

// Flags returns them as a Long.
func (e CacheEntry) Flags() int64 { return int64(e.Entry.Flags) }

// IsEntity marks a federation entity.
func (CacheEntry) IsEntity() {}

// CacheBucket is a bucket, with this node's counts of its reads.
type CacheBucket struct {
	*cache.Bucket
	cachesvc.Counts
}

// Ranking is a board, among those that were fetched with it.
type Ranking struct {
	*rankings.Board
	Cohort batch.Member[*rankings.Board]
}

// IsEntity marks a federation entity.
func (Ranking) IsEntity() {}
