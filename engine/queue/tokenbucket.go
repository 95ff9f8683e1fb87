package queue

import (
	"time"

	"github.com/graft/graft/engine"
)

// tokenBucket is the state of a rate limit. It is stored as a single number: the time, in Unix nanoseconds, at which
// the bucket will be full again. The zero value is a full bucket.
type tokenBucket int64

// rate says how a tokenBucket fills.
type rate struct {
	interval int64 // nanoseconds per token
	burst    int64 // the number of tokens in a full bucket
}

func perMinute(tokens, burst int32) rate {
	return rate{interval: int64(time.Minute) / int64(tokens), burst: int64(burst)}
}

const nanosPerMilli = int64(time.Millisecond)

func nanos(at engine.Instant) int64 { return int64(at) * nanosPerMilli }

// available returns how many tokens the bucket holds.
func (b tokenBucket) available(r rate, now engine.Instant) int64 {
	fromEmptyToFull := r.burst * r.interval
	untilFull := max(0, int64(b)-nanos(now))
	return max(0, (fromEmptyToFull-untilFull)/r.interval)
}

// availableAt returns the first time at which the bucket holds the given number of tokens.
func (b tokenBucket) availableAt(r rate, tokens int64) engine.Instant {
	at := int64(b) - (r.burst-tokens)*r.interval
	return engine.Instant((at + nanosPerMilli - 1) / nanosPerMilli) // rounded up
}

// take removes tokens from the bucket. The caller has checked that they are available.
func (b *tokenBucket) take(r rate, tokens int64, now engine.Instant) {
	fullAt := max(int64(*b), nanos(now))
	*b = tokenBucket(fullAt + tokens*r.interval)
}
