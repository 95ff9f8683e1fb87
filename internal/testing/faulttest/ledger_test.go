//go:build linux

package faulttest

import (
	"errors"
	"fmt"
	"sync"
	"time"
)

// mark is the unique name of a write. Each write stores its mark, so the audit can find the write in the state and
// in the feed.
type mark string

// write is one change that a caller asked for, however many requests that took.
type write struct {
	mark mark
	// outcome is unknown unless some answer was final, or all were unavailable.
	outcome outcome
	// sent is a time before the first request. answered is a time after the first final answer, if one came.
	sent, answered time.Time
}

// ledger holds every write of a run. It is safe for concurrent use, but a write belongs to its caller
// until the load has stopped.
type ledger struct {
	mu     sync.Mutex
	writes []*write
}

func (l *ledger) open() *write {
	l.mu.Lock()
	defer l.mu.Unlock()
	w := &write{mark: mark(fmt.Sprint("w", len(l.writes))), outcome: unknown, sent: time.Now()}
	l.writes = append(l.writes, w)
	return w
}

// audit compares the marks found in the state and in the feed with the answers that the callers got. The feed must
// have been read after the state, so that it has every write that the state has.
func (l *ledger) audit(state, feed []mark) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	var problems []error
	report := func(format string, args ...any) { problems = append(problems, fmt.Errorf(format, args...)) }

	inState := countMarks(state)
	inFeed := countMarks(feed)
	byMark := map[mark]*write{}
	for _, w := range l.writes {
		byMark[w.mark] = w
		if !w.allows(inState[w.mark], inFeed[w.mark]) {
			report("%s, sent at %s with the outcome %q, is %d times in the state and %d times in the feed",
				w.mark, w.sent.Format(timeFormat), w.outcome, inState[w.mark], inFeed[w.mark])
		}
	}
	for _, m := range state {
		if byMark[m] == nil {
			report("the state has %q, which nobody wrote", m)
		}
	}

	latest := &write{} // of the writes seen in the feed so far, the write that was sent last
	for _, m := range feed {
		w := byMark[m]
		switch {
		case w == nil:
			report("the feed has %q, which nobody wrote", m)
		case w.outcome == succeeded && w.answered.Before(latest.sent):
			report("%s was acknowledged before %s was sent, and follows it in the feed", m, latest.mark)
		case w.sent.After(latest.sent):
			latest = w
		}
	}
	const maxReported = 20
	return errors.Join(problems[:min(maxReported, len(problems))]...)
}

// allows reports whether the write's outcome is consistent with how often it is in the state and in the feed.
func (w *write) allows(inState, inFeed int) bool {
	switch w.outcome {
	case succeeded:
		return inState == 1 && inFeed == 1
	case unknown:
		// The write may have taken effect after the state was read, and so be only in the feed.
		return inState <= inFeed && inFeed <= 1
	default:
		return inState == 0 && inFeed == 0
	}
}

func countMarks(marks []mark) map[mark]int {
	counts := map[mark]int{}
	for _, m := range marks {
		counts[m]++
	}
	return counts
}
