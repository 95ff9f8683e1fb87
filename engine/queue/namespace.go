package queue

import (
	"cmp"
	"math"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
)

// DefaultNamespace exists from the start.
const DefaultNamespace = "default"

// Policy is what becomes of an item that is not acknowledged, named as in the GraphQL schema.
type Policy string

// The policies.
const (
	AtLeastOnce Policy = "AT_LEAST_ONCE"
	AtMostOnce  Policy = "AT_MOST_ONCE"
)

// Namespace is a set of topics, and the rules for their items.
type Namespace struct {
	Name        string        `cbor:"1,keyasint"`
	Policy      Policy        `cbor:"2,keyasint"`
	Lease       time.Duration `cbor:"3,keyasint"`
	MaxAttempts int32         `cbor:"4,keyasint"`
	Backoff     time.Duration `cbor:"5,keyasint,omitempty"`
	MaxBackoff  time.Duration `cbor:"6,keyasint"`
	// These two are 0 for no limit.
	EnqueuesPerMinute int32 `cbor:"7,keyasint,omitempty"`
	MaxBacklog        int64 `cbor:"8,keyasint,omitempty"`

	// Backlog counts its items, but for dead letters.
	Backlog int64 `cbor:"9,keyasint,omitempty"`
	Quota   meter `cbor:"10,keyasint,omitempty"`
}

func newNamespace(name string) *Namespace {
	return &Namespace{Name: name, Policy: AtLeastOnce, Lease: 30 * time.Second, MaxAttempts: 25, MaxBackoff: time.Hour}
}

// LoadNamespace returns a namespace, or nil.
func LoadNamespace(r kv.Getter, name string) *Namespace {
	ns := kv.Load[Namespace](r, namespacesKey+name)
	if ns == nil && name == DefaultNamespace {
		return newNamespace(name)
	}
	return ns
}

// NeedNamespace is LoadNamespace for one that must exist.
func NeedNamespace(r kv.Getter, name string) (*Namespace, error) {
	if ns := LoadNamespace(r, name); ns != nil {
		return ns, nil
	}
	return nil, fault.New(fault.NotFound, "there is no queue namespace %s: an admin can add it with putQueueNamespace", fault.Quote(name))
}

// backoff returns the wait after so many attempts: it doubles, and is then cut by up to half. The cut
// comes from the item's number, which spreads retries as well as chance would.
func (ns *Namespace) backoff(number uint64, attempts int32) time.Duration {
	wait := min(ns.Backoff, ns.MaxBackoff)
	for n := int32(1); n < attempts && wait > 0 && wait < ns.MaxBackoff; n++ {
		wait = min(2*wait, ns.MaxBackoff)
	}
	const golden, bits = 0x9e3779b97f4a7c15, 10
	share := (number*golden + uint64(attempts)) * golden >> (64 - bits)
	return wait - wait/2>>bits*time.Duration(share)
}

// meter is a token bucket, as the time in nanoseconds at which it will be full again.
type meter int64

// rate is how a meter fills: one token each interval, up to burst.
type rate struct{ interval, burst int64 }

func perMinute(tokens, burst int32) rate {
	return rate{int64(time.Minute) / int64(tokens), int64(burst)}
}

func nanos(i engine.Instant) int64 { return int64(i) * int64(time.Millisecond) }

// holds returns how many tokens there are.
func (m meter) holds(r rate, now engine.Instant) int64 {
	return max(0, (r.burst*r.interval-max(0, int64(m)-nanos(now)))/r.interval)
}

// when returns the first time at which there are so many tokens.
func (m meter) when(r rate, tokens int64) engine.Instant {
	const milli = int64(time.Millisecond)
	return engine.Instant((int64(m) - (r.burst-tokens)*r.interval + milli - 1) / milli)
}

func (m *meter) take(r rate, tokens int64, now engine.Instant) {
	*m = meter(max(int64(*m), nanos(now)) + tokens*r.interval)
}

// fits reports whether the cap allows a backlog.
func (ns *Namespace) fits(backlog int64) bool { return ns.MaxBacklog == 0 || backlog <= ns.MaxBacklog }

// admit counts new items against the quota, and with the backlog before them against the cap.
func (ns *Namespace) admit(items, backlog int64, now engine.Instant) error {
	if !ns.fits(items) {
		return fault.New(fault.LimitExceeded, "the namespace %s may hold %d items, so this batch can never pass: send fewer", ns.Name, ns.MaxBacklog)
	}
	if items > 0 && !ns.fits(backlog+items) {
		return fault.New(fault.LimitExceeded, "the namespace %s may hold %d items, and has %d: wait for its consumers", ns.Name, ns.MaxBacklog, backlog)
	}
	if ns.EnqueuesPerMinute == 0 {
		return nil
	}
	quota := perMinute(ns.EnqueuesPerMinute, ns.EnqueuesPerMinute)
	if items > quota.burst {
		return fault.New(fault.LimitExceeded, "the namespace %s takes %d items a minute, so this batch can never pass: send fewer", ns.Name, quota.burst)
	}
	if ns.Quota.holds(quota, now) < items {
		return fault.Wait(now.Until(ns.Quota.when(quota, items)), "the namespace %s takes %d items a minute", ns.Name, quota.burst)
	}
	ns.Quota.take(quota, items, now)
	return nil
}

// PutNamespace creates or changes a namespace. What is nil stays as it is.
type PutNamespace struct {
	forAdmins
	Name              string         `cbor:"1,keyasint"`
	Policy            *Policy        `cbor:"2,keyasint,omitempty"`
	Lease             *time.Duration `cbor:"3,keyasint,omitempty"`
	MaxAttempts       *int32         `cbor:"4,keyasint,omitempty"`
	Backoff           *time.Duration `cbor:"5,keyasint,omitempty"`
	MaxBackoff        *time.Duration `cbor:"6,keyasint,omitempty"`
	EnqueuesPerMinute *int32         `cbor:"7,keyasint,omitempty"`
	MaxBacklog        *int64         `cbor:"8,keyasint,omitempty"`
}

// Op implements engine.Command.
func (PutNamespace) Op() string { return "queue.putNamespace" }

// Validate implements engine.Command.
func (c PutNamespace) Validate() error {
	const year = 366 * 24 * time.Hour
	return cmp.Or(checkNamespace(c.Name), checkLease(c.Lease), fault.CheckRange("maxAttempts", c.MaxAttempts, 1, math.MaxInt32),
		fault.CheckRange("backoff", c.Backoff, 0, year), fault.CheckRange("maxBackoff", c.MaxBackoff, 0, year),
		fault.CheckRange("enqueuesPerMinute", c.EnqueuesPerMinute, 0, maxPerMinute), fault.CheckRange("maxBacklog", c.MaxBacklog, 0, math.MaxInt64))
}

// Apply implements engine.Command.
func (c PutNamespace) Apply(tx *engine.Tx) (*Namespace, error) {
	ns := cmp.Or(LoadNamespace(tx, c.Name), newNamespace(c.Name))
	if c.EnqueuesPerMinute != nil && *c.EnqueuesPerMinute != ns.EnqueuesPerMinute {
		ns.Quota = 0
	}
	engine.Set(&ns.Policy, c.Policy)
	engine.Set(&ns.Lease, c.Lease)
	engine.Set(&ns.MaxAttempts, c.MaxAttempts)
	engine.Set(&ns.Backoff, c.Backoff)
	engine.Set(&ns.MaxBackoff, c.MaxBackoff)
	engine.Set(&ns.EnqueuesPerMinute, c.EnqueuesPerMinute)
	engine.Set(&ns.MaxBacklog, c.MaxBacklog)
	if ns.Backoff > ns.MaxBackoff {
		return nil, fault.New(fault.BadInput, "backoff must not be above maxBackoff, which is %s", ns.MaxBackoff)
	}
	kv.Save(tx, namespacesKey+ns.Name, ns)
	return ns, nil
}

// DeleteNamespace deletes a namespace that has no topics and no schedules, and reports whether there was one.
type DeleteNamespace struct {
	forAdmins
	Name string `cbor:"1,keyasint"`
}

// Op implements engine.Command.
func (DeleteNamespace) Op() string { return "queue.deleteNamespace" }

// AllowedOnFullDisk implements engine.FullDiskCommand.
func (DeleteNamespace) AllowedOnFullDisk() {}

// Validate implements engine.Command.
func (c DeleteNamespace) Validate() error {
	if c.Name == DefaultNamespace {
		return fault.New(fault.BadInput, "the namespace default cannot be deleted")
	}
	return checkNamespace(c.Name)
}

// Apply implements engine.Command.
func (c DeleteNamespace) Apply(tx *engine.Tx) (bool, error) {
	if LoadNamespace(tx, c.Name) == nil {
		return false, nil
	}
	if kv.Count(tx, topicIDsKey+part(c.Name), 1)+kv.Count(tx, schedulesKey+part(c.Name), 1) > 0 {
		return false, fault.New(fault.Conflict, "the namespace %s has items or schedules: purge its topics and delete its schedules first", c.Name)
	}
	for topic := range tx.Scan(controlsKey+part(c.Name), "") {
		tx.Delete(controlsKey + part(c.Name) + topic)
	}
	tx.Delete(namespacesKey + c.Name)
	return true, nil
}
