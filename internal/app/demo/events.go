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

// loadEvents creates the table "requests", and fills it with made-up requests for the last two days.
func loadEvents(ctx context.Context, session *cluster.Session) error {
	table := events.TableName{Table: "requests"}
	history := events.Ingest{TableName: table, Events: pastRequests(time.Now())}

	_, err := cluster.Write(ctx, session, events.PutTable{TableName: table, TTL: new(30 * day), SetTTL: true})
	if err != nil {
		return err
	}
	_, err = cluster.Write(ctx, session, history)
	return err
}

// pastRequests makes up the requests of the two days before now. Their rate follows a daily cycle that peaks at the
// present time of day. The peak equals the rate of the requests that Live simulates.
func pastRequests(now time.Time) []*events.NewEvent {
	random := rand.New(rand.NewPCG(1, 1))
	var requests []*events.NewEvent
	for ago := 2 * day; ago > 0; {
		requests = append(requests, &events.NewEvent{
			Timestamp: new(engine.At(now.Add(-ago))),
			Data:      rawjson.MustEncode(randomRequest(random)),
		})
		shareOfPeak := 0.6 + 0.4*math.Cos(2*math.Pi*ago.Hours()/24)
		ago -= time.Duration(random.ExpFloat64() * float64(activityInterval) / shareOfPeak)
	}
	return requests
}

// randomRequest makes up the event for one request to a web shop. One request in 25 fails.
func randomRequest(random *rand.Rand) object {
	// A choice that is listed several times is picked more often.
	pick := func(choices ...string) string { return choices[random.IntN(len(choices))] }

	hostNumber := pick("1", "1", "1", "2", "2", "3")
	region := pick("eu", "eu", "us")
	data := object{
		"host":   fmt.Sprintf("web-0%s.%s.example.com", hostNumber, region),
		"route":  pick("/", "/", "/", "/search", "/search", "/cart", "/checkout"),
		"status": 200,
		"ms":     5 + int(random.ExpFloat64()*60),
		"client": object{"os": pick("android", "android", "android", "ios", "ios", "web")},
	}
	if random.IntN(25) == 0 {
		data["status"] = 503
		data["error"] = pick("upstream timeout", "connection refused by the database")
	}
	return data
}
