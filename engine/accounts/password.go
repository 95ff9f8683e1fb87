package accounts

import (
	"cmp"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
)

// Secrets is what an account's password and second factor are checked against.
type Secrets struct {
	PasswordHash string `cbor:"1,keyasint,omitempty"`
	// PasswordVersion rises with each new password. It does not rise when the same password is rehashed.
	PasswordVersion uint64 `cbor:"2,keyasint,omitempty"`
	// TOTP is the authenticator's secret, and PendingTOTP is a secret that is not confirmed yet. Both are encrypted.
	// LastStep is the time step of the last accepted code, which keeps a code from being used twice.
	TOTP        []byte `cbor:"3,keyasint,omitempty"`
	PendingTOTP []byte `cbor:"4,keyasint,omitempty"`
	LastStep    int64  `cbor:"5,keyasint,omitempty"`
	// Recovery is the hash of the account's latest recovery key. Earlier keys are invalid.
	Recovery []byte `cbor:"6,keyasint,omitempty"`
}

// LoadSecrets returns an account's secrets, which are empty if it has none. They must never reach a caller.
func LoadSecrets(r kv.Getter, id string) *Secrets {
	if secrets := kv.Load[Secrets](r, secretsKey+id); secrets != nil {
		return secrets
	}
	return &Secrets{}
}

// Guess is the verdict on a password, from the node that checked it. The zero Guess means that the caller gave
// no password.
type Guess struct {
	Made bool `cbor:"1,keyasint,omitempty"`
	// Account and Version say whose password matched, and which version of it. Both are zero for a wrong password.
	Account string `cbor:"2,keyasint,omitempty"`
	Version uint64 `cbor:"3,keyasint,omitempty"`
}

// matches reports whether the guess was right for the password that the account has now.
func (g Guess) matches(r kv.Getter, id string) bool {
	return id != "" && g.Account == id && g.Version == LoadSecrets(r, id).PasswordVersion
}

// checkOwnPassword requires an account that acts on itself to give its password, so that a stolen access token is
// not enough. Other callers pass. The error must be passed to Tx.Deny, so that a failure stays counted.
func (g Guess) checkOwnPassword(tx *engine.Tx, a *Account) error {
	if tx.Caller().Account != a.ID {
		return nil
	}
	if a.Security.PasswordChangedAt == 0 {
		return fault.New(fault.Forbidden,
			"this needs a password, and the account has none: set one with requestRecovery, or ask the tenant's staff")
	}
	if !g.Made {
		return fault.New(fault.BadInput, "this needs your current password")
	}

	guesses := throttle{tenant: LoadTenant(tx, a.Tenant), key: failuresKey + a.ID}
	if err := guesses.check(tx, tx.Instant()); err != nil {
		return err
	}
	if !g.matches(tx, a.ID) {
		guesses.recordFailure(tx)
		return &fault.Error{Code: fault.Forbidden, Reason: "WRONG_PASSWORD", Message: "the current password is wrong"}
	}
	return nil
}

// throttle slows down the guessing of one account's password. Logins that belong to no account are throttled too.
// Otherwise the difference would reveal which logins exist.
type throttle struct {
	tenant *Tenant
	key    string
}

// throttleOf returns the throttle of a login, and the id of the login's account, or "" if it has none.
func throttleOf(r kv.Getter, tenant *Tenant, login Login) (throttle, string) {
	id := idByLogin(r, tenant.Name, login)
	key := failuresKey + id
	if id == "" {
		key = failuresKey + keyPart(tenant.Name) + string(login[:])
	}
	return throttle{tenant: tenant, key: key}, id
}

// check refuses an attempt that comes too soon after the last failure. The wait begins once the failures have
// reached the tenant's limit, and doubles with each further failure.
func (t throttle) check(r kv.Getter, now engine.Instant) error {
	const (
		firstWait    = 30 * time.Second
		maxDoublings = 5
	)
	failures := loadCounter(r, t.key, now)
	overLimit := failures.Count - int(t.tenant.PasswordPolicy.MaxFailures)
	if overLimit < 0 {
		return nil
	}
	nextAttempt := failures.Last.Add(firstWait << min(overLimit, maxDoublings))
	if wait := now.Until(nextAttempt); wait > 0 {
		return fault.Wait(wait, "too many attempts have failed for this login")
	}
	return nil
}

// recordFailure counts a failed attempt. The count is forgotten an hour after the last failure.
func (t throttle) recordFailure(tx *engine.Tx) {
	now := tx.Instant()
	failures := loadCounter(tx, t.key, now)
	failures.Count++
	failures.Last = now
	failures.ExpiresAt = now.Add(time.Hour)
	saveLeased(tx, t.key, failures)
}

// Challenge is what a node needs to check the password of a sign-in.
type Challenge struct {
	// Account is empty if no account has the login.
	Account string
	Secrets *Secrets
	// Decoy is the hash to check against if the login has no password, so that the time taken reveals nothing.
	// It is a real hash, borrowed from the tenant's next login that has a password, because an imported hash can take
	// more or less time to check than one that Graft has made.
	Decoy string
	// Throttled is nil unless too many attempts have failed. Then it is the error that even the right password gets.
	Throttled error
}

// ChallengeFor returns the Challenge of a login.
func ChallengeFor(r kv.Reader, tenant *Tenant, login Login, now engine.Instant) Challenge {
	guesses, id := throttleOf(r, tenant, login)
	challenge := Challenge{Account: id, Secrets: LoadSecrets(r, id), Throttled: guesses.check(r, now)}

	// If no later login has a password, the search wraps around. Both scans always run, whatever the login.
	next := firstHash(r, tenant.Name, string(login[:]))
	first := firstHash(r, tenant.Name, "")
	challenge.Decoy = cmp.Or(next, first)
	return challenge
}

// firstHash returns the first password hash among a tenant's logins, starting at the login from. It returns ""
// if it reaches the tenant's last login, or has skipped too many logins that have no password.
func firstHash(r kv.Reader, tenant, from string) string {
	const maxSkipped = 200 // logins with no password
	skipped := 0
	for _, id := range r.Scan(loginsKey+keyPart(tenant), from) {
		hash := LoadSecrets(r, string(id)).PasswordHash
		if hash != "" || skipped == maxSkipped {
			return hash
		}
		skipped++
	}
	return ""
}

// SetPassword gives an account a new password, and ends all its sessions except the caller's.
type SetPassword struct {
	Target
	Hash  string `cbor:"2,keyasint"`
	Guess Guess  `cbor:"3,keyasint"`
}

// Op implements engine.Command.
func (SetPassword) Op() string { return "accounts.setPassword" }

// Apply implements engine.Command.
func (c SetPassword) Apply(tx *engine.Tx) (engine.None, error) {
	a, err := Permit(tx, tx.Caller(), c.ID, tx.Instant(), Self|Control, securityField)
	if err != nil {
		return engine.None{}, err
	}
	if err := c.Guess.checkOwnPassword(tx, a); err != nil {
		return engine.None{}, tx.Deny(err)
	}
	replacePassword(tx, a, c.Hash, tx.Caller().Session)
	return engine.None{}, nil
}

// replacePassword stores a new password. It cancels any recovery key and unconfirmed TOTP secret, forgets the
// failed attempts, and ends every session except keptSession.
func replacePassword(tx *engine.Tx, a *Account, hash, keptSession string) {
	cancelRecovery(tx, a.ID)
	secrets := LoadSecrets(tx, a.ID)
	secrets.PasswordHash = hash
	secrets.PasswordVersion++
	secrets.PendingTOTP = nil
	kv.Save(tx, secretsKey+a.ID, secrets)

	dropLeased(tx, failuresKey+a.ID)
	endSessions(tx, a.ID, func(s *Session) bool { return s.ID != keptSession })

	a.Security.PasswordChangedAt = tx.Instant()
	before := kv.Load[Account](tx, accountsKey+a.ID)
	saveAccount(tx, before, a, securityField)
}
