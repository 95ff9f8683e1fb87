package demo

import (
	"context"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/events"
	"github.com/graft/graft/internal/jsonv"
)

// loadEvents makes up the requests of the last two days.
func loadEvents(ctx context.Context, session *cluster.Session) error {
	const count, span = 3000, 48 * time.Hour
	name, random := events.TableName{Table: "requests"}, rand.New(rand.NewPCG(1, 1)) //nolint:gosec // it is sample data
	pick := func(from ...string) string { return from[random.IntN(len(from))] }
	batch := events.Ingest{TableName: name}
	for i := range count {
		data := config{
			"host": fmt.Sprintf("web-0%d.%s.example.com", 1+random.IntN(2), pick("eu", "us")), "route": pick("/", "/", "/search", "/cart", "/checkout"),
			"status": 200, "ms": 5 + int(random.ExpFloat64()*60), "client": config{"os": pick("android", "ios", "web")},
		}
		if random.IntN(25) == 0 {
			data["status"], data["error"] = 503, pick("upstream timeout", "connection refused by the database")
		}
		at := engine.At(time.Now().Add(span / count * time.Duration(i-count)))
		batch.Events = append(batch.Events, &events.NewEvent{Timestamp: &at, Data: jsonv.MustEncode(data)})
	}
	_, err := cluster.Write(ctx, session, events.PutTable{TableName: name})
	if err == nil {
		_, err = cluster.Write(ctx, session, batch)
	}
	return err
}
