package cache

import (
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/kv"
)

// redaters returns the handlers that move the cache's deadlines after the cluster's time has been set back.
func redaters() []engine.Handler {
	return []engine.Handler{
		engine.Redate(headersKey, redateEntry),
		engine.Redate(claimsKey, redateClaim),
		engine.Redate(bucketsKey, redateBreaker),
	}
}

func redateEntry(tx *engine.Tx, shift engine.Shift, entry string) {
	key := headersKey + entry
	old := kv.Load[Header](tx, key)
	header := *old
	header.StaleAt = shift.Deadline(old.StaleAt)
	header.ExpiresAt = shift.Deadline(old.ExpiresAt)
	if header == *old {
		return
	}
	if header.ExpiresAt != old.ExpiresAt {
		timers.Cancel(tx, old.ExpiresAt, key)
		timers.Set(tx, header.ExpiresAt, key)
	}
	kv.Save(tx, key, header)
}

func redateClaim(tx *engine.Tx, shift engine.Shift, entry string) {
	name := parseName(entry)
	claim := dropClaim(tx, name)
	claim.ExpiresAt = shift.Deadline(claim.ExpiresAt)
	claim.save(tx, name)
}

func redateBreaker(tx *engine.Tx, shift engine.Shift, name string) {
	bucket := kv.Load[Bucket](tx, bucketsKey+name)
	if bucket.Origin != nil {
		bucket.Origin.OpenUntil = shift.Deadline(bucket.Origin.OpenUntil)
		kv.Save(tx, bucketsKey+name, bucket)
	}
}
