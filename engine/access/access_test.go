package access_test

import (
	"testing"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
)

func TestCheck(t *testing.T) {
	for _, c := range []struct {
		held, need access.Scope
		want       fault.Code
	}{
		{"admin", "admin", ""},
		{"admin", "hosts:write:racks", ""},
		{"hosts:write", "hosts:read", ""},
		{"hosts:write", "hosts:write:racks", ""},
		{"hosts:write:racks", "hosts:read:racks", ""},
		{"hosts:read:a:b", "hosts:read:a:b", ""},
		{"cache:read:b", access.Any, ""},
		{"hosts:write", "admin", fault.Forbidden},
		{"admin:write", "admin", fault.Forbidden},
		{"hosts:read", "hosts:write", fault.Forbidden},
		{"cache:write", "hosts:read", fault.Forbidden},
		{"hosts:read:racks", "hosts:read", fault.Forbidden},
		{"hosts:read:racks", "hosts:read:racks2", fault.Forbidden},
		{"hosts", "hosts:read", fault.Forbidden},
		{"", "", fault.Forbidden},
	} {
		caller := access.Caller{Name: "key", Scopes: []access.Scope{c.held}}
		if got := fault.CodeOf(caller.Check(c.need)); got != c.want {
			t.Errorf("holding %q, needing %q: got %q, want %q", c.held, c.need, got, c.want)
		}
	}
	if got := fault.CodeOf(access.Caller{}.Check("hosts:read")); got != fault.Unauthenticated {
		t.Errorf("anonymous: got %q", got)
	}
}
