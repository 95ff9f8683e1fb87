package cache

import (
	"time"

	"github.com/graft/graft/engine"
)

// An origin's circuit breaker opens after breakerThreshold consecutive failures. It then lets one trial request
// through per breakerPause, until a request does not fail.
//
// Apply depends on these constants, so changing one requires a new engine.Format.
const (
	breakerThreshold = 5
	breakerPause     = 5 * time.Second
)

// Open reports whether the origin's circuit breaker is open, which means that no request may be sent.
func (o *Origin) Open(now engine.Instant) bool { return now < o.OpenUntil }

// recordRequest tells the breaker that a request is about to be sent. If the origin has been failing, this request
// is the trial, and the breaker opens again at once to hold back further requests.
func (o *Origin) recordRequest(now engine.Instant) {
	if o.Failures >= breakerThreshold {
		o.OpenUntil = now.Add(breakerPause)
	}
}

// recordOutcome tells the breaker how a request has ended. Any outcome other than Failed closes the breaker.
func (o *Origin) recordOutcome(outcome Outcome, now engine.Instant) {
	if outcome != Failed {
		o.Failures = 0
		o.OpenUntil = 0
		return
	}
	o.Failures++
	if o.Failures >= breakerThreshold {
		o.OpenUntil = now.Add(breakerPause)
	}
}
