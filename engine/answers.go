package engine

import (
	"time"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
)

// The engine remembers each request's outcome, so that a repeat gets the first result (once.go). From format 2 on,
// a large result is stored apart from the outcome, and is called an answer. The oldest answers are dropped to keep
// the total size within maxAnswerBytes. Their outcomes stay, so a request still takes effect only once.
const (
	answersKey     = "ea" // + time of the commit + Once.ID + Once.Step: an encoded result
	answerBytesKey = "eb" // counter: the size of all answers

	maxInlineBytes = 1 << 10
	maxAnswerBytes = 32 << 20
)

// Summarizer is implemented by a result that can be large, but that has a useful short form.
// A repeated request gets the summary once the whole result has been dropped.
type Summarizer interface {
	// Summary returns a value of the result's own type.
	Summary() any
}

// ErrAnswerDropped is for a repeated request whose large result is no longer kept.
var ErrAnswerDropped error = &fault.Error{
	Code:    fault.Conflict,
	Reason:  "ANSWER_DROPPED",
	Message: "this request has been carried out, but its large answer is no longer kept: query the current state",
}

// saveAnswer stores a large result, drops the oldest answers to make room, and returns the new answer's name.
func saveAnswer(w kv.Writer, once *Once, value []byte, now time.Time) []byte {
	name := kv.Uint(uint64(now.UnixMilli())) + once.key()
	w.Put(answersKey+name, value)
	excess := int(kv.Add(w, answerBytesKey, len(value))) - maxAnswerBytes
	if excess > 0 {
		for oldest, answer := range w.Scan(answersKey, "") {
			dropAnswer(w, oldest)
			excess -= len(answer)
			if excess <= 0 {
				break
			}
		}
	}
	return []byte(name)
}

// dropAnswer deletes an answer, if it is still there.
func dropAnswer(w kv.Writer, name string) {
	if name == "" {
		return
	}
	answer := w.Get(answersKey + name)
	if answer == nil {
		return
	}
	w.Delete(answersKey + name)
	kv.Add(w, answerBytesKey, -len(answer))
}
