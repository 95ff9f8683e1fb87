//go:build linux

package faulttest

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/graft/graft/graph/client"
)

const batchEvents = 40

// batches stores events, enough that tails are sealed and blocks merged among the faults. The first of each batch
// has the mark.
type batches struct{ made atomic.Bool }

func (b *batches) step(c *caller) {
	if !b.made.Load() {
		b.made.Store(c.send(c.home, retryOperation, client.Request{Query: `mutation { putEventTable(input: {name: "t"}) { name } }`}, "", c.patience).outcome == succeeded)
		return
	}
	c.write("ingest", func(m mark) client.Request {
		events := slices.Repeat([]client.Variables{{"data": client.Variables{"batch": m}}}, batchEvents)
		events[0] = client.Variables{"data": client.Variables{"batch": m, "mark": m}}
		return client.Request{Query: `mutation($e: [EventInput!]!) { ingestEvents(input: {table: "t", events: $e}) { stored } }`, Variables: client.Variables{"e": events}}
	}, new(any))
}

func (*batches) audit(n *node) (marks []mark, problems error) {
	var got struct{ Fql struct{ Rows [][2]any } }
	n.insist(`{ fql(query: "select count(*) from t group by batch") { rows } }`, nil, &got)
	for _, row := range got.Fql.Rows {
		if marks = append(marks, mark(row[0].(string))); row[1] != float64(batchEvents) {
			problems = errors.Join(problems, fmt.Errorf("the batch %s has %v events", row[0], row[1]))
		}
	}
	return marks, problems
}

func (*batches) markOf(c change) mark {
	var after struct{ Data struct{ Mark mark } }
	if c.Kind != "EVENT" || json.Unmarshal(c.After, &after) != nil {
		return ""
	}
	return after.Data.Mark
}
