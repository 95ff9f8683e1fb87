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

// batches stores batches of events. There are enough events that the table seals and merges blocks during the
// faults. Every event names its batch, and only the first event of a batch carries the mark for the feed.
type batches struct{ tableExists atomic.Bool }

func (b *batches) step(c *caller) {
	if !b.tableExists.Load() {
		create := client.Request{Query: `mutation { putEventTable(input: {name: "t"}) { name } }`}
		got := c.sendHome(retryOperation, create)
		b.tableExists.Store(got.outcome == succeeded)
		return
	}
	c.write("ingest", func(m mark) client.Request {
		events := slices.Repeat([]client.Variables{{"data": client.Variables{"batch": m}}}, batchEvents)
		events[0] = client.Variables{"data": client.Variables{"batch": m, "mark": m}}
		return client.Request{
			Query:     `mutation($e: [EventInput!]!) { ingestEvents(input: {table: "t", events: $e}) { stored } }`,
			Variables: client.Variables{"e": events},
		}
	}, new(any))
}

func (*batches) audit(n *node) (marks []mark, problems error) {
	var got struct{ Fql struct{ Rows [][2]any } }
	n.retry(`{ fql(query: "select count(*) from t group by batch") { rows } }`, nil, &got)
	for _, row := range got.Fql.Rows {
		marks = append(marks, mark(row[0].(string)))
		if row[1] != float64(batchEvents) {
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
