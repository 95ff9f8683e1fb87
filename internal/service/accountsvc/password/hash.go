// Package password makes and checks password hashes. It makes argon2id, and also reads the bcrypt and
// argon2i hashes that other systems have made.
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

// The costs of new hashes are OWASP's minimum. Those of imported ones are bounded, since anyone who
// knows the login can make a node pay them.
const (
	memoryKiB, passes, lanes = 19 << 10, 2, 1

	maxMemoryKiB, maxPasses, maxLanes = 256 << 10, 16, 16
	maxBcryptCost                     = 14
)

var (
	argonForm  = regexp.MustCompile(`^\$(argon2id|argon2i)\$v=19\$m=(\d{1,9}),t=(\d{1,9}),p=(\d{1,9})\$([A-Za-z0-9+/]{11,172})={0,2}\$([A-Za-z0-9+/]{22,172})={0,2}$`)
	bcryptForm = regexp.MustCompile(`^\$2[aby]\$\d\d\$[./A-Za-z0-9]{53}$`)
	base64PHC  = base64.RawStdEncoding
)

type argonHash struct {
	variant               string
	memory, passes, lanes int
	salt, key             []byte
}

func current() argonHash {
	return argonHash{variant: "argon2id", memory: memoryKiB, passes: passes, lanes: lanes, salt: make([]byte, 16), key: make([]byte, 32)}
}

func parseArgon(hash string) (h argonHash, ok bool) {
	parts := argonForm.FindStringSubmatch(hash)
	if parts == nil {
		return h, false
	}
	number := func(digits string) int {
		n, _ := strconv.Atoi(digits) // the pattern has let through only what fits
		return n
	}
	h = argonHash{variant: parts[1], memory: number(parts[2]), passes: number(parts[3]), lanes: number(parts[4])}
	var saltErr, keyErr error
	h.salt, saltErr = base64PHC.DecodeString(parts[5])
	h.key, keyErr = base64PHC.DecodeString(parts[6])
	return h, saltErr == nil && keyErr == nil && h.passes > 0 && h.lanes > 0
}

func (h argonHash) derive(password string) []byte {
	derive := argon2.IDKey
	if h.variant == "argon2i" {
		derive = argon2.Key
	}
	return derive([]byte(password), h.salt, uint32(h.passes), uint32(h.memory), uint8(h.lanes), uint32(len(h.key)))
}

// Hash returns a new hash in the PHC string format.
func Hash(password string) string {
	h := current()
	rand.Read(h.salt)
	return fmt.Sprintf("$%s$v=19$m=%d,t=%d,p=%d$%s$%s", h.variant, h.memory, h.passes, h.lanes,
		base64PHC.EncodeToString(h.salt), base64PHC.EncodeToString(h.derive(password)))
}

// Matches reports whether a password is that of a hash which Check accepts. An empty hash matches none,
// and takes as long as one of today's.
func Matches(hash, password string) bool {
	if bcryptForm.MatchString(hash) {
		return bcrypt.CompareHashAndPassword([]byte(hash), []byte(password)) == nil
	}
	h, ok := parseArgon(hash)
	if !ok {
		h = current()
	}
	return subtle.ConstantTimeCompare(h.derive(password), h.key) == 1 && ok
}

// Outdated reports whether Hash would use another algorithm or other costs.
func Outdated(hash string) bool {
	h, _ := parseArgon(hash)
	return h.variant != "argon2id" || h.memory != memoryKiB || h.passes != passes || h.lanes != lanes
}

// Check reports whether a hash from another system can be used. It never quotes it.
func Check(hash string) error {
	if cost, err := bcrypt.Cost([]byte(hash)); err == nil && bcryptForm.MatchString(hash) {
		if cost > maxBcryptCost {
			return fault.New(fault.LimitExceeded, "the bcrypt hash has cost %d, and the limit is %d", cost, maxBcryptCost)
		}
		return nil
	}
	switch h, ok := parseArgon(hash); {
	case !ok:
		return fault.New(fault.BadInput, "the password hash must be whole, and bcrypt ($2a$, $2b$, $2y$) or argon2 ($argon2id$v=19$, $argon2i$v=19$)")
	case h.memory > maxMemoryKiB || h.passes > maxPasses || h.lanes > maxLanes:
		return fault.New(fault.LimitExceeded, "an argon2 hash may have at most m=%d, t=%d and p=%d", maxMemoryKiB, maxPasses, maxLanes)
	}
	return nil
}
