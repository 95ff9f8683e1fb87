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

// room is where consumers wait. One goroutine watches the state for all of them, and calls only as many
// as there are items for, longest waiting first.
type room struct {
	state   cluster.LocalState
	now     func() time.Time
	arrival chan struct{} // someone has entered an empty room

	mu    sync.Mutex
	lines map[queue.TopicName]*line
	seats int
	news  uint64 // what has been seen of queue.News
}

// line is those who have a seat for one topic.
type line struct {
	name    queue.TopicName
	seats   int
	waiting list.List // of *seat
	// promised counts the items that those who have been called are about to take.
	promised int64
	alarm    *time.Timer // for the end of a pause
}

// seat is one consumer's place in the lines of its topics.
type seat struct {
	called chan struct{}
	count  int64
	lines  []*line
	places []*list.Element
	// from is the line that has called it.
	from *line
}

func newRoom(state cluster.LocalState, now func() time.Time) *room {
	return &room{state: state, now: now, arrival: make(chan struct{}, 1), lines: map[queue.TopicName]*line{}}
}

func (w *room) size() int {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.seats
}

// with runs fn under the lock, on the state as it is.
func (w *room) with(fn func(kv.Reader)) {
	w.mu.Lock()
	defer w.mu.Unlock()
	_ = w.state.View(func(r kv.Reader) error { // once the engine is closed, nobody is called any more
		fn(r)
		return nil
	})
}

func (w *room) run(ctx context.Context) {
	for ctx.Err() == nil {
		_, moved := w.state.Position()
		w.with(func(r kv.Reader) {
			if w.seats == 0 {
				moved = nil
				return
			}
			for name := range queue.News(r, w.news) {
				if l := w.lines[name]; l != nil {
					w.call(r, l)
				}
			}
			w.news = queue.LatestNews(r)
		})
		select {
		case <-moved:
		case <-w.arrival:
		case <-ctx.Done():
		}
	}
}

// enter returns a seat, which the caller must leave.
func (w *room) enter(names []queue.TopicName, count int64) *seat {
	s := &seat{called: make(chan struct{}), count: count}
	w.with(func(r kv.Reader) {
		if w.seats++; w.seats == 1 {
			w.news = queue.LatestNews(r)
			select {
			case w.arrival <- struct{}{}:
			default:
			}
		}
		for _, name := range names {
			if w.lines[name] == nil {
				w.lines[name] = &line{name: name}
			}
			l := w.lines[name]
			l.seats, s.lines, s.places = l.seats+1, append(s.lines, l), append(s.places, l.waiting.PushBack(s))
		}
		for _, l := range s.lines {
			w.call(r, l)
		}
	})
	return s
}

// leave passes on to others what was promised to a seat and is still there.
func (w *room) leave(s *seat) {
	w.with(func(r kv.Reader) {
		w.seats--
		if s.standUp(); s.from != nil {
			s.from.promised -= s.count
			w.call(r, s.from)
		}
		for _, l := range s.lines {
			if l.seats--; l.seats == 0 {
				l.silence()
				delete(w.lines, l.name)
			}
		}
	})
}

func (s *seat) standUp() {
	for i, place := range s.places {
		s.lines[i].waiting.Remove(place)
	}
	s.places = nil
}

func (l *line) silence() {
	if l.alarm != nil {
		l.alarm.Stop()
	}
}

// call calls as many of a line as its topic has items for. It needs mu.
func (w *room) call(r kv.Reader, l *line) {
	now := engine.At(w.now())
	items, from := queue.Offer(r, l.name, now)
	for items > l.promised && l.waiting.Len() > 0 {
		s := l.waiting.Front().Value.(*seat)
		s.standUp()
		s.from, l.promised = l, l.promised+s.count
		close(s.called)
	}
	if l.silence(); from != 0 && from <= now.Add(maxWait) {
		l.alarm = time.AfterFunc(now.Until(from), func() { w.with(func(r kv.Reader) { w.call(r, l) }) })
	}
}
