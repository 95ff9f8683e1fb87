// Package services is service discovery: instances that stay healthy for as long as heartbeats come.
//
// A heartbeat only moves an instance's deadline. Whether that has been missed is for the leader to say, which gives
// every instance a whole lifetime from when it began to lead.
package services

import (
	"encoding/json"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// An instance in a key is its service, a zero byte and its number.
const (
	serialKey    = "dn" // counter
	summariesKey = "ds" // + service: Summary
	instancesKey = "di" // + instance: Instance
	deadlinesKey = "dd" // + instance: time
	timersKey    = "dx" // + time + instance: nothing
	placesKey    = "dh" // + Place.key + instance: nothing
)

// Kind is the kind of this domain's changes.
const Kind feed.Kind = "SERVICE_INSTANCE"

const domain = "services"

// Name is that of a service, in any case. It is stored in lower case, since DNS knows none.
type Name string

func (n Name) String() string { return strings.ToLower(string(n)) }

// ReadScope returns the scope for reading the service, or every one if it is empty.
func (n Name) ReadScope() access.Scope { return access.Read(domain, n.String()) }

func (n Name) key(number uint64) string { return n.String() + "\x00" + kv.Uint(number) }

var validName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_-]{0,62}$`)

func (n Name) check() error {
	if !validName.MatchString(string(n)) {
		return fault.New(fault.BadInput, "the service name %s must be 1 to 63 letters, digits, dashes and underscores", fault.Quote(string(n)))
	}
	return nil
}

// Place is a machine.
type Place struct {
	HostName string `cbor:"1,keyasint"`
	// HostID is 0 unless the inventory had that host, which the instance then follows through renames.
	HostID uint64 `cbor:"2,keyasint,omitempty"`
}

func (p Place) key() string {
	if p.HostID != 0 {
		return "#" + kv.Uint(p.HostID)
	}
	return ":" + strings.ToLower(p.HostName) + "\x00"
}

// Instance is one process of a service.
type Instance struct {
	Place
	Service Name   `cbor:"3,keyasint"`
	Number  uint64 `cbor:"4,keyasint"`
	// Address is an IP address, or empty for that of its host.
	Address      string          `cbor:"5,keyasint,omitempty"`
	Port         int32           `cbor:"6,keyasint"`
	Metadata     json.RawMessage `cbor:"7,keyasint,omitempty"`
	TTL          time.Duration   `cbor:"8,keyasint"`
	RemoveAfter  time.Duration   `cbor:"9,keyasint"`
	Healthy      bool            `cbor:"10,keyasint,omitempty"`
	RegisteredAt engine.Instant  `cbor:"11,keyasint"`
}

// ID returns the number as the API shows it.
func (i *Instance) ID() string { return strconv.FormatUint(i.Number, 10) }

func (i *Instance) key() string { return i.Service.key(i.Number) }

// Summary counts the instances of a service.
type Summary struct {
	Name      string `cbor:"1,keyasint"`
	Healthy   int32  `cbor:"2,keyasint,omitempty"`
	Unhealthy int32  `cbor:"3,keyasint,omitempty"`
}

// Summaries returns by name those that the caller may read.
func Summaries(r kv.Reader, caller access.Caller) []*Summary {
	all := []*Summary{}
	for name, value := range r.Scan(summariesKey, "") {
		if caller.May(Name(name).ReadScope()) {
			all = append(all, kv.Decode[Summary](value))
		}
	}
	return all
}

// Find returns an instance, or nil.
func Find(r kv.Getter, service Name, number uint64) *Instance {
	return kv.Load[Instance](r, instancesKey+service.key(number))
}

// Instances returns those of a service, oldest first.
func Instances(r kv.Reader, service Name) []*Instance {
	return kv.DecodeAll[Instance](r, instancesKey+service.String()+"\x00")
}

// At returns the instances on a machine, of one service unless that is empty.
func At(r kv.Reader, place Place, service Name) (all []*Instance) {
	prefix, keys := service.String(), []string{Place{HostName: place.HostName}.key()}
	if prefix != "" {
		prefix += "\x00"
	}
	if place.HostID != 0 {
		keys = append(keys, place.key())
	}
	for _, key := range keys {
		for rest := range r.Scan(placesKey+key+prefix, "") {
			all = append(all, kv.Load[Instance](r, instancesKey+prefix+rest))
		}
	}
	return all
}

// setDeadline replaces an instance's timer. With 0 it has none.
func setDeadline(w kv.Writer, key string, at engine.Instant) {
	if old := w.Get(deadlinesKey + key); old != nil {
		w.Delete(timersKey + string(old) + key)
	}
	if at == 0 {
		w.Delete(deadlinesKey + key)
		return
	}
	w.Put(deadlinesKey+key, []byte(kv.Uint(uint64(at))))
	w.Put(timersKey+kv.Uint(uint64(at))+key, nil)
}

func redateDeadline(tx *engine.Tx, shift engine.Shift, key string) {
	deadline := engine.Instant(kv.Counter(tx, deadlinesKey+key))
	setDeadline(tx, key, shift.Deadline(deadline))
}

func (i *Instance) document() json.RawMessage {
	if i == nil {
		return nil
	}
	return rawjson.MustEncode(map[string]any{"hostName": i.HostName, "address": i.Address, "port": i.Port, "metadata": i.Metadata, "healthy": i.Healthy})
}

// replace puts an instance in place of another, and tells the feed. Either may be nil.
func replace(tx *engine.Tx, old, next *Instance, op feed.Op) {
	either := old
	if old == nil {
		either = next
	}
	name, key := either.Service.String(), either.key()
	summary := &Summary{Name: name}
	engine.Set(summary, kv.Load[Summary](tx, summariesKey+name))
	count := func(i *Instance, by int32) {
		if i.Healthy {
			summary.Healthy += by
		} else {
			summary.Unhealthy += by
		}
	}
	if old != nil {
		count(old, -1)
		tx.Delete(placesKey + old.Place.key() + key)
	}
	if next != nil {
		count(next, 1)
		tx.Put(placesKey+next.Place.key()+key, nil)
		kv.Save(tx, instancesKey+key, next)
	} else {
		tx.Delete(instancesKey + key)
		setDeadline(tx, key, 0)
	}
	if kv.Save(tx, summariesKey+name, summary); *summary == (Summary{Name: name}) {
		tx.Delete(summariesKey + name)
	}
	tx.Emit(feed.Change{Kind: Kind, Op: op, Key: name + "/" + either.ID(), Needs: either.Service.ReadScope(), Before: old.document(), After: next.document()})
}

// Source returns the instances.
func Source() feed.Source {
	return feed.Source{Kind: Kind, Needs: func(name string) access.Scope { return Name(name).ReadScope() }, Scan: feed.Records(instancesKey, func(_ kv.Reader, _ string, i *Instance) *feed.Change {
		return &feed.Change{Key: i.Service.String() + "/" + i.ID(), Needs: i.Service.ReadScope(), After: i.document()}
	})}
}
