package accounts

import (
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/kv"
)

// redaters move the deadlines of this domain after the cluster's time has been set back. API keys and
// blocks end on dates that an admin has chosen, and keep them.
func redaters() []engine.Handler {
	handlers := []engine.Handler{
		engine.Redate(sessionsKey, redateSession),
		engine.Redate(signingKey, redateSigningKey),
		engine.Redate(outboxKey, dropLateMessage),
	}
	// These last minutes or hours, and hold further times. Dropping them is safer than moving them.
	for _, prefix := range []string{failuresKey, quotasKey, recoveriesKey, codesKey} {
		handlers = append(handlers, engine.Redate(prefix, func(tx *engine.Tx, shift engine.Shift, key string) {
			if end := kv.Load[Lease](tx, prefix+key).ExpiresAt; shift.Deadline(end) != end {
				dropLeased(tx, prefix+key)
			}
		}))
	}
	return handlers
}

func redateSession(tx *engine.Tx, shift engine.Shift, key string) {
	session := kv.Load[Session](tx, sessionsKey+key)
	if session.RefreshedAt <= tx.Instant() {
		return
	}
	session.RefreshedAt = shift.Back(session.RefreshedAt)
	session.ExpiresAt = shift.Back(session.ExpiresAt)
	session.CreatedAt = min(session.CreatedAt, session.RefreshedAt)
	saveLeased(tx, sessionsKey+key, session)
}

func redateSigningKey(tx *engine.Tx, shift engine.Shift, id string) {
	key := kv.Load[SigningKey](tx, signingKey+id)
	key.ExpiresAt = shift.Deadline(key.ExpiresAt)
	saveLeased(tx, signingKey+id, key)
}

// dropLateMessage drops a message whose code or recovery key is dropped too.
func dropLateMessage(tx *engine.Tx, shift engine.Shift, key string) {
	if deadline := kv.Load[Message](tx, outboxKey+key).Deadline; shift.Deadline(deadline) != deadline {
		tx.Delete(outboxKey + key)
	}
}
