package accounts

import (
	"strings"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/kv"
)

// Lease starts every record that ends by itself. Reads hide such a record from that moment on, and
// the leader's chore removes it soon after.
type Lease struct {
	// ExpiresAt is zero if the record lasts.
	ExpiresAt engine.Instant `cbor:"1,keyasint,omitempty"`
}

func (l Lease) end() engine.Instant { return l.ExpiresAt }

type leased interface{ end() engine.Instant }

func lasts(record leased, now engine.Instant) bool { return record.end() == 0 || now < record.end() }

// loadLive returns nil for a record that is missing or has ended.
func loadLive[T leased](r kv.Getter, key string, now engine.Instant) *T {
	if record := kv.Load[T](r, key); record != nil && lasts(*record, now) {
		return record
	}
	return nil
}

func leaseKey(end engine.Instant, key string) string { return leasesKey + kv.Uint(uint64(end)) + key }

func saveLeased(w kv.Writer, key string, record leased) {
	dropLeased(w, key)
	kv.Save(w, key, record)
	if record.end() != 0 {
		w.Put(leaseKey(record.end(), key), nil)
	}
}

func dropLeased(w kv.Writer, key string) {
	if old := kv.Load[Lease](w, key); old != nil {
		w.Delete(key)
		w.Delete(leaseKey(old.ExpiresAt, key))
	}
}

// ended returns the keys of up to most records whose leases are over.
func ended(r kv.Reader, now engine.Instant, most int) (keys []string) {
	for key := range r.Scan(leasesKey, "") {
		if len(keys) == most || engine.Instant(kv.ParseUint(key)) > now {
			break
		}
		keys = append(keys, key[len(kv.Uint(0)):])
	}
	return keys
}

// expiry removes what has ended, and lifts the blocks that have.
type expiry struct {
	forAdmins
	Most int `cbor:"1,keyasint"`
}

// dueExpiry waits for a whole second, so that what ends within one shares a command.
func dueExpiry(r kv.Reader, _ time.Time) (expiry, engine.Instant) {
	for key := range r.Scan(leasesKey, "") {
		return expiry{Most: 2000}, engine.Instant(kv.ParseUint(key)).UpToSecond()
	}
	return expiry{}, 0
}

func (expiry) Op() string      { return "accounts.expire" }
func (expiry) Validate() error { return nil }

func (c expiry) Apply(tx *engine.Tx) (engine.None, error) {
	for _, key := range ended(tx, tx.Instant(), c.Most) {
		if id, ok := strings.CutPrefix(key, blocksKey); ok {
			before := kv.Load[Account](tx, accountsKey+id)
			save(tx, before, loadAccount(tx, id, tx.Instant()))
		} else if strings.HasPrefix(key, keysKey) {
			dropKey(tx, kv.Load[Key](tx, key))
		}
		dropLeased(tx, key)
	}
	return engine.None{}, nil
}

// tally counts until its lease ends.
type tally struct {
	Lease
	Count int `cbor:"2,keyasint"`
	// Last is when it last rose.
	Last engine.Instant `cbor:"3,keyasint"`
}

func loadTally(r kv.Getter, key string, now engine.Instant) tally {
	if t := loadLive[tally](r, key, now); t != nil {
		return *t
	}
	return tally{}
}

// spend counts one use of an hourly quota, or else returns how long it is until the hour is over.
func spend(tx *engine.Tx, key string, perHour int) time.Duration {
	now := tx.Instant()
	t := loadTally(tx, key, now)
	if t.Count >= perHour {
		return now.Until(t.ExpiresAt)
	}
	if t.Count == 0 {
		t.ExpiresAt = now.Add(time.Hour)
	}
	t.Count, t.Last = t.Count+1, now
	saveLeased(tx, key, t)
	return 0
}
