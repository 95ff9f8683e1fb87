package hostfile_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/files/hostfile"
	"github.com/graft/graft/internal/testing/testkit"
)

func TestHostDBsPermsAreCheckedAsTheServerDoes(t *testing.T) {
	read := func(perms string) (*hostfile.Inventory, error) {
		return hostfile.ReadHostDB(files("hosts/a", "", "dc/ch", "", "dc/.perms/ch", perms), hostfile.Options{})
	}
	inv, err := read("domain admins: {data: RW}")
	testkit.Check(t, err)
	if inv.Rules[0].Rules[0].Who != "team:domain_admins" || len(inv.Notes) != 1 {
		t.Errorf("got %+v", inv)
	}
	for _, perms := range []string{
		"cn:ops: {data: RW}",
		"'': {data: RW}",
		"{a b: {data: RW}, a_b: {data: RO}}",
		strings.Repeat("x", 1000) + ": {}",
	} {
		if _, err := read(perms); err == nil || !strings.HasPrefix(err.Error(), "dc/.perms/ch: line 1: ") {
			t.Errorf("%s gives %v", perms, err)
		}
	}
}

func TestHostDBsValuesKeepTheirText(t *testing.T) {
	const text, want = "v: [NO, yes, on, True, NULL, 0x1F, 1_000, +1, .5, 007, 1.10, -3, true, ~]",
		`{"v":["NO","yes","on","True","NULL","0x1F","1_000","+1",".5","007",1.10,-3,true,null]}`
	inv, err := hostfile.ReadHostDB(files("hosts/a", text), hostfile.Options{})
	testkit.Check(t, err)
	value, err := hostfile.FromHostDB(text)
	if imported := rawjson.MustEncode(inv.Hosts[0].Config); string(value) != want || string(imported) != want {
		t.Errorf("got %s and %s, %v", value, imported, err)
	}
}

func TestAliasesInOneValueRepeatWhatAConfigHoldsAndLittleMore(t *testing.T) {
	nested := func(levels int) string {
		text := "a0: &a0 1\n"
		for i := range levels {
			text += fmt.Sprintf("a%d: &a%[1]d [%s]\n", i+1, strings.Repeat(fmt.Sprintf("*a%d,", i), 10))
		}
		return text
	}
	for levels, fits := range map[int]bool{5: true, 6: false} {
		_, edited := hostfile.FromYAML(nested(levels))
		_, put := hostfile.FromHostDB(nested(levels))
		if (edited == nil) != fits || (put == nil) != fits {
			t.Errorf("%d levels give %v and %v", levels, edited, put)
		}
	}
}
