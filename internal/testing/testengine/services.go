package testengine

import (
	"time"

	"pgregory.net/rapid"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/services"
)

// Services is the Generator of the services domain.
func Services(t *rapid.T) (request engine.Request, valid bool) {
	service := services.Of{Service: drawOneOf[services.Name](t, "service", "a", "A", "b")}
	number := rapid.Uint64Range(0, 3).Draw(t, "number")

	switch rapid.IntRange(0, 3).Draw(t, "command") {
	case 0:
		return encode(services.Heartbeat{Of: service, Numbers: []uint64{number, 1}})
	case 1:
		return encode(services.Deregister{Of: service, Number: number})
	default:
		return encode(services.Register{
			Of:          service,
			Place:       services.Place{HostName: HostNames.Draw(t, "host"), HostID: number},
			Port:        80,
			TTL:         time.Second,
			RemoveAfter: time.Second,
		})
	}
}
