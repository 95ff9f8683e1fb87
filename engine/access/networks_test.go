package access_test

import (
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/internal/testing/testkit"
)

func TestAddressOf(t *testing.T) {
	proxies, err := access.ParseNetworks([]string{"10.0.0.1/8", "::1"})
	testkit.Check(t, err)
	for _, c := range []struct{ peer, forwarded, want string }{
		{"192.0.2.1:1", "10.0.0.2", "192.0.2.1"},
		{"[::ffff:192.0.2.1]:1", "", "192.0.2.1"},
		{"10.0.0.1:1", "", "10.0.0.1"},
		{"10.0.0.1:1", "192.0.2.9, 192.0.2.1:80, 10.0.0.2", "192.0.2.1"},
		{"[::1]:1", "192.0.2.9;2001:db8::1", "2001:db8::1"},
		{"10.0.0.1:1", "10.0.0.3, unknown", "invalid IP"},
	} {
		// A semicolon separates the values of repeated headers.
		values := strings.FieldsFunc(c.forwarded, func(r rune) bool { return r == ';' })
		r := &http.Request{RemoteAddr: c.peer, Header: http.Header{"X-Forwarded-For": values}}
		if got := access.AddressOf(r, proxies).String(); got != c.want {
			t.Errorf("%s with %q: got %s", c.peer, c.forwarded, got)
		}
	}
}

func TestIntersectAllowsExactlyWhatBothDo(t *testing.T) {
	all := []access.Scope{
		"admin",
		"hosts:read",
		"hosts:write",
		"hosts:read:a",
		"hosts:write:a",
		"hosts:read:b",
		"hosts:write:b",
		"cache:write",
		"cache:read:a",
	}
	for _, a := range all {
		for _, b := range all {
			both := access.Caller{Scopes: access.Intersect([]access.Scope{a}, []access.Scope{b})}
			may := func(held, need access.Scope) bool { return access.Caller{Scopes: []access.Scope{held}}.May(need) }
			differs := func(need access.Scope) bool { return both.May(need) != (may(a, need) && may(b, need)) }
			if slices.ContainsFunc(all, differs) {
				t.Errorf("%s and %s give %s", a, b, both.Scopes)
			}
		}
	}
}
