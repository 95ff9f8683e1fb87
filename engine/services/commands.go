package services

import (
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
	maxHostBytes     = 253
	maxMetadataBytes = 4 << 10
	maxHeartbeats    = 10_000

	minTTL         = 100 * time.Millisecond
	maxTTL         = 24 * time.Hour
	maxRemoveAfter = 30 * 24 * time.Hour

	// maxInstances is the limit for one service. Apply depends on it, so changing it takes a new format.
	maxInstances = 20_000
)

// Of names the service that a command changes. Each of the domain's commands embeds it.
type Of struct {
	Service Name `cbor:"3,keyasint"`
}

// Needs implements engine.Command.
func (o Of) Needs() access.Scope { return access.Write(domain, o.Service.String()) }

// Validate implements engine.Command.
func (o Of) Validate() error { return nameRule.Check("service", string(o.Service)) }

// Register adds a healthy instance to a service, and returns the instance. If the service already has an instance
// on that machine and port, Register replaces that instance's settings and keeps its number. The command's fields
// mean the same as in Instance.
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
	if !isValidHostName(c.HostName) {
		return fault.New(fault.BadInput,
			"the host %s must have 1 to %d bytes, and no white space, control character or slash",
			fault.Quote(c.HostName), maxHostBytes)
	}
	if c.Address != "" && !isReachableAddress(c.Address) {
		return fault.New(fault.BadInput,
			"the address %s must be an IP address that others can reach", fault.Quote(c.Address))
	}
	if len(c.Metadata) > maxMetadataBytes {
		return fault.New(fault.LimitExceeded,
			"the metadata has %d bytes, and the limit is %d", len(c.Metadata), maxMetadataBytes)
	}
	if err := c.Of.Validate(); err != nil {
		return err
	}
	if err := fault.CheckRange("port", &c.Port, 1, math.MaxUint16); err != nil {
		return err
	}
	if err := fault.CheckRange("ttl", &c.TTL, minTTL, maxTTL); err != nil {
		return err
	}
	return fault.CheckRange("removeAfter", &c.RemoveAfter, 0, maxRemoveAfter)
}

func isValidHostName(name string) bool {
	isForbidden := func(r rune) bool { return r == '/' || unicode.IsSpace(r) || !unicode.IsGraphic(r) }
	return name != "" && len(name) <= maxHostBytes && !strings.ContainsFunc(name, isForbidden)
}

// isReachableAddress reports whether text is an IP address that means the same on other machines. An address
// with a zone does not, and neither does 0.0.0.0 or ::.
func isReachableAddress(text string) bool {
	address, err := netip.ParseAddr(text)
	return err == nil && address.Zone() == "" && !address.IsUnspecified()
}

// Apply implements engine.Command.
func (c Register) Apply(tx *engine.Tx) (*Instance, error) {
	next := &Instance{
		Place:        c.Place,
		Service:      Name(c.Service.String()),
		Address:      c.Address,
		Port:         c.Port,
		Metadata:     c.Metadata,
		TTL:          c.TTL,
		RemoveAfter:  c.RemoveAfter,
		Healthy:      true,
		RegisteredAt: tx.Instant(),
	}

	old := c.findExisting(tx)
	if old == nil {
		if isFull(tx, c.Service) {
			return nil, fault.New(fault.LimitExceeded, "a service may have %d instances", maxInstances)
		}
		next.Number = kv.Add(tx, serialKey, 1)
		replace(tx, nil, next, feed.Created)
	} else {
		next.Number = old.Number
		next.RegisteredAt = old.RegisteredAt
		if !reflect.DeepEqual(old, next) {
			replace(tx, old, next, feed.Updated)
		}
	}

	setDeadline(tx, next.key(), tx.Instant().Add(c.TTL))
	return next, nil
}

// findExisting returns the service's instance on the command's machine and port, or nil. If there are several,
// it returns the last one in the result of At.
func (c Register) findExisting(r kv.Reader) *Instance {
	var existing *Instance
	for _, instance := range At(r, c.Place, c.Service) {
		if instance.Port == c.Port {
			existing = instance
		}
	}
	return existing
}

func isFull(r kv.Getter, service Name) bool {
	summary := kv.Load[Summary](r, summariesKey+service.String())
	return summary != nil && summary.Healthy+summary.Unhealthy >= maxInstances
}

// Heartbeat keeps instances healthy for another TTL, and makes unhealthy instances healthy again. It reports
// for each number whether that instance is still registered.
type Heartbeat struct {
	Of
	Numbers []uint64 `cbor:"4,keyasint"`
}

// Op implements engine.Command.
func (Heartbeat) Op() string { return "services.heartbeat" }

// AllowedOnFullDisk implements engine.FullDiskCommand. A heartbeat adds no data, and a full disk must not make
// every instance unhealthy.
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
	registered := make([]bool, len(c.Numbers))
	for i, number := range c.Numbers {
		instance := Find(tx, c.Service, number)
		if instance == nil {
			continue
		}
		registered[i] = true
		setDeadline(tx, instance.key(), tx.Instant().Add(instance.TTL))
		if !instance.Healthy {
			instance.setHealthy(tx, true)
		}
	}
	return registered, nil
}

// Deregister removes an instance, and reports whether the instance existed.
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
	instance := Find(tx, c.Service, c.Number)
	if instance == nil {
		return false, nil
	}
	replace(tx, instance, nil, feed.Deleted)
	return true, nil
}
