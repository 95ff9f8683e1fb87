// Package ratelimit keeps a token bucket for each of many keys, in bounded memory.
package ratelimit

import (
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"golang.org/x/time/rate"
)

// Rate is a bucket that holds Burst tokens, and takes Refill to fill up from empty.
type Rate struct {
	Burst  int
	Refill time.Duration
}

// Limiter is safe for concurrent use. It forgets the keys that were used longest ago.
type Limiter[K comparable] struct {
	mu      sync.Mutex
	buckets *simplelru.LRU[K, *rate.Limiter]
}

// New returns a Limiter that remembers a positive number of keys.
func New[K comparable](keys int) *Limiter[K] {
	buckets, err := simplelru.NewLRU[K, *rate.Limiter](keys, nil)
	if err != nil {
		panic(err)
	}
	return &Limiter[K]{buckets: buckets}
}

// Take takes a token, or else returns how long it is until there is one.
func (l *Limiter[K]) Take(key K, r Rate) time.Duration { return l.use(key, r, true) }

// Wait is Take without taking.
func (l *Limiter[K]) Wait(key K, r Rate) time.Duration { return l.use(key, r, false) }

func (l *Limiter[K]) use(key K, r Rate, take bool) time.Duration {
	l.mu.Lock()
	defer l.mu.Unlock()
	bucket, ok := l.buckets.Get(key)
	if !ok {
		bucket = rate.NewLimiter(rate.Limit(float64(r.Burst)/r.Refill.Seconds()), r.Burst)
		l.buckets.Add(key, bucket)
	}
	now := time.Now()
	if missing := 1 - bucket.TokensAt(now); missing > 0 {
		return max(time.Duration(missing/float64(bucket.Limit())*float64(time.Second)), 1)
	}
	if take {
		bucket.AllowN(now, 1)
	}
	return 0
}
