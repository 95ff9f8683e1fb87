package token_test

import (
	"testing"
	"time"

	"github.com/graft/graft/internal/service/accountsvc/token"
	"github.com/graft/graft/internal/testing/testkit"
)

// Any account id survives the round trip through a refresh token, and no unsigned text passes as an access token.
func FuzzTokens(f *testing.F) {
	private, public, err := token.NewKeyPair()
	testkit.Check(f, err)
	signer, err := token.NewSigner("k", private)
	testkit.Check(f, err)
	now := time.Now()
	expired, err := signer.Sign(map[string]any{"iss": "graft", "sub": "1", "sid": "1", "exp": now.Add(-time.Hour).Unix()})
	testkit.Check(f, err)
	f.Add(expired)
	f.Add("eyJhbGciOiJub25lIiwia2lkIjoiayJ9.eyJzaWQiOiIxIn0.")
	f.Add("a_b\xff")
	f.Fuzz(func(t *testing.T, text string) {
		want := token.Refresh{Account: text, Session: "1", Family: "f", Own: "o"}
		if got, ok := token.ParseRefresh(want.String()); !ok || got != want {
			t.Fatalf("%+v comes back as %+v", want, got)
		}
		if access, err := token.Verify(text, now, func(string) []byte { return public }); err == nil {
			t.Fatalf("%q passes as %+v", text, access)
		}
	})
}
