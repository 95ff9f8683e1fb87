package rankingsvc_test

import (
	"testing"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/rankings"
	"github.com/graft/graft/internal/service/rankingsvc"
)

func TestAnAccountVotesAsItselfAndOtherCallersNameAVoter(t *testing.T) {
	scopes := []access.Scope{rankings.ReadScope("songs")}
	account := access.Caller{Name: "account:ann", Account: "ann", Scopes: scopes}
	admin := access.Caller{Name: "account:ann", Account: "ann", Scopes: []access.Scope{access.Admin}}
	key := access.Caller{Name: "key:1", Scopes: scopes}

	for _, test := range []struct {
		name   string
		caller access.Caller
		named  *string
		voter  string
		code   fault.Code
	}{
		{name: "an account names nobody", caller: account, voter: "ann"},
		{name: "an account names itself", caller: account, named: new("ann"), voter: "ann"},
		{name: "an account names another voter", caller: account, named: new("bob"), code: fault.Forbidden},
		{name: "an admin names another voter", caller: admin, named: new("bob"), voter: "bob"},
		{name: "a key names a voter", caller: key, named: new("bob"), voter: "bob"},
		{name: "a key names nobody", caller: key, code: fault.BadInput},
		{name: "a caller without scopes is left to the scope check"},
	} {
		t.Run(test.name, func(t *testing.T) {
			voter, err := rankingsvc.Voter(test.caller, test.named)
			if voter != test.voter || fault.CodeOf(err) != test.code {
				t.Errorf("got %q and %v, want %q and the code %q", voter, err, test.voter, test.code)
			}
		})
	}
}
