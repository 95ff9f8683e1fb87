package queue_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/testing/testcluster"
)

func TestRepeatedDequeueGetsItsItemsAfterItsAnswerWasDropped(t *testing.T) {
	t.Parallel()
	root := testcluster.One(t).As(t)
	const dequeue = `mutation { dequeue(topics: ["t"], count: 10, lease: "1h") { receipt item { id payload } } }`
	var first string
	for round := range 20 { // 40 MB of answers, which is more than is kept
		var items []client.Variables
		for i := range 10 {
			items = append(items, client.Variables{"topic": "t", "payload": fmt.Sprint(round, i, strings.Repeat("x", 200_000))})
		}
		root.Do(`mutation ($items: [QueueItemInput!]!) { enqueue(input: {items: $items}) { id } }`, client.Variables{"items": items})
		answer := root.With("Idempotency-Key", fmt.Sprint(round)).Do(dequeue)
		if round == 0 {
			first = string(answer.Data)
		}
	}
	if again := string(root.With("Idempotency-Key", "0").Do(dequeue).Data); again != first || len(first) < 2_000_000 {
		t.Errorf("the first answer had %d bytes, and the repeated one has %d", len(first), len(again))
	}
}
