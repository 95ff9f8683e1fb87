package demo

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/services"
)

// loadServices registers the sample service instances. Nothing sends heartbeats for them, so their TTL is a whole day.
// The memcached instance has a very short TTL, so that the demo has an unhealthy instance to show.
func loadServices(ctx context.Context, session *cluster.Session) (failures error) {
	register := func(service services.Name, host string, port int32, ttl time.Duration) {
		_, err := cluster.Write(ctx, session, services.Register{
			Of:          services.Of{Service: service},
			Place:       services.Place{HostName: host},
			Port:        port,
			Metadata:    []byte(`{"release":"1.4"}`),
			TTL:         ttl,
			RemoveAfter: 30 * day,
		})
		failures = errors.Join(failures, err)
	}

	register("shop", "web-01.eu.example.com", 8080, day)
	register("shop", "web-02.eu.example.com", 8080, day)
	for _, region := range []string{"eu", "us"} {
		for number := 1; number <= 3; number++ {
			register("postgres", fmt.Sprintf("db-0%d.%s.example.com", number, region), 5432, day)
		}
	}
	register("memcached", "cache-03.us.example.com", 11211, 100*time.Millisecond)
	return failures
}
