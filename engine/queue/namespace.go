package queue

import (
	"math"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
)

// DefaultNamespace is the name of the namespace that always exists.
const DefaultNamespace = "default"

// Policy says what happens to a delivered item that is not acknowledged. The values are those of the GraphQL schema.
type Policy string

const (
	// AtLeastOnce delivers the item again, until it has used up its attempts.
	AtLeastOnce Policy = "AT_LEAST_ONCE"
	// AtMostOnce never delivers an item twice. The item is removed if its lease ends, and becomes a dead letter
	// if it is nacked.
	AtMostOnce Policy = "AT_MOST_ONCE"
)

// Namespace holds the settings and the limits for a set of topics.
type Namespace struct {
	Name   string `cbor:"1,keyasint"`
	Policy Policy `cbor:"2,keyasint"`
	// Lease is the default length of a lease.
	Lease time.Duration `cbor:"3,keyasint"`
	// MaxAttempts is the number of failed deliveries after which an item becomes a dead letter.
	MaxAttempts int32 `cbor:"4,keyasint"`
	// Backoff is the wait before the first retry. It doubles with each further retry, up to MaxBackoff.
	Backoff    time.Duration `cbor:"5,keyasint,omitempty"`
	MaxBackoff time.Duration `cbor:"6,keyasint"`
	// EnqueuesPerMinute and MaxBacklog are 0 for no limit.
	EnqueuesPerMinute int32 `cbor:"7,keyasint,omitempty"`
	MaxBacklog        int64 `cbor:"8,keyasint,omitempty"`

	// Backlog counts the namespace's items, except for dead letters.
	Backlog int64 `cbor:"9,keyasint,omitempty"`
	// Quota enforces EnqueuesPerMinute.
	Quota tokenBucket `cbor:"10,keyasint,omitempty"`
}

// newNamespace returns a namespace with the default settings.
func newNamespace(name string) *Namespace {
	return &Namespace{Name: name, Policy: AtLeastOnce, Lease: 30 * time.Second, MaxAttempts: 25, MaxBackoff: time.Hour}
}

// LoadNamespace returns a namespace, or nil. The default namespace exists even before it is first stored.
func LoadNamespace(r kv.Getter, name string) *Namespace {
	ns := kv.Load[Namespace](r, namespacesKey+name)
	if ns == nil && name == DefaultNamespace {
		return newNamespace(name)
	}
	return ns
}

// NeedNamespace returns a namespace, or a NotFound error if it does not exist.
func NeedNamespace(r kv.Getter, name string) (*Namespace, error) {
	ns := LoadNamespace(r, name)
	if ns == nil {
		return nil, fault.New(fault.NotFound,
			"there is no queue namespace %s: an admin can add it with putQueueNamespace", fault.Quote(name))
	}
	return ns, nil
}

// backoff returns how long an item waits for its retry. The wait doubles with each attempt, and jitter then shortens
// it by up to half.
func (ns *Namespace) backoff(number uint64, attempts int32) time.Duration {
	wait := min(ns.Backoff, ns.MaxBackoff)
	for n := int32(1); n < attempts && wait > 0 && wait < ns.MaxBackoff; n++ {
		wait = min(2*wait, ns.MaxBackoff)
	}

	// A command cannot use random numbers. A hash of the item's number spreads the retries just as well.
	const (
		goldenRatio = 0x9e3779b97f4a7c15 // the multiplier of Fibonacci hashing
		jitterBits  = 10
	)
	hash := (number*goldenRatio + uint64(attempts)) * goldenRatio
	steps := hash >> (64 - jitterBits)
	step := (wait / 2) >> jitterBits
	return wait - time.Duration(steps)*step
}

// allowsBacklog reports whether a backlog of this many items is within MaxBacklog.
func (ns *Namespace) allowsBacklog(items int64) bool {
	return ns.MaxBacklog == 0 || items <= ns.MaxBacklog
}

// admit returns an error unless MaxBacklog and the quota allow this many new items. If they do, it charges the
// items to the quota. backlog is the namespace's backlog without the new items.
func (ns *Namespace) admit(items, backlog int64, now engine.Instant) error {
	if !ns.allowsBacklog(items) {
		return fault.New(fault.LimitExceeded,
			"the namespace %s may hold %d items, so this batch can never pass: send fewer", ns.Name, ns.MaxBacklog)
	}
	if items > 0 && !ns.allowsBacklog(backlog+items) {
		return fault.New(fault.LimitExceeded,
			"the namespace %s may hold %d items, and has %d: wait for its consumers", ns.Name, ns.MaxBacklog, backlog)
	}
	if ns.EnqueuesPerMinute == 0 {
		return nil
	}

	limit := perMinute(ns.EnqueuesPerMinute, ns.EnqueuesPerMinute)
	if items > limit.burst {
		return fault.New(fault.LimitExceeded,
			"the namespace %s takes %d items a minute, so this batch can never pass: send fewer", ns.Name, limit.burst)
	}
	if ns.Quota.available(limit, now) < items {
		retryAfter := now.Until(ns.Quota.availableAt(limit, items))
		return fault.Wait(retryAfter, "the namespace %s takes %d items a minute", ns.Name, limit.burst)
	}
	ns.Quota.take(limit, items, now)
	return nil
}

// PutNamespace creates or changes a namespace. A nil field leaves its setting unchanged.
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
	if err := checkNamespace(c.Name); err != nil {
		return err
	}
	if err := checkLease(c.Lease); err != nil {
		return err
	}
	if err := fault.CheckRange("maxAttempts", c.MaxAttempts, 1, math.MaxInt32); err != nil {
		return err
	}
	if err := fault.CheckRange("backoff", c.Backoff, 0, year); err != nil {
		return err
	}
	if err := fault.CheckRange("maxBackoff", c.MaxBackoff, 0, year); err != nil {
		return err
	}
	if err := fault.CheckRange("enqueuesPerMinute", c.EnqueuesPerMinute, 0, maxPerMinute); err != nil {
		return err
	}
	return fault.CheckRange("maxBacklog", c.MaxBacklog, 0, math.MaxInt64)
}

// Apply implements engine.Command.
func (c PutNamespace) Apply(tx *engine.Tx) (*Namespace, error) {
	ns := LoadNamespace(tx, c.Name)
	if ns == nil {
		ns = newNamespace(c.Name)
	}

	if c.EnqueuesPerMinute != nil && *c.EnqueuesPerMinute != ns.EnqueuesPerMinute {
		ns.Quota = 0 // A new rate starts with a full bucket.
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

// DeleteNamespace deletes a namespace that has no items and no schedules. It reports whether the namespace existed.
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

	prefix := c.Name + separator
	hasTopics := kv.Count(tx, topicIDsKey+prefix, 1) > 0
	hasSchedules := kv.Count(tx, schedulesKey+prefix, 1) > 0
	if hasTopics || hasSchedules {
		return false, fault.New(fault.Conflict,
			"the namespace %s has items or schedules: purge its topics and delete its schedules first", c.Name)
	}

	for topic := range tx.Scan(controlsKey+prefix, "") {
		tx.Delete(controlsKey + prefix + topic)
	}
	tx.Delete(namespacesKey + c.Name)
	return true, nil
}
