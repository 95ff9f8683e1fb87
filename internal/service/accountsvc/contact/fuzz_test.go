package contact_test

import (
	"testing"

	"github.com/graft/graft/internal/service/accountsvc/contact"
	"github.com/graft/graft/internal/testing/testkit"
)

// An address as it is stored and shown must find its account again.
func FuzzNormalForm(f *testing.F) {
	for _, seed := range []string{
		" Ｄeploy+İx@Bücher.example ", "ΑΣ\u0301@example.com",
		"+1 (202) 555-0123", "+49 030 1234567", "+39 06 1234 5678", "+49000202",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		for _, normalise := range []func(string) (string, error){contact.Email, contact.Phone} {
			if normal, err := normalise(text); !testkit.Refused(t, err) {
				if again, err := normalise(normal); err != nil || again != normal {
					t.Fatalf("%+q is %+q, and that is %+q, %v", text, normal, again, err)
				}
			}
		}
	})
}
