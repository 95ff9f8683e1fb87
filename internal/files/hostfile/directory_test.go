package hostfile_test

import (
	"testing"

	"github.com/graft/graft/internal/files/hostfile"
)

func TestTellingADirectoryOfAnsiblesFromOneOfHostDBs(t *testing.T) {
	for _, test := range []struct {
		want  string
		files []string
	}{
		{"HostDB", []string{"hosts/a", "ip: 10.0.0.7"}},
		{"HostDB", []string{"hosts/a", "", "group_vars/x", "", "group_vars/.members/x", "a"}},
		{"hosts/prod in .", []string{"hosts/prod", "w1", "group_vars/web.yml", "", "site.yml", ""}},
		{"hosts/prod in hosts", []string{"hosts/prod", "w1", "hosts/host_vars/w1", ""}},
		{"hosts/prod in .", []string{"hosts/prod", "[web]\nw1"}},
		{"hosts/prod in .", []string{"hosts/prod", "---\nall:\n  hosts: w1"}},
		{"hosts in .", []string{"hosts", "w1", "README.md", ""}},
		{"refused", []string{"hosts/prod.ini", "w1", "hosts/test.ini", "w2"}},
		{"refused", []string{"hosts/prod", "w1", "hosts/host_vars/w1", "", "group_vars/all", ""}},
	} {
		file, beside, err := hostfile.Locate(files(test.files...))
		got := file + " in " + beside
		if _, ok := hostfile.HostDBRoot(files(test.files...)); ok {
			got = "HostDB"
		} else if err != nil {
			got = "refused"
		}
		if got != test.want {
			t.Errorf("%q: got %s, want %s", test.files, got, test.want)
		}
	}
}
