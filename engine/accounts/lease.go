package accounts

import (
	"strings"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/kv"
)

// leases indexes the keys of the leased records by the time at which each record expires.
const leases = engine.Timers(leasesKey)

// Lease is embedded first in every record that can expire. Reads ignore such a record from the moment that it
// expires. Soon after, the leader removes it with a chore, which is a command that the leader proposes by itself.
type Lease struct {
	// ExpiresAt is zero if the record never expires.
	ExpiresAt engine.Instant `cbor:"1,keyasint,omitempty"`
}

func (l Lease) expiresAt() engine.Instant { return l.ExpiresAt }

// leased is a record that embeds a Lease.
type leased interface{ expiresAt() engine.Instant }

func isLive(record leased, now engine.Instant) bool {
	return record.expiresAt() == 0 || now < record.expiresAt()
}

// loadLive returns a record, or nil if it is missing or has expired.
func loadLive[T leased](r kv.Getter, key string, now engine.Instant) *T {
	record := kv.Load[T](r, key)
	if record == nil || !isLive(*record, now) {
		return nil
	}
	return record
}

// saveLeased stores a record and its timer, in place of any earlier record under the key.
func saveLeased(w kv.Writer, key string, record leased) {
	dropLeased(w, key)
	kv.Save(w, key, record)
	if record.expiresAt() != 0 {
		leases.Set(w, record.expiresAt(), key)
	}
}

// dropLeased deletes a record and its timer, if the record exists.
func dropLeased(w kv.Writer, key string) {
	if old := kv.Load[Lease](w, key); old != nil {
		w.Delete(key)
		leases.Cancel(w, old.ExpiresAt, key)
	}
}

// expiredKeys returns the keys of up to limit records that have expired, the earliest first.
func expiredKeys(r kv.Reader, now engine.Instant, limit int) []string {
	var keys []string
	for _, key := range leases.Due(r, now) {
		if len(keys) == limit {
			break
		}
		keys = append(keys, key)
	}
	return keys
}

// expiryBatch is the greatest number of records that one expiry command removes.
const expiryBatch = 2000

// expiry is the chore that removes expired records, and lifts the temporary blocks that have run out.
type expiry struct {
	forAdmins
	Limit int `cbor:"1,keyasint"`
}

// dueExpiry returns the next expiry command and when it is due. That time is rounded up to a whole second, so
// that the records which expire within the same second share one command.
func dueExpiry(r kv.Reader, now time.Time) (expiry, engine.Instant) {
	at, _ := leases.Next(r, now)
	if at == 0 {
		return expiry{}, 0
	}
	return expiry{Limit: expiryBatch}, at.UpToSecond()
}

func (expiry) Op() string { return "accounts.expire" }

func (expiry) Validate() error { return nil }

func (c expiry) Apply(tx *engine.Tx) (engine.None, error) {
	for _, key := range expiredKeys(tx, tx.Instant(), c.Limit) {
		if id, isBlock := strings.CutPrefix(key, blocksKey); isBlock {
			blocked := kv.Load[Account](tx, accountsKey+id)
			unblocked := loadAccount(tx, id, tx.Instant())
			saveAccount(tx, blocked, unblocked)
		} else if strings.HasPrefix(key, keysKey) {
			dropKey(tx, kv.Load[Key](tx, key))
		}
		dropLeased(tx, key)
	}
	return engine.None{}, nil
}

// counter counts wrong passwords or sent messages. It starts again from zero when its lease expires.
type counter struct {
	Lease
	Count int `cbor:"2,keyasint"`
	// Last is when Count was last raised.
	Last engine.Instant `cbor:"3,keyasint"`
}

func loadCounter(r kv.Getter, key string, now engine.Instant) counter {
	if t := loadLive[counter](r, key, now); t != nil {
		return *t
	}
	return counter{}
}

// useQuota counts one use of an hourly quota, and returns 0. If the quota is used up, it counts nothing and
// returns the time that is left of the hour. The hour starts with the first use.
func useQuota(tx *engine.Tx, key string, perHour int) time.Duration {
	now := tx.Instant()
	uses := loadCounter(tx, key, now)
	if uses.Count >= perHour {
		return now.Until(uses.ExpiresAt)
	}
	if uses.Count == 0 {
		uses.ExpiresAt = now.Add(time.Hour)
	}
	uses.Count++
	uses.Last = now
	saveLeased(tx, key, uses)
	return 0
}
