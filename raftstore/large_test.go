package raftstore

import (
	"context"
	"fmt"
	"slices"
	"testing"

	"github.com/graft/graft/internal/testing/testkit"
)

func TestCallersTakeTurnsWithLargeWrites(t *testing.T) {
	line := newLargeWrites()
	leaveFirst, err := line.enter(t.Context(), "busy", largeInFlight)
	testkit.Check(t, err)

	entered := make(chan string)
	queue := func(author string, users int) {
		go func() {
			if leave, err := line.enter(context.Background(), author, largeInFlight); err == nil {
				entered <- author
				leave()
			}
		}()
		testkit.Eventually(t, func() error {
			line.mu.Lock()
			defer line.mu.Unlock()
			own := line.byAuthor[author]
			if own == nil || own.users != users {
				return fmt.Errorf("%s does not wait yet", author)
			}
			return nil
		})
	}
	for users := 2; users <= 5; users++ {
		queue("busy", users)
	}
	queue("other", 1)
	leaveFirst()

	var order []string
	for range 5 {
		order = append(order, <-entered)
	}
	if place := slices.Index(order, "other"); place == len(order)-1 { // it came last, and must not wait for all the others
		t.Errorf("the order is %v", order)
	}
}
