package demo

import (
	"context"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/services"
)

// loadServices registers instances that last for a day, since nothing sends their heartbeats.
func loadServices(ctx context.Context, session *cluster.Session) error {
	for _, host := range []string{"web-01.eu.example.com", "web-02.eu.example.com"} {
		if _, err := cluster.Write(ctx, session, services.Register{
			Of: services.Of{Service: "shop"}, Place: services.Place{HostName: host}, Port: 8080, Metadata: []byte(`{"release":"1.4"}`), TTL: 24 * time.Hour, RemoveAfter: 30 * 24 * time.Hour,
		}); err != nil {
			return err
		}
	}
	return nil
}
