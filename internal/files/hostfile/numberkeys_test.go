package hostfile_test

import (
	"strings"
	"testing"

	"github.com/graft/graft/internal/files/hostfile"
	"github.com/graft/graft/internal/testing/testkit"
)

func TestAKeyThatIsANumberGetsANote(t *testing.T) {
	for file, want := range map[string]string{
		"all:\n  hosts:\n    a: &v {ports: [{80: http}]}\n    b: *v": "line 3: the key 80",
		"all:\n  hosts: a\n  vars:\n    ports: {80: http}":           "line 4: the key 80",
		"all:\n  hosts:\n    80: {ports: {'80': http}}":              "",
		"a ports=\"{80: 'http'}\"":                                   "line 1: the key 80",
		"a\n[all:vars]\nports={'a': 1, 80: 2}":                       "line 3: the key 80",
		"a ports=\"{'80': 'http'}\" at=1,12:30":                      "",
		"w":                                                          "host_vars/w: line 1: the key 80",
	} {
		opts := hostfile.Options{}
		if file == "w" {
			opts.VarsDir = files("host_vars/w", "ports: {80: http}")
		}
		inv, err := hostfile.Read(strings.NewReader(file), opts)
		testkit.Check(t, err)
		if got, _, _ := strings.Cut(strings.Join(inv.Notes, "\n"), " is a number"); got != want || len(inv.Notes) > 1 {
			t.Errorf("%s\ngives the notes %q", file, inv.Notes)
		}
	}
}
