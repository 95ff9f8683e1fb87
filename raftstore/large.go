package raftstore

import (
	"context"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
)

// A small request, such as a heartbeat, waits for all that is in the log before it. So large requests
// wait outside the log, and enter it only as fast as the members apply them.
const (
	// largeBytes is the size above which a request is large.
	largeBytes = 16 << 10
	// largeInFlight bounds the large requests between their proposal and their result. A larger one goes alone.
	largeInFlight = 512 << 10
	// largePatience is how long a large request waits for its turn.
	largePatience = 10 * time.Second

	// The leader sets a milestone after each milestoneBytes of large requests, and lets the next one in only
	// when the voters have applied the milestone before the last.
	milestoneBytes = 1 << 20
	// The leader waits up to voterPatience for a voter to apply a milestone. After a voter has missed one,
	// the leader does not wait for that voter again until voterPardon has passed.
	voterPatience = 2 * time.Second
	voterPardon   = 15 * time.Second
)

// largeWrites is the line in which large requests wait.
type largeWrites struct {
	inFlight *semaphore.Weighted

	mu sync.Mutex
	// byAuthor has a line for each caller. A request waits in its caller's line first, and then for inFlight.
	// One caller with many requests therefore cannot keep the other callers waiting.
	byAuthor map[string]*authorLine

	pacing         sync.Mutex // guards the rest, and is held while the leader waits for the voters
	sinceMilestone int
	milestone      uint64
	pardoned       map[string]time.Time // by voter: until when
}

type authorLine struct {
	*semaphore.Weighted
	users int
}

func newLargeWrites() *largeWrites {
	return &largeWrites{
		inFlight: semaphore.NewWeighted(largeInFlight),
		byAuthor: map[string]*authorLine{},
		pardoned: map[string]time.Time{},
	}
}

// awaitLargeTurn waits until a large request may enter the log. The caller must call leave once the request is applied.
func (s *Store) awaitLargeTurn(ctx context.Context, request engine.Request) (leave func(), _ error) {
	waiting, cancel := context.WithTimeout(ctx, largePatience)
	defer cancel()
	leave, err := s.large.enter(waiting, request.Author, int64(min(len(request.Body), largeInFlight)))
	switch {
	case err == nil:
		s.keepPace(len(request.Body))
		return leave, nil
	case ctx.Err() != nil:
		return nil, ErrNotLeader
	default:
		return nil, fault.Overload("the cluster has more large writes than it can take, and this one was not made")
	}
}

func (l *largeWrites) enter(ctx context.Context, author string, weight int64) (leave func(), _ error) {
	own := l.join(author)
	if err := own.Acquire(ctx, weight); err != nil {
		l.part(author)
		return nil, err
	}
	if err := l.inFlight.Acquire(ctx, weight); err != nil {
		own.Release(weight)
		l.part(author)
		return nil, err
	}
	return func() {
		l.inFlight.Release(weight)
		own.Release(weight)
		l.part(author)
	}, nil
}

func (l *largeWrites) join(author string) *authorLine {
	l.mu.Lock()
	defer l.mu.Unlock()
	line := l.byAuthor[author]
	if line == nil {
		line = &authorLine{Weighted: semaphore.NewWeighted(largeInFlight)}
		l.byAuthor[author] = line
	}
	line.users++
	return line
}

func (l *largeWrites) part(author string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	line := l.byAuthor[author]
	line.users--
	if line.users == 0 {
		delete(l.byAuthor, author)
	}
}

// keepPace counts a large request. At a milestone, it waits for the voters to apply the one before.
func (s *Store) keepPace(bytes int) {
	l := s.large
	l.pacing.Lock()
	defer l.pacing.Unlock()
	if l.sinceMilestone >= milestoneBytes {
		for _, voter := range s.voters() {
			if voter == s.config.Self.ID || time.Now().Before(l.pardoned[voter]) {
				continue
			}
			if !s.awaitVoter(voter, l.milestone, voterPatience) {
				l.pardoned[voter] = time.Now().Add(voterPardon)
			}
		}
		l.sinceMilestone, l.milestone = 0, s.raft.CommitIndex()
	}
	l.sinceMilestone += bytes
}

// AwaitVoters has a leader wait, for at most patience, until the other voters have applied all that is
// committed. It keeps them from falling behind on requests that are small but slow to apply.
func (s *Store) AwaitVoters(patience time.Duration) {
	index, deadline := s.raft.CommitIndex(), time.Now().Add(patience)
	for _, voter := range s.voters() {
		if voter != s.config.Self.ID {
			s.awaitVoter(voter, index, time.Until(deadline))
		}
	}
}

// awaitVoter reports whether a voter applies the log up to an index in time.
func (s *Store) awaitVoter(voter string, index uint64, patience time.Duration) bool {
	const pollInterval = 5 * time.Millisecond
	ctx, cancel := context.WithTimeout(s.ctx, patience)
	defer cancel()
	for {
		progress, err := s.asker(voter).Do(ctx)
		if err != nil {
			return false
		}
		if progress.Applied >= index {
			return true
		}
		time.Sleep(pollInterval)
	}
}
