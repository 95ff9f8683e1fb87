package password

import (
	"encoding/base64"
	"strings"
	"testing"

	"golang.org/x/crypto/bcrypt"

	"github.com/graft/graft/internal/testing/testkit"
)

// Every hash that Check accepts has bounded costs, and can tell its password from a wrong one.
func FuzzImportedHash(f *testing.F) {
	f.Add("$argon2i$v=19$m=8,t=1,p=1$c2FsdHNhbHQ$" + strings.Repeat("A", 22))
	f.Add("$argon2id$v=19$m=999999999,t=1,p=256$c2FsdHNhbHQ=$" + strings.Repeat("A", 43))
	f.Add("$2y$04$" + strings.Repeat(".", 53))
	f.Fuzz(func(t *testing.T, hash string) {
		if testkit.Refused(t, Check(hash)) {
			return
		}
		h, isArgon := parseArgon(hash)
		cost, err := bcrypt.Cost([]byte(hash))
		badBcrypt := !isArgon && (err != nil || cost > maxBcryptCost)
		if badBcrypt || h.memory > maxMemoryKiB || h.passes > maxPasses || h.lanes > maxLanes {
			t.Fatalf("%q is accepted", hash)
		}
		if isArgon && h.memory <= 64 {
			right := hash[:strings.LastIndex(hash, "$")+1] + base64.RawStdEncoding.EncodeToString(h.derive("right"))
			if !Matches(right, "right") || Matches(right, "wrong") {
				t.Fatalf("%q does not tell its password from another", right)
			}
		}
	})
}
