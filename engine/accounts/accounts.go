// Package accounts stores Graft's own callers, and the users of the applications that are built on Graft. Its records
// are tenants, clients, accounts, sessions, API keys and one-time codes.
//
// The package never sees a password, a code or a token. The node that takes a request hashes, seals (encrypts)
// or checks such a secret, and the command carries only the hash, the sealed bytes or the verdict. Results and
// errors are remembered for retries, and changes are kept in the feed, so none of these contains personal data.
//
// "Staff" are the callers who may write a tenant's accounts, such as a backend or a support team.
//
// Start reading at account.go for the main record, permit.go for who may change an account, and signin.go for
// a typical command. Directory serves the reads. The functions in caller.go find the caller that a token stands for.
package accounts

import (
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/feed"
)

// The prefixes of the stored keys. Each comment gives the rest of the key, and then the value.
const (
	tenantsKey    = "at" // + tenant: Tenant
	clientsKey    = "ac" // + tenant + client: Client
	serialKey     = "ai" // the last Client.Serial
	accountsKey   = "aa" // + id: Account
	secretsKey    = "ap" // + id: Secrets
	membersKey    = "am" // + tenant + id: nothing
	countsKey     = "an" // + tenant: the number of its accounts
	loginsKey     = "al" // + tenant + Login: id
	keyOwnersKey  = "ao" // + owner + key id: nothing
	signingKey    = "ag" // + id: SigningKey
	signerKey     = "ah" // the id of the key that signs
	nextSignerKey = "aj" // the id of the key that will sign next
	anonymousKey  = "aw" // the scopes of callers with no token
	useCasesKey   = "au" // + tenant + name: UseCase
	outboxKey     = "ab" // + tenant + medium + when it is due + id: Message

	// The records under these prefixes start with a Lease. So do signing keys, which expire once they are retired.
	sessionsKey   = "as" // + account + id: Session
	keysKey       = "ak" // + id: Key
	blocksKey     = "az" // + account: Lease
	failuresKey   = "af" // + account, or tenant + Login: counter
	quotasKey     = "aq" // + tenant + use case + Login: counter
	recoveriesKey = "ar" // + hash of the key: recovery
	codesKey      = "ad" // + hash of the request token: CodeRequest

	leasesKey = "ax" // + when it expires + the key of the record: nothing
)

// keyPart ends a name or an id with a zero byte, so that it can be followed by further parts of a key.
func keyPart(name string) string { return name + "\x00" }

// Kind is the kind of this domain's changes.
const Kind feed.Kind = "ACCOUNT"

const domain = "accounts"

// ReadScope returns the scope for reading a tenant's accounts, or every tenant's if tenant is empty.
func ReadScope(tenant string) access.Scope { return access.Read(domain, tenant) }

// WriteScope returns the scope for changing a tenant's accounts, or every tenant's if tenant is empty.
func WriteScope(tenant string) access.Scope { return access.Write(domain, tenant) }

// A command embeds one of these types to say who may send it.
type (
	// forAdmins is for commands that need the admin scope.
	forAdmins struct{}
	// forHolders is for commands that any caller with a token may send. Apply then checks the caller's rights.
	forHolders struct{ checksCaller }
	// forAnyone is for commands that need no token. They carry their own proof, such as a checked password.
	forAnyone struct{ checksCaller }
	// checksCaller makes Tx.Caller available to a command.
	checksCaller struct{}
)

// Needs implements engine.Command.
func (forAdmins) Needs() access.Scope { return access.Admin }

// Needs implements engine.Command.
func (forHolders) Needs() access.Scope { return access.Token }

// Needs implements engine.Command.
func (forAnyone) Needs() access.Scope { return access.Nothing }

// ChecksCaller implements engine.CallerChecker.
func (checksCaller) ChecksCaller() {}
