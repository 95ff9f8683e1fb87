// Package accounts holds who may call Graft, and the teams' own users: tenants, clients, accounts,
// sessions, API keys and one-time codes.
//
// It never sees a password, code or token. The node that takes a request hashes, seals and checks
// those, and its command carries the hash or the verdict. Results and errors are remembered for
// retries, and changes are kept in the feed, so none of them holds a personal value.
package accounts

import (
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/feed"
)

// Names and ids in a key end with a zero byte.
const (
	tenantsKey    = "at" // + tenant: Tenant
	clientsKey    = "ac" // + tenant + client: Client
	serialKey     = "ai" // counter, for clients
	accountsKey   = "aa" // + id: Account
	secretsKey    = "ap" // + id: Secrets
	membersKey    = "am" // + tenant + id: nothing
	countsKey     = "an" // + tenant: counter
	loginsKey     = "al" // + tenant + Login: id
	keyOwnersKey  = "ao" // + owner + key id: nothing
	signingKey    = "ag" // + id: SigningKey
	signerKey     = "ah" // the id of the key that signs
	nextSignerKey = "aj" // the id of the key that will
	anonymousKey  = "aw" // []access.Scope
	useCasesKey   = "au" // + tenant + name: UseCase
	outboxKey     = "ab" // + tenant + medium + when it is due + id: Message

	// The records under these start with a Lease, and so do retired signing keys.
	sessionsKey   = "as" // + account + id: Session
	keysKey       = "ak" // + id: Key
	blocksKey     = "az" // + account: Lease
	failuresKey   = "af" // + account, or tenant + Login: tally
	quotasKey     = "aq" // + tenant + use case + Login: tally
	recoveriesKey = "ar" // + hash of the key: recovery
	codesKey      = "ad" // + hash of the request token: CodeRequest

	leasesKey = "ax" // + when it ends + the key of the record: nothing
)

func part(name string) string { return name + "\x00" }

// Kind is the kind of this domain's changes.
const Kind feed.Kind = "ACCOUNT"

const domain = "accounts"

// ReadScope returns the scope for reading a tenant's accounts, or every tenant's if it is empty.
func ReadScope(tenant string) access.Scope { return access.Read(domain, tenant) }

// WriteScope is ReadScope for changing them.
func WriteScope(tenant string) access.Scope { return access.Write(domain, tenant) }

// Commands embed one of these, to say who may send them.
type (
	forAdmins struct{}
	// forHolders need a token, and then check its holder against the records.
	forHolders struct{ checksCaller }
	// forAnyone prove their right by what they carry.
	forAnyone    struct{ checksCaller }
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
