//go:build linux

package faulttest

import (
	"testing"
	"time"
)

// The audit must report each way in which the state or the feed can contradict an answer, and nothing else.
func TestLedgerAudit(t *testing.T) {
	for name, c := range map[string]struct {
		// second is the outcome of the write b. The write a was acknowledged before b was sent.
		second      outcome
		state, feed string
		sound       bool
	}{
		"both written":               {succeeded, "ab", "ab", true},
		"unknown and written":        {unknown, "ab", "ab", true},
		"unknown and not written":    {unknown, "a", "a", true},
		"unavailable":                {unavailable, "a", "a", true},
		"acknowledged but lost":      {succeeded, "a", "ab", false},
		"unavailable but written":    {unavailable, "ab", "ab", false},
		"conflict but written":       {conflict, "ab", "ab", false},
		"written twice":              {unknown, "abb", "abb", false},
		"skipped by the feed":        {unknown, "ab", "a", false},
		"repeated by the feed":       {succeeded, "ab", "abb", false},
		"reordered by the feed":      {succeeded, "ab", "ba", false},
		"in the state, from nowhere": {succeeded, "abc", "ab", false},
		"in the feed, from nowhere":  {succeeded, "ab", "abc", false},
	} {
		t.Run(name, func(t *testing.T) {
			marks := func(letters string) (marks []mark) {
				for _, letter := range letters {
					marks = append(marks, mark(letter))
				}
				return marks
			}
			l := ledger{writes: []*write{
				{mark: "a", outcome: succeeded, sent: time.Unix(1, 0), answered: time.Unix(2, 0)},
				{mark: "b", outcome: c.second, sent: time.Unix(3, 0), answered: time.Unix(4, 0)},
			}}
			if err := l.audit(marks(c.state), marks(c.feed)); (err == nil) != c.sound {
				t.Errorf("the audit returned %v", err)
			}
		})
	}
}
