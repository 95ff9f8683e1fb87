package queue

import (
	"cmp"
	"slices"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

// Dequeue leases up to Count ready items from some topics. Across all those topics, it takes the lowest priority
// number first, and among equal priorities the item that was due first.
type Dequeue struct {
	Namespace string   `cbor:"1,keyasint"`
	Topics    []string `cbor:"2,keyasint"`
	Count     int32    `cbor:"3,keyasint"`
	// Lease, if set, is how long the leases last. It overrides both the item's and the namespace's Lease.
	Lease *time.Duration `cbor:"4,keyasint,omitempty"`
	// Delivery becomes part of each Receipt. The sender chooses it at random, and it must not be 0.
	Delivery uint64 `cbor:"5,keyasint"`
	// Whole puts the whole items into the result. That is needed if the request may be repeated after the items are
	// gone. Otherwise the sender reads the items with Delivered, which keeps payloads out of the stored results.
	Whole bool `cbor:"6,keyasint,omitempty"`
}

// Dequeued is the result of Dequeue.
type Dequeued struct {
	Delivery uint64 `cbor:"1,keyasint"`
	IDs      []ID   `cbor:"2,keyasint,omitempty"`
	// Items is nil unless Dequeue.Whole was true.
	Items []*Item `cbor:"3,keyasint,omitempty"`
}

// Summary implements engine.Summarizer. The summary omits the Items, so a repeated request that gets only the summary
// reads them from the state.
func (d Dequeued) Summary() any { return Dequeued{Delivery: d.Delivery, IDs: d.IDs} }

// Op implements engine.Command.
func (Dequeue) Op() string { return "queue.dequeue" }

// Needs implements engine.Command.
func (c Dequeue) Needs() access.Scope { return writeScope(c.Namespace) }

// AllowedOnFullDisk implements engine.FullDiskCommand, because consumers free space by finishing items.
func (Dequeue) AllowedOnFullDisk() {}

// Validate implements engine.Command.
func (c Dequeue) Validate() error {
	switch {
	case len(c.Topics) == 0 || c.Count < 1:
		return fault.New(fault.BadInput, "name at least one topic, and a count of 1 or more")
	case len(c.Topics) > maxTopicsPerDequeue:
		return fault.New(fault.LimitExceeded, "one dequeue may name %d topics", maxTopicsPerDequeue)
	}
	for _, topic := range c.Topics {
		if err := checkName("topic", topic); err != nil {
			return err
		}
	}
	if err := checkNamespace(c.Namespace); err != nil {
		return err
	}
	if err := checkBatch("items", int(c.Count)); err != nil {
		return err
	}
	return checkLease(c.Lease)
}

// Names returns the names of the command's topics, without duplicates.
func (c Dequeue) Names() []TopicName {
	var unique []TopicName
	for _, topic := range c.Topics {
		name := TopicName{Namespace: c.Namespace, Topic: topic}
		if !slices.Contains(unique, name) {
			unique = append(unique, name)
		}
	}
	return unique
}

// Apply implements engine.Command.
func (c Dequeue) Apply(tx *engine.Tx) (Dequeued, error) {
	b := newBatch(tx)
	if _, err := b.namespace(c.Namespace); err != nil {
		return Dequeued{}, err
	}

	var sources []*source
	for _, name := range c.Names() {
		if t := b.topicByName(name); t != nil {
			control := loadControl(tx, name)
			allowed, _ := control.allowance(b.now)
			sources = append(sources, &source{topic: t, control: control, allowed: allowed})
		}
	}

	// Delays and leases that have just ended take effect now, without waiting for the leader's chore.
	isSource := func(topicID uint64) bool { return b.topics[topicID] != nil }
	b.fireDueTimers(timersPerDequeue, isSource)

	result := c.leaseItems(sources)
	for _, s := range sources {
		s.chargeRateLimit()
	}
	b.finish()
	return result, nil
}

// leaseItems leases one item after another, until it has enough or no source has any more.
func (c Dequeue) leaseItems(sources []*source) Dequeued {
	result := Dequeued{Delivery: c.Delivery}
	var bytes, expired int
	for len(result.IDs) < int(c.Count) && bytes < maxBatchBytes && expired < timersPerDequeue {
		s := nextSource(sources, int(c.Count)-len(result.IDs))
		if s == nil {
			break
		}

		id := s.pop()
		header := loadHeader(s.tx, id)
		if header.expired(s.now) {
			s.remove(id.Number, header, feed.Expired)
			expired++
			s.ranks = nil // The removal may have unblocked an item that ranks before the buffered ones.
			continue
		}

		c.lease(s.topic, id.Number, header)
		s.taken++
		bytes += header.contentBytes()
		result.IDs = append(result.IDs, id)
		if c.Whole {
			result.Items = append(result.Items, s.loadItem(s.tx, id, header))
		}
	}
	return result
}

// lease moves a ready item to the leased stage.
func (c Dequeue) lease(t *topic, number uint64, header *Header) {
	t.update(number, header, func() {
		header.Stage = leased
		header.Attempts++
		header.Redelivered = header.Delivery != 0
		header.Delivery = c.Delivery
		header.Nacked = false
		header.LeaseExpiresAt = t.now.Add(t.leaseLength(header, c.Lease))
	})
}

// leaseLength returns how long a lease lasts: the requested time if there is one, or else the item's Lease, or else
// the namespace's.
func (t *topic) leaseLength(header *Header, requested *time.Duration) time.Duration {
	if requested != nil {
		return *requested
	}
	return cmp.Or(header.Lease, t.ns.Lease)
}

// source is a topic from which a dequeue takes items.
type source struct {
	*topic
	control Control
	allowed int64    // how many deliveries the control allows now
	taken   int64    // how many items the dequeue has leased
	ranks   []string // a buffer of the next entries in the topic's ready index
}

// nextSource returns the source whose next item has the lowest rank, or nil if no source can deliver an item.
// wanted is the number of items that the dequeue still lacks.
func nextSource(sources []*source, wanted int) *source {
	var next *source
	for _, s := range sources {
		if len(s.ranks) == 0 {
			s.fillBuffer(wanted)
		}
		if len(s.ranks) > 0 && (next == nil || s.ranks[0] < next.ranks[0]) {
			next = s
		}
	}
	return next
}

// fillBuffer reads up to wanted ranks from the ready index. It reads fewer if the topic's Control allows fewer.
func (s *source) fillBuffer(wanted int) {
	limit := min(int64(wanted), s.allowed-s.taken, s.Counts[ready])
	if limit <= 0 {
		return
	}
	for rank := range s.tx.Scan(readyKey+s.key, string(s.Floor)) {
		s.ranks = append(s.ranks, rank)
		if len(s.ranks) == int(limit) {
			break
		}
	}
}

// pop takes the first item out of the buffer, and raises the topic's Floor to that item's rank.
func (s *source) pop() ID {
	rank := s.ranks[0]
	s.ranks = s.ranks[1:]
	s.Floor = append(s.Floor[:0], rank...)
	return s.itemID(numberFromRank(rank))
}

// chargeRateLimit counts the leased items against the topic's rate limit, if the topic has one.
func (s *source) chargeRateLimit() {
	if s.control.PerMinute == 0 || s.taken == 0 {
		return
	}
	s.control.Meter.take(s.control.rate(), s.taken, s.now)
	kv.Save(s.tx, controlsKey+s.name().key(), s.control)
}

// Delivered returns the items that a Dequeue has leased. If the result contains only their ids, Delivered reads the
// items from the state, and leaves out any that is no longer leased to this dequeue.
func Delivered(r kv.Getter, result Dequeued) []*Item {
	if result.Items != nil {
		return result.Items
	}

	items := make([]*Item, 0, len(result.IDs))
	var t *Topic
	for _, id := range result.IDs {
		if t == nil || t.ID != id.Topic {
			t = loadTopic(r, id.Topic)
		}
		header := loadHeader(r, id)
		if header != nil && header.Stage == leased && header.Delivery == result.Delivery {
			items = append(items, t.loadItem(r, id, header))
		}
	}
	return items
}
