package engine

import "time"

// Instant is a time as records hold it, in milliseconds since 1970. Zero means none.
type Instant int64

// At returns the Instant of a time.
func At(t time.Time) Instant { return Instant(t.UnixMilli()) }

// Time returns the instant in UTC. The zero Instant gives the zero time.
func (i Instant) Time() time.Time {
	if i == 0 {
		return time.Time{}
	}
	return time.UnixMilli(int64(i)).UTC()
}

// Add returns a later Instant.
func (i Instant) Add(d time.Duration) Instant { return i + Instant(d.Milliseconds()) }

// UpToSecond rounds the instant up to a whole second.
func (i Instant) UpToSecond() Instant { return (i + 999) / 1000 * 1000 }

// Until returns how long it is to a later Instant.
func (i Instant) Until(later Instant) time.Duration { return time.Duration(later-i) * time.Millisecond }

// Instant returns Now as records hold it.
func (tx *Tx) Instant() Instant { return At(tx.now) }
