//go:build linux

package faulttest

import (
	"errors"
	"fmt"
	"sync"
	"time"
)

// mark names one write. The write stores it, so that it can be found in the state and in the feed.
type mark string

// write is one change that a caller asked for, however many requests that took.
type write struct {
	mark mark
	// outcome is unknown unless some answer was final, or all were unavailable.
	outcome outcome
	// sent is before the first request, and answered is after the first final answer, if there was one.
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

// audit holds the marks in the state and in the feed against what the callers were told. The feed must
// reach at least as far as the state.
func (l *ledger) audit(state, feed []mark) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	var problems []error
	inState, inFeed, byMark := countMarks(state), countMarks(feed), map[mark]*write{}
	for _, w := range l.writes {
		byMark[w.mark] = w
		if stored, fed := inState[w.mark], inFeed[w.mark]; !w.allows(stored, fed) {
			problems = append(problems, fmt.Errorf("%s, sent at %s with the outcome %q, is %d times in the state and %d times in the feed",
				w.mark, w.sent.Format(clock), w.outcome, stored, fed))
		}
	}
	for _, m := range state {
		if byMark[m] == nil {
			problems = append(problems, fmt.Errorf("the state has %q, which nobody wrote", m))
		}
	}
	latest := &write{} // of the feed so far, the one that was sent last
	for _, m := range feed {
		switch w := byMark[m]; {
		case w == nil:
			problems = append(problems, fmt.Errorf("the feed has %q, which nobody wrote", m))
		case w.outcome == succeeded && w.answered.Before(latest.sent):
			problems = append(problems, fmt.Errorf("%s was acknowledged before %s was sent, and follows it in the feed", m, latest.mark))
		case w.sent.After(latest.sent):
			latest = w
		}
	}
	const most = 20
	return errors.Join(problems[:min(most, len(problems))]...)
}

// allows reports whether a write may be found so many times in the state and in the feed.
func (w *write) allows(stored, fed int) bool {
	switch w.outcome {
	case succeeded:
		return stored == 1 && fed == 1
	case unknown: // it may even have taken effect after the state was read
		return stored <= fed && fed <= 1
	default:
		return stored == 0 && fed == 0
	}
}

func countMarks(marks []mark) map[mark]int {
	counts := map[mark]int{}
	for _, m := range marks {
		counts[m]++
	}
	return counts
}
