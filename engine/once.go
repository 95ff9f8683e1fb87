package engine

import (
	"bytes"
	"time"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/codec"
)

const (
	outcomesKey = "eo" // + Once.ID + Once.Step: outcome
	expiriesKey = "ex" // + expiry + Once.ID + Once.Step: outcome.Answer
)

// expiries holds a timer for each outcome. Unlike other timers, these store a value: the outcome's Answer.
const expiries = Timers(expiriesKey)

// Once identifies a request, so that it takes effect once however often it is sent.
type Once struct {
	ID [16]byte `cbor:"1,keyasint"`
	// Step tells apart the commands that were sent under one ID.
	Step uint64 `cbor:"2,keyasint,omitempty"`
	// Digest is a hash of what the caller has asked for. Reusing an ID with another digest is a conflict.
	Digest []byte `cbor:"3,keyasint,omitempty"`
	// Keep is how long the outcome is remembered.
	Keep time.Duration `cbor:"4,keyasint"`
}

// outcome is the remembered result of a request. Failures are remembered too. Otherwise a delayed copy of a request
// could succeed after its caller was told that it had failed.
type outcome struct {
	Digest  []byte `cbor:"1,keyasint,omitempty"`
	Result  Result `cbor:"2,keyasint"`
	Expires int64  `cbor:"3,keyasint"`
	// Answer is the name under which a large Result.Value is stored apart (answers.go), or nil. If there is such a
	// name, Result.Value holds only a summary, or nothing.
	Answer []byte `cbor:"4,keyasint,omitempty"`
}

// result returns as much of the result as is still kept.
func (o *outcome) result(r kv.Getter) Result {
	result := o.Result
	if o.Answer == nil {
		return result
	}
	if answer := r.Get(answersKey + string(o.Answer)); answer != nil {
		result.Value = bytes.Clone(answer)
	}
	if result.Value == nil {
		result.Err = fault.From(ErrAnswerDropped)
	}
	return result
}

func (o *Once) key() string { return string(o.ID[:]) + kv.Uint(o.Step) }

// recall returns the remembered result of a repeated request, or a Conflict if the ID was used with another digest.
// It returns false if the request is new.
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
		return seen.result(r), true
	}
	return Result{}, false
}

// Remembers reports whether the stored outcome of an earlier request would answer this one.
func (e *Engine) Remembers(request Request) (repeat bool) {
	if request.Once != nil {
		_ = e.View(func(r kv.Reader) error { // a closed engine remembers nothing
			_, lastCommit := feed.Head(r)
			_, repeat = request.Once.recall(r, feed.Cursor{}, lastCommit)
			return nil
		})
	}
	return repeat
}

// remember stores the outcome of a request. value is result.Value before it was encoded.
func (o *Once) remember(w kv.Writer, result Result, value any, now time.Time) {
	if o == nil {
		return
	}
	if old := kv.Load[outcome](w, outcomesKey+o.key()); old != nil { // expired, and not yet swept
		expiries.Cancel(w, Instant(old.Expires), o.key())
		dropAnswer(w, string(old.Answer))
	}
	stored := outcome{Digest: o.Digest, Result: result, Expires: now.Add(o.Keep).UnixMilli()}
	if len(result.Value) > maxInlineBytes && ActiveFormat(w) >= 2 {
		stored.Answer = saveAnswer(w, o, result.Value, now)
		stored.Result.Value = nil
		if large, ok := value.(Summarizer); ok {
			stored.Result.Value = codec.Encode(large.Summary())
		}
	}
	stored.save(w, o.key())
}

func (o *outcome) save(w kv.Writer, key string) {
	kv.Save(w, outcomesKey+key, o)
	w.Put(expiries.Key(Instant(o.Expires), key), o.Answer)
}

// forgetOutcomes deletes outcomes that have expired. most limits how many.
func forgetOutcomes(w kv.Writer, now time.Time, most int) {
	for timer, answer := range expiries.scan(w, At(now)) {
		if most == 0 {
			return
		}
		most--
		at, key := splitTimer(timer)
		dropAnswer(w, string(answer))
		expiries.Cancel(w, at, key)
		w.Delete(outcomesKey + key)
	}
}
