package queuesvc

import (
	"container/list"
	"context"
	"sync"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/queue"
)

// waitlist holds the consumers that are waiting for items on this node. One goroutine watches the state for all of
// them. It wakes only as many consumers as there are items for, starting with those that have waited longest.
type waitlist struct {
	state       cluster.LocalState
	now         func() time.Time
	firstWaiter chan struct{} // tells run that the waitlist is no longer empty

	mu      sync.Mutex
	topics  map[queue.TopicName]*topicWaiters
	waiters int
	cursor  uint64 // the queue.WakeupCursor up to which wake-ups have been handled
}

// topicWaiters holds the waiters for one topic.
type topicWaiters struct {
	name queue.TopicName
	// members counts the waiters that have joined and not yet left, including those that have been woken.
	members int
	// sleeping lists each *waiter that has not been woken, the earliest first.
	sleeping list.List
	// reserved counts the items that woken waiters are about to take. No other waiter is woken for those items.
	reserved int64
	// resumeTimer fires when a pause or a rate limit lets the topic deliver again.
	resumeTimer *time.Timer
}

// waiter is one waiting consumer.
type waiter struct {
	woken  chan struct{} // closed when the consumer should try to dequeue
	wanted int64         // the number of items that the consumer asks for
	topics []*topicWaiters
	// elements[i] is the waiter's element in topics[i].sleeping. The slice is nil once the waiter is woken.
	elements []*list.Element
	// wokenFor is the topic whose items the waiter has reserved, or nil.
	wokenFor *topicWaiters
}

func newWaitlist(state cluster.LocalState, now func() time.Time) *waitlist {
	return &waitlist{
		state:       state,
		now:         now,
		firstWaiter: make(chan struct{}, 1),
		topics:      map[queue.TopicName]*topicWaiters{},
	}
}

func (l *waitlist) size() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.waiters
}

// locked takes mu, and runs fn on the current state. Once the state is closed, fn is not run, and so nobody is woken
// any more.
func (l *waitlist) locked(fn func(kv.Reader)) {
	l.mu.Lock()
	defer l.mu.Unlock()
	_ = l.state.View(func(r kv.Reader) error {
		fn(r)
		return nil
	})
}

// run wakes waiters as items become available, until ctx ends. While nobody waits, it ignores changes of the state.
func (l *waitlist) run(ctx context.Context) {
	for ctx.Err() == nil {
		_, stateChanged := l.state.Position()
		l.locked(func(r kv.Reader) {
			if l.waiters == 0 {
				stateChanged = nil
				return
			}
			for name := range queue.Wakeups(r, l.cursor) {
				if topic := l.topics[name]; topic != nil {
					l.wake(r, topic)
				}
			}
			l.cursor = queue.WakeupCursor(r)
		})

		select {
		case <-stateChanged:
		case <-l.firstWaiter:
		case <-ctx.Done():
		}
	}
}

// join adds a consumer that wants a number of items from some topics. The consumer is woken at once if items are
// available. The caller must pass the waiter to leave when it is done.
func (l *waitlist) join(topicNames []queue.TopicName, wanted int64) *waiter {
	w := &waiter{woken: make(chan struct{}), wanted: wanted}
	l.locked(func(r kv.Reader) {
		l.waiters++
		if l.waiters == 1 {
			l.cursor = queue.WakeupCursor(r)
			select {
			case l.firstWaiter <- struct{}{}:
			default:
			}
		}

		for _, name := range topicNames {
			topic := l.topics[name]
			if topic == nil {
				topic = &topicWaiters{name: name}
				l.topics[name] = topic
			}
			topic.members++
			w.topics = append(w.topics, topic)
			w.elements = append(w.elements, topic.sleeping.PushBack(w))
		}
		for _, topic := range w.topics {
			l.wake(r, topic)
		}
	})
	return w
}

// leave removes a waiter. If the waiter has reserved items and not taken them, other waiters are woken for them.
func (l *waitlist) leave(w *waiter) {
	l.locked(func(r kv.Reader) {
		l.waiters--
		w.unlink()
		if w.wokenFor != nil {
			w.wokenFor.reserved -= w.wanted
			l.wake(r, w.wokenFor)
		}

		for _, topic := range w.topics {
			topic.members--
			if topic.members == 0 {
				topic.stopTimer()
				delete(l.topics, topic.name)
			}
		}
	})
}

// wake wakes a topic's waiters, earliest first, until all its available items are reserved. The caller must hold mu.
func (l *waitlist) wake(r kv.Reader, topic *topicWaiters) {
	now := engine.At(l.now())
	available, resumeAt := queue.Available(r, topic.name, now)
	for available > topic.reserved && topic.sleeping.Len() > 0 {
		w := topic.sleeping.Front().Value.(*waiter)
		w.unlink()
		w.wokenFor = topic
		topic.reserved += w.wanted
		close(w.woken)
	}

	// No commit marks the end of a pause or the refill of a rate limit, so a timer must wake the waiters.
	topic.stopTimer()
	if resumeAt != 0 && resumeAt <= now.Add(maxWait) {
		topic.resumeTimer = time.AfterFunc(now.Until(resumeAt), func() {
			l.locked(func(r kv.Reader) { l.wake(r, topic) })
		})
	}
}

// unlink takes the waiter out of the sleeping lists of all its topics.
func (w *waiter) unlink() {
	for i, element := range w.elements {
		w.topics[i].sleeping.Remove(element)
	}
	w.elements = nil
}

func (t *topicWaiters) stopTimer() {
	if t.resumeTimer != nil {
		t.resumeTimer.Stop()
	}
}
