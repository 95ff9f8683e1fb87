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
	// PasswordVersion rises with each new password, but not with a new hash of the same one.
	PasswordVersion uint64 `cbor:"2,keyasint,omitempty"`
	// TOTP and PendingTOTP are sealed. LastStep is the period of the last code that was taken.
	TOTP        []byte `cbor:"3,keyasint,omitempty"`
	PendingTOTP []byte `cbor:"4,keyasint,omitempty"`
	LastStep    int64  `cbor:"5,keyasint,omitempty"`
	// Recovery is the hash of the one recovery key that may be good.
	Recovery []byte `cbor:"6,keyasint,omitempty"`
}

// LoadSecrets returns an account's secrets. They must never reach a caller.
func LoadSecrets(r kv.Getter, id string) *Secrets {
	return cmp.Or(kv.Load[Secrets](r, secretsKey+id), &Secrets{})
}

// Guess is a node's verdict on a password. The zero Guess says that none was given.
type Guess struct {
	Made bool `cbor:"1,keyasint,omitempty"`
	// Account and Version name the password that it matched, if it did.
	Account string `cbor:"2,keyasint,omitempty"`
	Version uint64 `cbor:"3,keyasint,omitempty"`
}

func (g Guess) opens(r kv.Getter, id string) bool {
	return id != "" && g.Account == id && g.Version == LoadSecrets(r, id).PasswordVersion
}

// confirm has an account that acts on itself show its password, so that a stolen access token is not
// enough. Its error must be passed to Deny.
func (g Guess) confirm(tx *engine.Tx, a *Account) error {
	if tx.Caller().Account != a.ID {
		return nil
	}
	if a.Security.PasswordChangedAt == 0 {
		return fault.New(fault.Forbidden, "this needs a password, and the account has none: set one with requestRecovery, or ask the tenant's staff")
	}
	if !g.Made {
		return fault.New(fault.BadInput, "this needs your current password")
	}
	guesses := throttle{LoadTenant(tx, a.Tenant), failuresKey + a.ID}
	if err := guesses.check(tx, tx.Instant()); err != nil || g.opens(tx, a.ID) {
		return err
	}
	guesses.fail(tx)
	return &fault.Error{Code: fault.Forbidden, Reason: "WRONG_PASSWORD", Message: "the current password is wrong"}
}

// throttle slows down the guessing of one account's password. A login that no account has gets one
// too, or the difference would show which exist.
type throttle struct {
	tenant *Tenant
	key    string
}

// throttleOf also returns the id of the account with the login, or "".
func throttleOf(r kv.Getter, tenant *Tenant, login Login) (throttle, string) {
	id := idByLogin(r, tenant.Name, login)
	return throttle{tenant, failuresKey + cmp.Or(id, part(tenant.Name)+string(login[:]))}, id
}

// check makes each failure beyond the policy's count double the wait.
func (t throttle) check(r kv.Getter, now engine.Instant) error {
	const firstWait, doublings = 30 * time.Second, 5
	failures := loadTally(r, t.key, now)
	if over := failures.Count - int(t.tenant.PasswordPolicy.MaxFailures); over >= 0 {
		if wait := now.Until(failures.Last.Add(firstWait << min(over, doublings))); wait > 0 {
			return fault.Wait(wait, "too many attempts have failed for this login")
		}
	}
	return nil
}

func (t throttle) fail(tx *engine.Tx) {
	now := tx.Instant()
	saveLeased(tx, t.key, tally{Lease: Lease{now.Add(time.Hour)}, Count: loadTally(tx, t.key, now).Count + 1, Last: now})
}

// Challenge is what a node needs to judge a sign-in.
type Challenge struct {
	// Account is empty if none has the login.
	Account string
	Secrets *Secrets
	// Decoy is a hash to spend the same time on, if there is no password. It is that of the account
	// with the next login that has one, so that unknown logins are as slow as the tenant's imported hashes are.
	Decoy string
	// Throttled is set if the attempt will be refused whatever its password.
	Throttled error
}

// ChallengeFor returns the Challenge of a login.
func ChallengeFor(r kv.Reader, tenant *Tenant, login Login, now engine.Instant) Challenge {
	guesses, id := throttleOf(r, tenant, login)
	c := Challenge{Account: id, Secrets: LoadSecrets(r, id), Throttled: guesses.check(r, now)}
	c.Decoy = cmp.Or(firstHash(r, tenant.Name, string(login[:])), firstHash(r, tenant.Name, ""))
	return c
}

// firstHash returns the first password hash among a tenant's logins from some place on, or "".
func firstHash(r kv.Reader, tenant, from string) string {
	left := 200 // accounts with no password to pass
	for _, id := range r.Scan(loginsKey+part(tenant), from) {
		if hash := LoadSecrets(r, string(id)).PasswordHash; hash != "" || left == 0 {
			return hash
		}
		left--
	}
	return ""
}

// SetPassword gives an account a new password, and ends its sessions but for the caller's.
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
	if err := c.Guess.confirm(tx, a); err != nil {
		return engine.None{}, tx.Deny(err)
	}
	replacePassword(tx, a, c.Hash, tx.Caller().Session)
	return engine.None{}, nil
}

func replacePassword(tx *engine.Tx, a *Account, hash, keptSession string) {
	cancelRecovery(tx, a.ID)
	secrets := LoadSecrets(tx, a.ID)
	secrets.PasswordHash, secrets.PasswordVersion, secrets.PendingTOTP = hash, secrets.PasswordVersion+1, nil
	kv.Save(tx, secretsKey+a.ID, secrets)
	dropLeased(tx, failuresKey+a.ID)
	endSessions(tx, a.ID, func(s *Session) bool { return s.ID != keptSession })
	a.Security.PasswordChangedAt = tx.Instant()
	save(tx, kv.Load[Account](tx, accountsKey+a.ID), a, securityField)
}
