// Package services stores the instances of each service, for service discovery. An instance stays healthy for as
// long as it sends heartbeats.
//
// A heartbeat only moves an instance's deadline. The leader decides whether a deadline has been missed. A new
// leader first gives every instance a whole TTL, since heartbeats could not get through while there was no leader.
//
// Start with Register and Heartbeat in commands.go, and then read lapse.go, which handles missed deadlines.
package services

import (
	"encoding/json"
	"strconv"
	"strings"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/base/names"
)

// In these keys, "instance" stands for the service's name, a zero byte and the instance's number.
const (
	serialKey    = "dn" // counter, for the numbers of instances
	summariesKey = "ds" // + service: Summary
	instancesKey = "di" // + instance: Instance
	deadlinesKey = "dd" // + instance: time
	timersKey    = "dx" // + time + instance: nothing
	placesKey    = "dh" // + Place.key + instance: nothing
)

// timers indexes the instances by their deadlines.
const timers = engine.Timers(timersKey)

// Kind is the kind of this domain's changes.
const Kind feed.Kind = "SERVICE_INSTANCE"

const domain = "services"

// Name is the name of a service. It is stored and compared in lower case, because DNS ignores case.
type Name string

// nameRule allows the names that fit into one label of a DNS name.
var nameRule = names.Rule{MaxLength: 63, NoDots: true}

// String returns the name in lower case.
func (n Name) String() string { return strings.ToLower(string(n)) }

// ReadScope returns the scope for reading the service. For the empty name, that is the scope for all services.
func (n Name) ReadScope() access.Scope { return access.Read(domain, n.String()) }

// instanceKey returns the part of a key that names one instance of the service.
func (n Name) instanceKey(number uint64) string { return n.String() + "\x00" + kv.Uint(number) }

// Place is the machine on which an instance runs.
type Place struct {
	HostName string `cbor:"1,keyasint"`
	// HostID is the host's id in the inventory, or 0 if the inventory had no such host when the instance registered.
	// An instance with a HostID stays with its host when the host is renamed.
	HostID uint64 `cbor:"2,keyasint,omitempty"`
}

// key identifies the machine in a key under placesKey: by HostID if that is not 0, and otherwise by name.
func (p Place) key() string {
	if p.HostID != 0 {
		return "#" + kv.Uint(p.HostID)
	}
	return ":" + strings.ToLower(p.HostName) + "\x00"
}

// Instance is one process of a service.
type Instance struct {
	Place
	Service Name `cbor:"3,keyasint"`
	// Number identifies the instance. No two instances share a number, even in different services.
	Number uint64 `cbor:"4,keyasint"`
	// Address is an IP address. If it is empty, the instance is reached at its host's address.
	Address  string          `cbor:"5,keyasint,omitempty"`
	Port     int32           `cbor:"6,keyasint"`
	Metadata json.RawMessage `cbor:"7,keyasint,omitempty"`
	// TTL is how long the instance stays healthy after a heartbeat.
	TTL time.Duration `cbor:"8,keyasint"`
	// RemoveAfter is how long the instance stays registered once it is unhealthy.
	RemoveAfter  time.Duration  `cbor:"9,keyasint"`
	Healthy      bool           `cbor:"10,keyasint,omitempty"`
	RegisteredAt engine.Instant `cbor:"11,keyasint"`
}

// ID returns the instance's number as the API shows it.
func (i *Instance) ID() string { return strconv.FormatUint(i.Number, 10) }

func (i *Instance) key() string { return i.Service.instanceKey(i.Number) }

// Summary counts the instances of a service.
type Summary struct {
	Name      string `cbor:"1,keyasint"`
	Healthy   int32  `cbor:"2,keyasint,omitempty"`
	Unhealthy int32  `cbor:"3,keyasint,omitempty"`
}

// Summaries returns the summaries of the services that the caller may read, sorted by name.
func Summaries(r kv.Reader, caller access.Caller) []*Summary {
	summaries := []*Summary{}
	for name, value := range r.Scan(summariesKey, "") {
		if caller.May(Name(name).ReadScope()) {
			summaries = append(summaries, kv.Decode[Summary](value))
		}
	}
	return summaries
}

// Find returns an instance, or nil if the service has no instance with that number.
func Find(r kv.Getter, service Name, number uint64) *Instance {
	return kv.Load[Instance](r, instancesKey+service.instanceKey(number))
}

// Instances returns the instances of a service, the oldest first.
func Instances(r kv.Reader, service Name) []*Instance {
	return kv.DecodeAll[Instance](r, instancesKey+service.String()+"\x00")
}

// At returns the instances that run on a machine. If service is not empty, it returns only that service's instances.
func At(r kv.Reader, place Place, service Name) (all []*Instance) {
	servicePrefix := service.String()
	if servicePrefix != "" {
		servicePrefix += "\x00"
	}

	// An instance that registered before its host was in the inventory is indexed by the host's name.
	placeKeys := []string{Place{HostName: place.HostName}.key()}
	if place.HostID != 0 {
		placeKeys = append(placeKeys, place.key())
	}

	for _, placeKey := range placeKeys {
		for rest := range r.Scan(placesKey+placeKey+servicePrefix, "") {
			all = append(all, kv.Load[Instance](r, instancesKey+servicePrefix+rest))
		}
	}
	return all
}
