// Package ratelimit limits how often something may happen for each key, such as a client's address. A Limiter keeps
// one token bucket for each key, in bounded memory.
package ratelimit

import (
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"golang.org/x/time/rate"
)

// Rate describes a token bucket that holds Burst tokens, and takes Refill to fill up from empty.
type Rate struct {
	Burst  int
	Refill time.Duration
}

// Limiter holds a token bucket for each key. When there are too many keys, it drops the least recently used bucket.
// It is safe for concurrent use.
type Limiter[K comparable] struct {
	mu      sync.Mutex
	buckets *simplelru.LRU[K, *rate.Limiter]
}

// New returns a Limiter that remembers up to maxKeys keys. It panics if maxKeys is not positive.
func New[K comparable](maxKeys int) *Limiter[K] {
	buckets, err := simplelru.NewLRU[K, *rate.Limiter](maxKeys, nil)
	if err != nil {
		panic(err)
	}
	return &Limiter[K]{buckets: buckets}
}

// Take takes a token from the key's bucket and returns 0. If the bucket is empty, Take returns the time until the
// next token is available. r is used only to create the bucket, so an existing bucket keeps its first Rate.
func (l *Limiter[K]) Take(key K, r Rate) time.Duration { return l.check(key, r, true) }

// Delay returns the time until the key's bucket has a token, or 0 if it has one now. It takes no token, and does not
// block.
func (l *Limiter[K]) Delay(key K, r Rate) time.Duration { return l.check(key, r, false) }

func (l *Limiter[K]) check(key K, r Rate, take bool) time.Duration {
	l.mu.Lock()
	defer l.mu.Unlock()

	bucket, ok := l.buckets.Get(key)
	if !ok {
		tokensPerSecond := float64(r.Burst) / r.Refill.Seconds()
		bucket = rate.NewLimiter(rate.Limit(tokensPerSecond), r.Burst)
		l.buckets.Add(key, bucket)
	}

	now := time.Now()
	missing := 1 - bucket.TokensAt(now)
	if missing > 0 {
		seconds := missing / float64(bucket.Limit())
		delay := time.Duration(seconds * float64(time.Second))
		return max(delay, time.Nanosecond) // a delay of 0 would mean that a token was available
	}
	if take {
		bucket.AllowN(now, 1)
	}
	return 0
}
