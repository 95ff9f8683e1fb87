//go:build linux

package faulttest

import (
	"context"
	"encoding/json"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/testing/testkit"
)

// lastHost is written after everything else. A subscriber that has seen it has been sent the whole run.
const lastHost = "the-end"

// change is one change in the feed.
type change struct {
	Kind, Key string
	After     json.RawMessage
}

// subscriber follows the feed, and keeps moving to another node, where it resumes from its cursor.
type subscriber struct {
	cluster *cluster
	ended   atomic.Bool

	// Only run may use these fields until ended is set.
	cursor  string
	changes []change
	streams int
}

// startSubscriber returns a subscriber that gets every change from now on.
func startSubscriber(c *cluster) *subscriber {
	s := &subscriber{cluster: c}
	testkit.Eventually(c.t, func() error {
		response, err := c.members()[0].client.Do(c.t.Context(), client.Request{Query: `{ hosts { totalCount } }`})
		if err != nil {
			return err
		}
		s.cursor = response.Extensions.Cursor
		return response.Err()
	})
	var running sync.WaitGroup
	running.Go(func() { s.run(c.t.Context()) })
	c.t.Cleanup(running.Wait)
	return s
}

func (s *subscriber) run(ctx context.Context) {
	defer s.ended.Store(true)
	random := newRandom("subscriber")
	for ctx.Err() == nil {
		stay, leave := context.WithTimeout(ctx, between(random, 200*time.Millisecond, 3*time.Second))
		more := s.follow(stay, pick(random, s.cluster.members()))
		leave()
		if !more {
			return
		}
		time.Sleep(20 * time.Millisecond) // avoids a busy loop while every node is down
	}
}

// follow reads one stream until it ends, and reports whether to resume.
func (s *subscriber) follow(ctx context.Context, n *node) bool {
	request := client.Request{
		Query:     `subscription($after: Cursor) { changes(after: $after) { cursor changes { kind key after } } }`,
		Variables: client.Variables{"after": s.cursor},
	}
	var counted bool
	for response, broken := range n.client.Subscribe(ctx, request) {
		if broken != nil || fault.CodeOf(response.Err()) == fault.Unavailable {
			break
		}
		var event struct {
			Changes struct {
				Cursor  string
				Changes []change
			}
		}
		if err := response.Decode(&event); err != nil || event.Changes.Cursor < s.cursor {
			s.cluster.t.Errorf("%s behind the cursor %s, %s sent %s", now(), s.cursor, n, response.Raw)
			return false
		}
		if !counted {
			s.streams++
			counted = true
		}
		s.cursor = event.Changes.Cursor
		for _, c := range event.Changes.Changes {
			if c.Key == lastHost {
				return false
			}
			s.changes = append(s.changes, c)
		}
	}
	return true
}

// finish waits until the subscriber has received every change up to now, and returns the changes in the order in
// which they arrived.
func (s *subscriber) finish() []change {
	t := s.cluster.t
	s.cluster.members()[0].retry(touchHost, client.Variables{"name": lastHost}, new(any))
	testkit.Eventually(t, func() error {
		if !s.ended.Load() {
			return errors.New("the subscriber has not got the last change")
		}
		return nil
	})
	t.Logf("the subscriber got %d changes in %d streams", len(s.changes), s.streams)
	return s.changes
}
