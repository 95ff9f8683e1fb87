package demo

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/services"
)

// loadServices registers instances that last for a day, since nothing sends their heartbeats. One misses its first.
func loadServices(ctx context.Context, session *cluster.Session) (failures error) {
	register := func(service services.Name, host string, port int32, ttl time.Duration) {
		_, err := cluster.Write(ctx, session, services.Register{
			Of: services.Of{Service: service}, Place: services.Place{HostName: host}, Port: port, Metadata: []byte(`{"release":"1.4"}`), TTL: ttl, RemoveAfter: 30 * 24 * time.Hour,
		})
		failures = errors.Join(failures, err)
	}
	register("shop", "web-01.eu.example.com", 8080, 24*time.Hour)
	register("shop", "web-02.eu.example.com", 8080, 24*time.Hour)
	for _, region := range []string{"eu", "us"} {
		for n := 1; n <= 3; n++ {
			register("postgres", fmt.Sprintf("db-0%d.%s.example.com", n, region), 5432, 24*time.Hour)
		}
	}
	register("memcached", "cache-03.us.example.com", 11211, 100*time.Millisecond)
	return failures
}
