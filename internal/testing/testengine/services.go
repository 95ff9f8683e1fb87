package testengine

import (
	"time"

	"pgregory.net/rapid"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/services"
)

// Services is a Generator.
func Services(t *rapid.T) (request engine.Request, valid bool) {
	of, number := services.Of{Service: rapid.SampledFrom([]services.Name{"a", "A", "b"}).Draw(t, "service")}, rapid.Uint64Range(0, 3).Draw(t, "number")
	switch rapid.IntRange(0, 3).Draw(t, "command") {
	case 0:
		return encode(services.Heartbeat{Of: of, Numbers: []uint64{number, 1}})
	case 1:
		return encode(services.Deregister{Of: of, Number: number})
	}
	return encode(services.Register{Of: of, Place: services.Place{HostName: HostNames.Draw(t, "host"), HostID: number}, Port: 80, TTL: time.Second, RemoveAfter: time.Second})
}
