package cache

import (
	"bytes"
	"fmt"
	"strings"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

// entryOverhead is what an entry counts for beyond its key and value.
const entryOverhead = 100

// Header is all of an entry but its value. Its times are 0 for never.
type Header struct {
	Version   int64          `cbor:"1,keyasint"`
	Bytes     int32          `cbor:"2,keyasint,omitempty"`
	Flags     uint32         `cbor:"3,keyasint,omitempty"`
	StaleAt   engine.Instant `cbor:"4,keyasint,omitempty"`
	ExpiresAt engine.Instant `cbor:"5,keyasint,omitempty"`
	// Used is the bucket's clock at its last write or reported read.
	Used uint64 `cbor:"6,keyasint"`
}

func reached(at, now engine.Instant) bool { return at != 0 && at <= now }

// Entry is a whole entry at one moment.
type Entry struct {
	Name
	*Header
	Data  []byte
	Stale bool
}

// EntryOf returns the entry with a header and a value, or nil if there is no header.
func EntryOf(name Name, h *Header, data []byte, now engine.Instant) *Entry {
	if h == nil {
		return nil
	}
	return &Entry{Name: name, Header: h, Data: data, Stale: reached(h.StaleAt, now)}
}

func findHeader(r kv.Getter, name Name, now engine.Instant) *Header {
	if h := kv.Load[Header](r, headersKey+name.key()); h != nil && !reached(h.ExpiresAt, now) {
		return h
	}
	return nil
}

// Find returns an entry, or nil if it is missing or has expired.
func Find(r kv.Getter, name Name, now engine.Instant) *Entry {
	if h := findHeader(r, name, now); h != nil {
		return EntryOf(name, h, bytes.Clone(r.Get(valuesKey+name.key())), now)
	}
	return nil
}

// store is a bucket while a command changes it.
type store struct {
	*Bucket
	tx *engine.Tx
}

// change runs fn on a bucket, and saves it unless that fails.
func change[R any](tx *engine.Tx, bucket string, fn func(*store) (R, error)) (result R, err error) {
	b, err := NeedBucket(tx, bucket)
	if err != nil {
		return result, err
	}
	s, before := &store{b, tx}, *b
	if result, err = fn(s); err == nil && (*b != before || b.Origin != nil) {
		s.save()
	}
	return result, err
}

func (s *store) save() {
	kv.Save(s.tx, bucketsKey+s.Name, s.Bucket)
	if marked := s.tx.Get(overfullKey+s.Name) != nil; s.Bytes > s.MaxBytes && !marked {
		s.tx.Put(overfullKey+s.Name, nil)
	} else if s.Bytes <= s.MaxBytes && marked {
		s.tx.Delete(overfullKey + s.Name)
	}
}

func (s *store) name(key string) Name { return Name{s.Name, key} }

// live returns an entry's header, or nil. It removes one that has expired.
func (s *store) live(key string) *Header {
	h := kv.Load[Header](s.tx, headersKey+s.name(key).key())
	if h != nil && reached(h.ExpiresAt, s.tx.Instant()) {
		s.remove(key, h, feed.Expired)
		return nil
	}
	return h
}

func timerKey(at engine.Instant, key string) string { return timersKey + kv.Uint(uint64(at)) + key }

func size(key string, valueBytes int32) int64 {
	return int64(len(key)) + int64(valueBytes) + entryOverhead
}

// replace puts a header in place of another, in the indexes and counts too. Either may be nil.
func (s *store) replace(key string, old, h *Header) {
	header := headersKey + s.name(key).key()
	if old != nil {
		s.Bytes, s.Entries = s.Bytes-size(key, old.Bytes), s.Entries-1
		if s.tx.Delete(usedKey + part(s.Name) + kv.Uint(old.Used) + key); old.ExpiresAt != 0 {
			s.tx.Delete(timerKey(old.ExpiresAt, header))
		}
	}
	if h == nil {
		s.tx.Delete(header)
		return
	}
	s.Bytes, s.Entries = s.Bytes+size(key, h.Bytes), s.Entries+1
	if s.tx.Insert(usedKey+part(s.Name)+kv.Uint(h.Used)+key, nil); h.ExpiresAt != 0 {
		s.tx.Insert(timerKey(h.ExpiresAt, header), nil)
	}
	kv.Save(s.tx, header, h)
}

func summary(h *Header) []byte {
	if h == nil {
		return nil
	}
	return fmt.Appendf(nil, `{"version":%d,"bytes":%d}`, h.Version, h.Bytes)
}

// Source returns the entries, with no more than the feed says of them.
func Source() feed.Source {
	return feed.Source{Kind: Kind, Needs: ReadScope, Scan: feed.Records(headersKey, func(_ kv.Reader, entry string, h *Header) *feed.Change {
		bucket, key, _ := strings.Cut(entry, "\x00")
		return &feed.Change{Key: bucket + "/" + key, Needs: ReadScope(bucket), After: summary(h)}
	})}
}

// emit tells the feed, which gets no values: it would keep them for longer than the bucket may.
func (s *store) emit(key string, op feed.Op, old, h *Header) {
	s.tx.Emit(feed.Change{Kind: Kind, Op: op, Key: s.Name + "/" + key, Needs: ReadScope(s.Name), Before: summary(old), After: summary(h)})
}

func (s *store) remove(key string, old *Header, op feed.Op) {
	s.replace(key, old, nil)
	s.tx.Delete(valuesKey + s.name(key).key())
	if s.emit(key, op, old, nil); op == feed.Evicted {
		s.Evictions++
	} else if op == feed.Expired {
		s.Expirations++
	}
}

// write gives an entry a new version, which voids any claim on it, and makes room for it.
func (s *store) write(key string, old *Header, h Header, value []byte) (*Header, error) {
	if !s.Fits(key, value) {
		return nil, fault.New(fault.LimitExceeded, "the value has %d bytes: an entry may have %d, and the bucket %s holds %d in all", len(value), MaxValueBytes, s.Name, s.MaxBytes)
	}
	dropClaim(s.tx, s.name(key))
	s.Clock += 2
	h.Version, h.Bytes, h.Used = int64(kv.Add(s.tx, versionKey, 1)), int32(len(value)), s.Clock
	if reached(h.ExpiresAt, s.tx.Instant()) {
		if old != nil {
			s.remove(key, old, feed.Expired)
		}
		return &h, nil
	}
	limit := max(s.MaxBytes, s.Bytes) // the excess over a limit that was lowered is left to the chore
	s.replace(key, old, &h)
	s.tx.Put(valuesKey+s.name(key).key(), value)
	s.emit(key, map[bool]feed.Op{true: feed.Created, false: feed.Updated}[old == nil], old, &h)
	s.evict(limit, -1)
	return &h, nil
}

// evict removes the entries that were used longest ago until the rest fit, but no more than most, if that
// is not negative.
func (s *store) evict(limit int64, most int) {
	if s.Bytes <= limit {
		return
	}
	for used := range s.tx.Scan(usedKey+part(s.Name), "") {
		key := used[len(kv.Uint(0)):]
		if h := s.live(key); h != nil {
			s.remove(key, h, feed.Evicted)
		}
		if most--; s.Bytes <= limit || most == 0 {
			return
		}
	}
}
