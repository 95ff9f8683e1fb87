package services

import (
	"cmp"
	"encoding/json"
	"math"
	"net/netip"
	"reflect"
	"strings"
	"time"
	"unicode"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

const (
	maxHostBytes, maxMetadataBytes, maxHeartbeats = 253, 4 << 10, 10_000
	// Apply depends on this, so changing it takes a new format.
	maxInstances = 20_000
)

// Of is embedded by the commands on one service.
type Of struct {
	Service Name `cbor:"3,keyasint"`
}

// Needs implements engine.Command.
func (o Of) Needs() access.Scope { return access.Write(domain, o.Service.String()) }

// Validate implements engine.Command.
func (o Of) Validate() error { return o.Service.check() }

// Register adds a healthy instance, or replaces the service's one with that machine and port.
type Register struct {
	Place
	Of
	Address     string          `cbor:"5,keyasint,omitempty"`
	Port        int32           `cbor:"6,keyasint"`
	Metadata    json.RawMessage `cbor:"7,keyasint,omitempty"`
	TTL         time.Duration   `cbor:"8,keyasint"`
	RemoveAfter time.Duration   `cbor:"9,keyasint"`
}

// Op implements engine.Command.
func (Register) Op() string { return "services.register" }

// Validate implements engine.Command.
func (c Register) Validate() error {
	switch address, err := netip.ParseAddr(c.Address); {
	case c.HostName == "" || len(c.HostName) > maxHostBytes || strings.ContainsFunc(c.HostName, func(r rune) bool { return r == '/' || unicode.IsSpace(r) || !unicode.IsGraphic(r) }):
		return fault.New(fault.BadInput, "the host %s must have 1 to %d bytes, and no white space, control character or slash", fault.Quote(c.HostName), maxHostBytes)
	case c.Address != "" && (err != nil || address.Zone() != "" || address.IsUnspecified()):
		return fault.New(fault.BadInput, "the address %s must be an IP address that others can reach", fault.Quote(c.Address))
	case len(c.Metadata) > maxMetadataBytes:
		return fault.New(fault.LimitExceeded, "the metadata has %d bytes, and the limit is %d", len(c.Metadata), maxMetadataBytes)
	}
	return cmp.Or(c.Of.Validate(), fault.CheckRange("port", &c.Port, 1, math.MaxUint16),
		fault.CheckRange("ttl", &c.TTL, 100*time.Millisecond, 24*time.Hour), fault.CheckRange("removeAfter", &c.RemoveAfter, 0, 30*24*time.Hour))
}

// Apply implements engine.Command.
func (c Register) Apply(tx *engine.Tx) (*Instance, error) {
	next := &Instance{
		Place: c.Place, Service: Name(c.Service.String()), Address: c.Address, Port: c.Port, Metadata: c.Metadata,
		TTL: c.TTL, RemoveAfter: c.RemoveAfter, Healthy: true, RegisteredAt: tx.Instant(),
	}
	var old *Instance
	for _, other := range At(tx, c.Place, c.Service) {
		if other.Port == c.Port {
			old, next.Number, next.RegisteredAt = other, other.Number, other.RegisteredAt
		}
	}
	if old == nil {
		if s := kv.Load[Summary](tx, summariesKey+c.Service.String()); s != nil && s.Healthy+s.Unhealthy >= maxInstances {
			return nil, fault.New(fault.LimitExceeded, "a service may have %d instances", maxInstances)
		}
		next.Number = kv.Add(tx, serialKey, 1)
		replace(tx, nil, next, feed.Created)
	} else if !reflect.DeepEqual(old, next) {
		replace(tx, old, next, feed.Updated)
	}
	setDeadline(tx, next.key(), tx.Instant().Add(c.TTL))
	return next, nil
}

// Heartbeat starts the lifetimes of instances anew, and reports for each whether it is still registered.
type Heartbeat struct {
	Of
	Numbers []uint64 `cbor:"4,keyasint"`
}

// Op implements engine.Command.
func (Heartbeat) Op() string { return "services.heartbeat" }

// AllowedOnFullDisk implements engine.FullDiskCommand: it adds nothing, and a full disk must not make every instance unhealthy.
func (Heartbeat) AllowedOnFullDisk() {}

// Validate implements engine.Command.
func (c Heartbeat) Validate() error {
	if len(c.Numbers) > maxHeartbeats {
		return fault.New(fault.LimitExceeded, "one heartbeat may be for %d instances", maxHeartbeats)
	}
	return c.Of.Validate()
}

// Apply implements engine.Command.
func (c Heartbeat) Apply(tx *engine.Tx) ([]bool, error) {
	known := make([]bool, len(c.Numbers))
	for i, number := range c.Numbers {
		old := Find(tx, c.Service, number)
		if known[i] = old != nil; !known[i] {
			continue
		}
		if setDeadline(tx, old.key(), tx.Instant().Add(old.TTL)); !old.Healthy {
			old.setHealthy(tx, true)
		}
	}
	return known, nil
}

func (i *Instance) setHealthy(tx *engine.Tx, healthy bool) {
	next := *i
	next.Healthy = healthy
	replace(tx, i, &next, feed.Updated)
}

// Deregister removes an instance, and reports whether there was one.
type Deregister struct {
	Of
	Number uint64 `cbor:"4,keyasint"`
}

// Op implements engine.Command.
func (Deregister) Op() string { return "services.deregister" }

// AllowedOnFullDisk implements engine.FullDiskCommand.
func (Deregister) AllowedOnFullDisk() {}

// Apply implements engine.Command.
func (c Deregister) Apply(tx *engine.Tx) (bool, error) {
	old := Find(tx, c.Service, c.Number)
	if old != nil {
		replace(tx, old, nil, feed.Deleted)
	}
	return old != nil, nil
}

// lapse deals with the instances whose deadlines have passed.
type lapse struct {
	Most int `cbor:"1,keyasint"`
	// Since is from when heartbeats have been able to get through, and Until when the leader last knew that they could.
	Since engine.Instant `cbor:"2,keyasint"`
	Until engine.Instant `cbor:"3,keyasint"`
}

func dueLapse(r kv.Reader, now, since time.Time) (lapse, engine.Instant) {
	for key := range r.Range(timersKey, "", kv.Uint(uint64(engine.At(now.Add(engine.ChoreHorizon))))) {
		return lapse{Most: 1000, Since: engine.At(since), Until: engine.At(now)}, engine.Instant(kv.ParseUint(key))
	}
	return lapse{}, 0
}

func (lapse) Op() string          { return "services.lapse" }
func (lapse) Needs() access.Scope { return access.Admin }
func (lapse) Validate() error     { return nil }

func (c lapse) Apply(tx *engine.Tx) (engine.None, error) {
	for timer := range tx.Range(timersKey, "", kv.Uint(uint64(c.Until)+1)) {
		if c.Most--; c.Most < 0 {
			break
		}
		key := timer[len(kv.Uint(0)):]
		switch i := kv.Load[Instance](tx, instancesKey+key); {
		case c.Since.Add(i.TTL) > c.Until:
			setDeadline(tx, key, c.Since.Add(i.TTL))
		case i.Healthy:
			setDeadline(tx, key, c.Until.Add(i.RemoveAfter)+1)
			i.setHealthy(tx, false)
		default:
			replace(tx, i, nil, feed.Expired)
		}
	}
	return engine.None{}, nil
}
