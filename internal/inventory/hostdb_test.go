package inventory_test

import (
	"strings"
	"testing"

	"github.com/graft/graft/internal/inventory"
	"github.com/graft/graft/internal/testkit"
)

func TestHostDBsPermsAreCheckedAsTheServerDoes(t *testing.T) {
	read := func(perms string) (*inventory.Inventory, error) {
		return inventory.ReadHostDB(files("hosts/a", "", "dc/ch", "", "dc/.perms/ch", perms), inventory.Options{})
	}
	inv, err := read("domain admins: {data: RW}")
	if testkit.Check(t, err); inv.Rules[0].Rules[0].Who != "team:domain_admins" || len(inv.Notes) != 1 {
		t.Errorf("got %+v", inv)
	}
	for _, perms := range []string{"cn:ops: {data: RW}", "'': {data: RW}", "{a b: {data: RW}, a_b: {data: RO}}", strings.Repeat("x", 1000) + ": {}"} {
		if _, err := read(perms); err == nil || !strings.HasPrefix(err.Error(), "dc/.perms/ch: line 1: ") {
			t.Errorf("%s gives %v", perms, err)
		}
	}
}
