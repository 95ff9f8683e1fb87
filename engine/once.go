package engine

import (
	"bytes"
	"iter"
	"time"

	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/fault"
)

const (
	outcomesKey = "eo" // + Once.ID + Once.Step: outcome
	expiriesKey = "ex" // + expiry + Once.ID + Once.Step: nothing
)

// Once identifies a request, so that it takes effect once however often it is sent.
type Once struct {
	ID [16]byte `cbor:"1,keyasint"`
	// Step tells apart the commands that were sent under one ID.
	Step uint64 `cbor:"2,keyasint,omitempty"`
	// Digest is of what the caller asked for. One ID with two digests is a conflict.
	Digest []byte `cbor:"3,keyasint,omitempty"`
	// Keep is how long the outcome is remembered.
	Keep time.Duration `cbor:"4,keyasint"`
}

// outcome is remembered for failures too. Otherwise a delayed copy of a request could succeed after
// its caller was told that it had failed.
type outcome struct {
	Digest  []byte `cbor:"1,keyasint,omitempty"`
	Result  Result `cbor:"2,keyasint"`
	Expires int64  `cbor:"3,keyasint"`
}

func (o *Once) key() string { return string(o.ID[:]) + kv.Uint(o.Step) }

// recall returns the result that a request must have because its ID was seen before.
func (o *Once) recall(r kv.Reader, head feed.Cursor, now time.Time) (Result, bool) {
	if o == nil {
		return Result{}, false
	}
	if o.Digest != nil {
		// Any step of the ID will do: they all have one digest.
		for _, value := range r.Scan(outcomesKey+string(o.ID[:]), "") {
			seen := kv.Decode[outcome](value)
			if seen.Expires <= now.UnixMilli() {
				continue
			}
			if bytes.Equal(seen.Digest, o.Digest) {
				break
			}
			return Result{Cursor: head, Err: &fault.Error{
				Code:    fault.Conflict,
				Message: "this Idempotency-Key was used for another request: send a new key with each new request",
			}}, true
		}
	}
	if seen := kv.Load[outcome](r, outcomesKey+o.key()); seen != nil && seen.Expires > now.UnixMilli() {
		return seen.Result, true
	}
	return Result{}, false
}

// Remembers reports whether the stored outcome of an earlier request would answer this one.
func (e *Engine) Remembers(request Request) (repeat bool) {
	if request.Once != nil {
		_ = e.View(func(r kv.Reader) error { // a closed engine remembers nothing
			_, repeat = request.Once.recall(r, feed.Cursor{}, time.Now())
			return nil
		})
	}
	return repeat
}

func (o *Once) remember(w kv.Writer, result Result, now time.Time) {
	if o == nil {
		return
	}
	if old := kv.Load[outcome](w, outcomesKey+o.key()); old != nil { // expired, and not yet swept
		w.Delete(expiriesKey + kv.Uint(uint64(old.Expires)) + o.key())
	}
	expires := now.Add(o.Keep).UnixMilli()
	kv.Save(w, outcomesKey+o.key(), outcome{Digest: o.Digest, Result: result, Expires: expires})
	w.Put(expiriesKey+kv.Uint(uint64(expires))+o.key(), nil)
}

// expiredOutcomes yields the keys under expiriesKey that are due.
func expiredOutcomes(r kv.Reader, now time.Time) iter.Seq[string] {
	return func(yield func(string) bool) {
		for key := range r.Scan(expiriesKey, "") {
			if int64(kv.ParseUint(key)) > now.UnixMilli() || !yield(key) {
				return
			}
		}
	}
}

func forgetOutcomes(w kv.Writer, now time.Time, most int) {
	for key := range expiredOutcomes(w, now) {
		if most == 0 {
			return
		}
		most--
		w.Delete(expiriesKey + key)
		w.Delete(outcomesKey + key[len(kv.Uint(0)):])
	}
}
