// Package password makes password hashes (Hash) and checks passwords against them (Matches). New hashes use
// argon2id. The bcrypt and argon2i hashes of other systems can be checked too. Pool limits the concurrent hashing.
package password

import (
	"crypto/rand"
	"crypto/subtle"
	"encoding/base64"
	"fmt"
	"regexp"
	"strconv"

	"golang.org/x/crypto/argon2"
	"golang.org/x/crypto/bcrypt"

	"github.com/graft/graft/engine/fault"
)

// MaxBytes is the length of the longest password.
const MaxBytes = 1024

// The costs of new hashes are the minimum that OWASP recommends.
const (
	memoryKiB = 19 << 10
	passes    = 2
	lanes     = 1
)

// The costs of imported hashes are limited, because anyone who knows a login can make a node compute its hash.
const (
	maxMemoryKiB  = 256 << 10
	maxPasses     = 16
	maxLanes      = 16
	maxBcryptCost = 14
)

const (
	saltBytes = 16
	keyBytes  = 32
)

var (
	argonForm = regexp.MustCompile(`^\$(argon2id|argon2i)\$v=19` + // variant
		`\$m=(\d{1,9}),t=(\d{1,9}),p=(\d{1,9})` + // memory, passes and lanes
		`\$([A-Za-z0-9+/]{11,172})={0,2}` + // salt
		`\$([A-Za-z0-9+/]{22,172})={0,2}$`) // key
	bcryptForm = regexp.MustCompile(`^\$2[aby]\$\d\d\$[./A-Za-z0-9]{53}$`)
	base64PHC  = base64.RawStdEncoding
)

// argonHash is a parsed argon2 hash.
type argonHash struct {
	variant               string
	memory, passes, lanes int
	salt, key             []byte
}

// blankHash returns an argonHash with the parameters of new hashes. Its salt and key are all zeros.
func blankHash() argonHash {
	return argonHash{
		variant: "argon2id",
		memory:  memoryKiB,
		passes:  passes,
		lanes:   lanes,
		salt:    make([]byte, saltBytes),
		key:     make([]byte, keyBytes),
	}
}

func parseArgon(hash string) (h argonHash, ok bool) {
	parts := argonForm.FindStringSubmatch(hash)
	if parts == nil {
		return h, false
	}
	number := func(digits string) int {
		n, _ := strconv.Atoi(digits) // the pattern allows at most nine digits, so this cannot fail
		return n
	}
	h = argonHash{variant: parts[1], memory: number(parts[2]), passes: number(parts[3]), lanes: number(parts[4])}
	var saltErr, keyErr error
	h.salt, saltErr = base64PHC.DecodeString(parts[5])
	h.key, keyErr = base64PHC.DecodeString(parts[6])
	return h, saltErr == nil && keyErr == nil && h.passes > 0 && h.lanes > 0
}

// derive computes the key of a password, with the hash's salt and costs.
func (h argonHash) derive(password string) []byte {
	derive := argon2.IDKey
	if h.variant == "argon2i" {
		derive = argon2.Key
	}
	return derive([]byte(password), h.salt, uint32(h.passes), uint32(h.memory), uint8(h.lanes), uint32(len(h.key)))
}

// Hash returns a new hash in the PHC string format.
func Hash(password string) string {
	h := blankHash()
	rand.Read(h.salt)
	return fmt.Sprintf("$%s$v=19$m=%d,t=%d,p=%d$%s$%s", h.variant, h.memory, h.passes, h.lanes,
		base64PHC.EncodeToString(h.salt), base64PHC.EncodeToString(h.derive(password)))
}

// Matches reports whether a password matches a hash. The hash must be empty, or one that Check accepts. No password
// matches the empty hash, but finding that out takes as long as checking against a result of Hash.
func Matches(hash, password string) bool {
	if bcryptForm.MatchString(hash) {
		return bcrypt.CompareHashAndPassword([]byte(hash), []byte(password)) == nil
	}
	h, ok := parseArgon(hash)
	if !ok {
		h = blankHash()
	}
	return subtle.ConstantTimeCompare(h.derive(password), h.key) == 1 && ok
}

// Outdated reports whether a hash was made with a different algorithm or different costs than Hash uses.
func Outdated(hash string) bool {
	h, _ := parseArgon(hash)
	return h.variant != "argon2id" || h.memory != memoryKiB || h.passes != passes || h.lanes != lanes
}

// Check returns an error if a hash from another system cannot be used. The error never quotes the hash.
func Check(hash string) error {
	cost, err := bcrypt.Cost([]byte(hash))
	if err == nil && bcryptForm.MatchString(hash) {
		if cost > maxBcryptCost {
			return fault.New(fault.LimitExceeded,
				"the bcrypt hash has cost %d, and the limit is %d", cost, maxBcryptCost)
		}
		return nil
	}

	h, ok := parseArgon(hash)
	if !ok {
		return fault.New(fault.BadInput, "the password hash must be whole, "+
			"and bcrypt ($2a$, $2b$, $2y$) or argon2 ($argon2id$v=19$, $argon2i$v=19$)")
	}
	if h.memory > maxMemoryKiB || h.passes > maxPasses || h.lanes > maxLanes {
		return fault.New(fault.LimitExceeded,
			"an argon2 hash may have at most m=%d, t=%d and p=%d", maxMemoryKiB, maxPasses, maxLanes)
	}
	return nil
}
