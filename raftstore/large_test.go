package raftstore

import (
	"context"
	"fmt"
	"slices"
	"testing"

	"github.com/graft/graft/internal/testing/testkit"
)

func TestCallersTakeTurnsWithLargeWrites(t *testing.T) {
	writes := newLargeWrites()
	leaveFirst, err := writes.enter(t.Context(), "busy", maxLargeBytesInFlight)
	testkit.Check(t, err)

	entered := make(chan string)
	queue := func(author string, requests int) {
		go func() {
			if leave, err := writes.enter(context.Background(), author, maxLargeBytesInFlight); err == nil {
				entered <- author
				leave()
			}
		}()
		testkit.Eventually(t, func() error {
			writes.mu.Lock()
			defer writes.mu.Unlock()
			own := writes.byAuthor[author]
			if own == nil || own.requests != requests {
				return fmt.Errorf("%s does not wait yet", author)
			}
			return nil
		})
	}
	for requests := 2; requests <= 5; requests++ {
		queue("busy", requests)
	}
	queue("other", 1)
	leaveFirst()

	var order []string
	for range 5 {
		order = append(order, <-entered)
	}
	// The other author's request arrived last, but must not have to wait for all of the busy author's requests.
	if place := slices.Index(order, "other"); place == len(order)-1 {
		t.Errorf("the order is %v", order)
	}
}
