package accounts

import (
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/kv"
)

// redaters returns the handlers that move this domain's deadlines after the cluster's time has been set back.
// API keys and temporary blocks are left alone, because they end on dates that an admin has chosen.
func redaters() []engine.Handler {
	handlers := []engine.Handler{
		engine.Redate(sessionsKey, redateSession),
		engine.Redate(signingKey, redateSigningKey),
		engine.Redate(outboxKey, dropLateMessage),
	}
	// These records last only minutes or hours, and contain other times besides their deadline. So if a record's
	// deadline would have to move, it is safer to drop the record.
	for _, prefix := range []string{failuresKey, quotasKey, recoveriesKey, codesKey} {
		dropIfLate := func(tx *engine.Tx, shift engine.Shift, key string) {
			deadline := kv.Load[Lease](tx, prefix+key).ExpiresAt
			if shift.Deadline(deadline) != deadline {
				dropLeased(tx, prefix+key)
			}
		}
		handlers = append(handlers, engine.Redate(prefix, dropIfLate))
	}
	return handlers
}

// redateSession moves back the times of a session whose last refresh now lies in the future.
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

// dropLateMessage drops a message whose deadline would have to move, since its code or recovery key is dropped too.
func dropLateMessage(tx *engine.Tx, shift engine.Shift, key string) {
	deadline := kv.Load[Message](tx, outboxKey+key).Deadline
	if shift.Deadline(deadline) != deadline {
		tx.Delete(outboxKey + key)
	}
}
