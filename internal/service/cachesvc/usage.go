package cachesvc

import (
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/cache"
	"github.com/graft/graft/engine/kv"
)

const (
	// Reads are reported only for a bucket that is at least half full: soon while it is written to, since
	// that evicts, and otherwise seldom.
	reportSoon, reportSeldom = 20 * time.Millisecond, time.Second
	// maxUnreported bounds the keys that wait for a report in one bucket.
	maxUnreported = 50_000
)

// Counts are the reads of a bucket on one node, since it started. A stale hit is not also a hit.
type Counts struct{ Hits, StaleHits, Misses int64 }

// usage is what a node knows of the reads of one bucket.
type usage struct {
	hits, staleHits, misses atomic.Int64
	pressed                 atomic.Bool // as the bucket was when it was last seen

	mu   sync.Mutex
	read map[string]struct{}

	// These belong to runReports.
	clock    uint64
	reported time.Time
}

// Counts returns the reads of a bucket.
func (s *Service) Counts(bucket string) Counts {
	found, ok := s.usages.Load(bucket)
	if !ok {
		return Counts{}
	}
	u := found.(*usage)
	return Counts{Hits: u.hits.Load(), StaleHits: u.staleHits.Load(), Misses: u.misses.Load()}
}

func (s *Service) note(b *cache.Bucket, entries []*cache.Entry) {
	found, ok := s.usages.Load(b.Name)
	if !ok {
		found, _ = s.usages.LoadOrStore(b.Name, &usage{read: map[string]struct{}{}})
	}
	u := found.(*usage)
	for _, entry := range entries {
		switch {
		case entry == nil:
			u.misses.Add(1)
			continue
		case entry.Stale:
			u.staleHits.Add(1)
		default:
			u.hits.Add(1)
		}
		if b.Aged(entry.Header) {
			s.remember(u, entry.Key)
		}
	}
	u.pressed.Store(b.Pressed())
}

func (s *Service) remember(u *usage, keys ...string) {
	u.mu.Lock()
	defer u.mu.Unlock()
	first := len(u.read) == 0
	for _, key := range keys {
		if _, known := u.read[key]; !known && len(u.read) < maxUnreported {
			u.read[strings.Clone(key)] = struct{}{}
		}
	}
	if first {
		select {
		case s.pending <- struct{}{}:
		default:
		}
	}
}

// take returns as many of the unreported keys as one command takes, if the bucket is pressed.
func (u *usage) take() (keys []string) {
	if !u.pressed.Load() {
		return nil
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	for key := range u.read {
		if delete(u.read, key); len(keys)+1 == cache.MaxBatch {
			return append(keys, key)
		}
		keys = append(keys, key)
	}
	return keys
}

func (u *usage) unreported() bool {
	u.mu.Lock()
	defer u.mu.Unlock()
	return len(u.read) > 0
}

// runReports sleeps while there is nothing to report, or nothing changes.
func (s *Service) runReports() {
	for s.ctx.Err() == nil {
		_, moved := s.node.Local().Position()
		var again <-chan time.Time
		waiting := false
		s.usages.Range(func(bucket, u any) bool {
			if u := u.(*usage); u.unreported() {
				if s.report(bucket.(string), u); u.pressed.Load() {
					again = time.After(reportSeldom)
				}
				waiting = true
			}
			return true
		})
		if !waiting {
			moved = nil
		}
		select {
		case <-moved:
		case <-again:
		case <-s.pending:
		case <-s.ctx.Done():
		}
		time.Sleep(reportSoon)
	}
}

func (s *Service) report(bucket string, u *usage) {
	var b *cache.Bucket
	_ = s.node.Local().View(func(r kv.Reader) (err error) { // the bucket may have been deleted
		b, err = cache.NeedBucket(r, bucket)
		return err
	})
	if b == nil {
		s.usages.Delete(bucket)
		return
	}
	if u.pressed.Store(b.Pressed()); b.Clock == u.clock && time.Since(u.reported) < reportSeldom {
		return
	}
	for keys := u.take(); keys != nil; keys = u.take() {
		u.clock, u.reported = b.Clock, time.Now()
		// A report that is lost costs only accuracy.
		if _, err := cluster.Write(s.ctx, s.node.Own("graft"), cache.Use{Bucket: bucket, Keys: keys}); err != nil || len(keys) < cache.MaxBatch {
			return
		}
	}
}
