package demo

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/events"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// request makes up one request to a shop.
func request(random *rand.Rand) config {
	pick := func(from ...string) string { return from[random.IntN(len(from))] }
	data := config{
		"host": fmt.Sprintf("web-0%s.%s.example.com", pick("1", "1", "1", "2", "2", "3"), pick("eu", "eu", "us")), "route": pick("/", "/", "/", "/search", "/search", "/cart", "/checkout"),
		"status": 200, "ms": 5 + int(random.ExpFloat64()*60), "client": config{"os": pick("android", "android", "android", "ios", "ios", "web")},
	}
	if random.IntN(25) == 0 {
		data["status"], data["error"] = 503, pick("upstream timeout", "connection refused by the database")
	}
	return data
}

// loadEvents makes up the requests of the last two days, which have been as busy as now at this time of day.
func loadEvents(ctx context.Context, session *cluster.Session) error {
	name, random, now := events.TableName{Table: "requests"}, rand.New(rand.NewPCG(1, 1)), time.Now()
	batch := events.Ingest{TableName: name}
	for ago := 48 * time.Hour; ago > 0; {
		batch.Events = append(batch.Events, &events.NewEvent{Timestamp: new(engine.At(now.Add(-ago))), Data: rawjson.MustEncode(request(random))})
		busy := 0.6 + 0.4*math.Cos(2*math.Pi*ago.Hours()/24)
		ago -= time.Duration(random.ExpFloat64() * float64(beat) / busy)
	}
	_, err := cluster.Write(ctx, session, events.PutTable{TableName: name, TTL: new(30 * 24 * time.Hour), SetTTL: true})
	if err == nil {
		_, err = cluster.Write(ctx, session, batch)
	}
	return err
}
