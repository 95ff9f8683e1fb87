package raftstore

import (
	"context"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
)

// A request has to wait for everything that is before it in the log. To keep small requests, such as heartbeats, from
// being stuck behind large ones, large requests wait outside the log. They enter it only as fast as the members apply
// them: this file limits what the leader has in progress, and pacing.go keeps the followers from falling behind.
const (
	// largeRequestBytes is the size above which a request counts as large.
	largeRequestBytes = 16 << 10
	// maxLargeBytesInFlight limits the total size of the large requests that have been admitted and not yet applied.
	// A request that is larger than the limit is admitted alone.
	maxLargeBytesInFlight = 512 << 10
	// largeQueueTimeout is how long a large request waits for its turn before it is refused.
	largeQueueTimeout = 10 * time.Second
)

// largeWrites is the queue in which large requests wait.
//
// A request first waits in its author's own queue, and only then for inFlight, which all authors share. An author with
// many requests can therefore have only a few of them ahead of another author's request.
type largeWrites struct {
	inFlight *semaphore.Weighted

	mu       sync.Mutex
	byAuthor map[string]*authorQueue // only the authors with a request that is waiting or in flight
}

// authorQueue limits how many bytes of one author's requests may hold, or wait for, largeWrites.inFlight.
type authorQueue struct {
	*semaphore.Weighted
	author   string
	requests int // waiting or in flight; guarded by largeWrites.mu
}

func newLargeWrites() *largeWrites {
	return &largeWrites{
		inFlight: semaphore.NewWeighted(maxLargeBytesInFlight),
		byAuthor: map[string]*authorQueue{},
	}
}

// admitLargeRequest waits until a large request may enter the log. The caller must call leave when the request has been
// applied or has failed.
func (s *Store) admitLargeRequest(ctx context.Context, request engine.Request) (leave func(), _ error) {
	queueCtx, cancel := context.WithTimeout(ctx, largeQueueTimeout)
	defer cancel()
	weight := int64(min(len(request.Body), maxLargeBytesInFlight))
	leave, err := s.largeWrites.enter(queueCtx, request.Author, weight)
	if err != nil {
		if ctx.Err() != nil { // the caller has given up; ErrNotLeader tells it that nothing was written
			return nil, ErrNotLeader
		}
		return nil, fault.Overload("the cluster has more large writes than it can take, and this one was not made")
	}

	s.paceLargeRequest(len(request.Body))
	return leave, nil
}

// enter waits until an author's request of weight bytes has its turn, and returns the function that ends the turn.
func (l *largeWrites) enter(ctx context.Context, author string, weight int64) (leave func(), _ error) {
	leaveAuthorQueue, err := l.enterAuthorQueue(ctx, author, weight)
	if err != nil {
		return nil, err
	}
	if err := l.inFlight.Acquire(ctx, weight); err != nil {
		leaveAuthorQueue()
		return nil, err
	}
	return func() {
		l.inFlight.Release(weight)
		leaveAuthorQueue()
	}, nil
}

// enterAuthorQueue is the first half of enter: it waits behind the same author's earlier requests.
func (l *largeWrites) enterAuthorQueue(ctx context.Context, author string, weight int64) (leave func(), _ error) {
	queue := l.addRequest(author)
	if err := queue.Acquire(ctx, weight); err != nil {
		l.removeRequest(queue)
		return nil, err
	}
	return func() {
		queue.Release(weight)
		l.removeRequest(queue)
	}, nil
}

// addRequest counts one more request in an author's queue, which it creates if necessary.
func (l *largeWrites) addRequest(author string) *authorQueue {
	l.mu.Lock()
	defer l.mu.Unlock()
	queue := l.byAuthor[author]
	if queue == nil {
		queue = &authorQueue{Weighted: semaphore.NewWeighted(maxLargeBytesInFlight), author: author}
		l.byAuthor[author] = queue
	}
	queue.requests++
	return queue
}

// removeRequest undoes addRequest, and deletes the queue when it has become empty.
func (l *largeWrites) removeRequest(queue *authorQueue) {
	l.mu.Lock()
	defer l.mu.Unlock()
	queue.requests--
	if queue.requests == 0 {
		delete(l.byAuthor, queue.author)
	}
}
