package cache

import (
	"math"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

// store wraps a bucket that a command is changing. Its methods keep the entries, the indexes, the bucket's counters
// and the feed consistent with each other.
type store struct {
	*Bucket
	tx *engine.Tx
}

// inBucket loads a bucket and runs fn on its store. If fn succeeds and has changed the bucket, the bucket is saved.
func inBucket[R any](tx *engine.Tx, name string, fn func(*store) (R, error)) (R, error) {
	bucket, err := NeedBucket(tx, name)
	if err != nil {
		var none R
		return none, err
	}

	before := *bucket
	result, err := fn(&store{Bucket: bucket, tx: tx})
	if err != nil {
		return result, err
	}

	// The comparison cannot see a change behind the Origin pointer, so a bucket with an origin is always saved.
	if *bucket != before || bucket.Origin != nil {
		saveBucket(tx, bucket)
	}
	return result, nil
}

// name returns the full name of an entry in this bucket.
func (s *store) name(key string) Name { return Name{Bucket: s.Name, Key: key} }

// lruKey returns the stored key that gives an entry its place in the order of eviction.
func (s *store) lruKey(used uint64, key string) string {
	return lruKey + s.Name + separator + kv.Uint(used) + key
}

// liveHeader returns an entry's header, or nil if the entry is missing or has expired. It removes an expired entry.
func (s *store) liveHeader(key string) *Header {
	header := kv.Load[Header](s.tx, headersKey+s.name(key).key())
	if header != nil && header.isExpired(s.tx.Instant()) {
		s.remove(key, header, feed.Expired)
		return nil
	}
	return header
}

// write stores a value under a new version, publishes the change, and evicts other entries to make room.
// old is the entry's current header, or nil. The caller sets the flags and lifetimes in header.
func (s *store) write(key string, old *Header, header Header, value []byte) (*Header, error) {
	if !s.Fits(key, value) {
		return nil, fault.New(fault.LimitExceeded,
			"the value has %d bytes: an entry may have %d, and the bucket %s holds %d in all",
			len(value), MaxValueBytes, s.Name, s.MaxBytes)
	}

	// A refresh that is under way must not overwrite this newer value.
	dropClaim(s.tx, s.name(key))

	s.Clock += 2
	header.Version = int64(kv.Add(s.tx, versionKey, 1))
	header.Bytes = int32(len(value))
	header.Used = s.Clock

	// A write with an expiry in the past only removes the old entry.
	if header.isExpired(s.tx.Instant()) {
		if old != nil {
			s.remove(key, old, feed.Expired)
		}
		return &header, nil
	}

	// If MaxBytes has just been lowered, this write only makes room for itself. The shrink chore evicts the rest.
	limit := max(s.MaxBytes, s.Bytes)
	s.replaceHeader(key, old, &header)
	s.tx.Put(valuesKey+s.name(key).key(), value)

	op := feed.Updated
	if old == nil {
		op = feed.Created
	}
	s.emit(key, op, old, &header)

	s.evict(limit, math.MaxInt)
	return &header, nil
}

// setLifetimes stores a header whose StaleAt or ExpiresAt has changed, and publishes the change. If the new expiry
// is in the past, the entry is removed.
func (s *store) setLifetimes(key string, old, header *Header) {
	if header.isExpired(s.tx.Instant()) {
		s.remove(key, old, feed.Expired)
		return
	}
	s.replaceHeader(key, old, header)
	s.emit(key, feed.Updated, old, header)
}

// remove deletes an entry, and publishes the change. op gives the reason: deleted, evicted or expired.
func (s *store) remove(key string, old *Header, op feed.Op) {
	s.replaceHeader(key, old, nil)
	s.tx.Delete(valuesKey + s.name(key).key())
	s.emit(key, op, old, nil)

	switch op {
	case feed.Evicted:
		s.Evictions++
	case feed.Expired:
		s.Expirations++
	}
}

// replaceHeader stores an entry's header, and updates the LRU index, the timers and the bucket's counters.
// old is nil for a new entry. header is nil for an entry that is being removed.
func (s *store) replaceHeader(key string, old, header *Header) {
	headerKey := headersKey + s.name(key).key()
	if old != nil {
		s.Bytes -= entrySize(key, old.Bytes)
		s.Entries--
		s.tx.Delete(s.lruKey(old.Used, key))
		if old.ExpiresAt != 0 {
			timers.Cancel(s.tx, old.ExpiresAt, headerKey)
		}
	}
	if header == nil {
		s.tx.Delete(headerKey)
		return
	}

	s.Bytes += entrySize(key, header.Bytes)
	s.Entries++
	s.tx.Insert(s.lruKey(header.Used, key), nil)
	if header.ExpiresAt != 0 {
		s.tx.Insert(timers.Key(header.ExpiresAt, headerKey), nil)
	}
	kv.Save(s.tx, headerKey, header)
}

// evict removes the least recently used entries until the bucket holds at most maxBytes. It stops early once it has
// removed maxEntries.
func (s *store) evict(maxBytes int64, maxEntries int) {
	if s.Bytes <= maxBytes {
		return
	}

	const usedBytes = 8 // the length of Header.Used in a key of the LRU index
	removed := 0
	for usedAndKey := range s.tx.Scan(lruKey+s.Name+separator, "") {
		key := usedAndKey[usedBytes:]
		if header := s.liveHeader(key); header != nil {
			s.remove(key, header, feed.Evicted)
		}
		removed++
		if s.Bytes <= maxBytes || removed == maxEntries {
			return
		}
	}
}
