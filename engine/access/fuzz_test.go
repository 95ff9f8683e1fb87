package access_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/internal/testing/testkit"
)

// Parsed scopes and networks can be printed and parsed again without change. A caller holds each scope that it was
// given, and is an admin only with the scope "admin". A network contains its own address.
func FuzzScopesAndNetworks(f *testing.F) {
	seeds := []string{"hosts:read queue:write:a:b hosts:read", "admin", "10.0.0.7/8 ::ffff:10.0.0.1 fe80::1%eth0"}
	for _, seed := range seeds {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		words := strings.Split(text, " ")
		if scopes, err := access.Parse(words, []string{"hosts", "queue"}); !testkit.Refused(t, err) {
			caller := access.Caller{Name: "key:1", Scopes: scopes}
			again, _ := access.Parse(access.Strings(scopes), []string{"hosts", "queue"})
			wantAdmin := slices.Contains(words, "admin")
			if !slices.Equal(again, scopes) || caller.Lacks(scopes) != "" || caller.May(access.Admin) != wantAdmin {
				t.Fatalf("%q gives %q", text, scopes)
			}
		}
		if networks, err := access.ParseNetworks(words); !testkit.Refused(t, err) {
			for _, network := range networks {
				again, _ := access.ParseNetworks([]string{network.String()})
				if len(again) != 1 || again[0] != network || !access.Within(again, network.Addr()) {
					t.Fatalf("%q gives %v", text, networks)
				}
			}
		}
	})
}
