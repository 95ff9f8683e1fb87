package engine

import (
	"slices"
	"sync"
	"time"

	"github.com/graft/graft/engine/feed"
)

const (
	// After the n listeners to a kind of change have been woken, they are not woken again for n * wakeCost. Each
	// listener then reads more changes at once, which leaves enough processor time for the writers.
	wakeCost = 500 * time.Microsecond
	// minWakePause is the shortest pause that is worth a timer, and maxWakePause bounds a listener's delay.
	minWakePause = 5 * time.Millisecond
	maxWakePause = 250 * time.Millisecond
)

// Listener is woken only by the commits that change the kinds of record that were passed to Listen.
type Listener struct {
	// Changed receives a signal after such a commit, and after a restore. It buffers at most one signal.
	Changed <-chan struct{}

	changed chan struct{}
	groups  []*listenerGroup
	owner   *listeners
}

// listeners holds all the listeners of one engine.
type listeners struct {
	mu     sync.Mutex
	byKind map[feed.Kind]*listenerGroup
}

// everyKind is the key of the group that listens to all kinds.
const everyKind feed.Kind = ""

// listenerGroup is the listeners to one kind. The mutex of listeners guards it.
type listenerGroup struct {
	members map[*Listener]struct{}
	// pausing is true during the pause after the group was woken. missed is true if a change came during that pause.
	pausing, missed bool
}

// Listen returns a Listener to some kinds, or to all if kinds is nil. The caller must close it.
func (e *Engine) Listen(kinds []feed.Kind) *Listener {
	if kinds == nil {
		kinds = []feed.Kind{everyKind}
	}
	changed := make(chan struct{}, 1)
	listener := &Listener{Changed: changed, changed: changed, owner: &e.listeners}

	e.listeners.mu.Lock()
	defer e.listeners.mu.Unlock()
	if e.listeners.byKind == nil {
		e.listeners.byKind = map[feed.Kind]*listenerGroup{}
	}
	for _, kind := range kinds {
		group := e.listeners.byKind[kind]
		if group == nil {
			group = &listenerGroup{members: map[*Listener]struct{}{}}
			e.listeners.byKind[kind] = group
		}
		group.members[listener] = struct{}{}
		listener.groups = append(listener.groups, group)
	}
	return listener
}

// Close ends the listening.
func (l *Listener) Close() {
	l.owner.mu.Lock()
	defer l.owner.mu.Unlock()
	for _, group := range l.groups {
		delete(group.members, l)
	}
}

// appendKinds appends the kind of each change to kinds, unless kinds already contains it.
func appendKinds(kinds []feed.Kind, changes []feed.Change) []feed.Kind {
	for i := range changes {
		if !slices.Contains(kinds, changes[i].Kind) {
			kinds = append(kinds, changes[i].Kind)
		}
	}
	return kinds
}

// notify wakes those who listen to any of the kinds that have changed.
func (l *listeners) notify(changed []feed.Kind) {
	if len(changed) == 0 {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.wake(l.byKind[everyKind])
	for _, kind := range changed {
		l.wake(l.byKind[kind])
	}
}

func (l *listeners) notifyAll() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, group := range l.byKind {
		l.wake(group)
	}
}

// wake wakes a group now, or at the end of its pause. The caller must hold mu. The group may be nil.
func (l *listeners) wake(group *listenerGroup) {
	if group == nil {
		return
	}
	if group.pausing {
		group.missed = true
		return
	}
	for listener := range group.members {
		select {
		case listener.changed <- struct{}{}:
		default:
		}
	}
	pause := min(time.Duration(len(group.members))*wakeCost, maxWakePause)
	if pause < minWakePause {
		return
	}
	group.pausing = true
	time.AfterFunc(pause, func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		missed := group.missed
		group.pausing, group.missed = false, false
		if missed {
			l.wake(group)
		}
	})
}
