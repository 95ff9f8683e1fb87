package hostfile_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/graft/graft/internal/files/hostfile"
)

func TestYAML(t *testing.T) {
	run(t, []scenario{
		{
			name: "groups",
			file: `all:
  hosts:
    lone:
  children:
    prod:
      vars: {ansible_group_priority: "7", x: 1}
      children:
        web:
          hosts:
            w[1:2]:22: {y: 2}
        empty:
db:
  hosts: w1
`,
			want: []string{
				`3 host lone {} []`, `10 host w1 {"ansible_port":22,"y":2} [db web]`,
				`10 host w2 {"ansible_port":22,"y":2} [web]`,
				`1 tag all {} []`, `5 tag prod {"x":1} [empty web] priority 7`, `8 tag web {} []`,
				`11 tag empty {} []`, `12 tag db {} []`,
			},
		},
		{
			name: "values",
			file: `- name: 1.10
  bool: [yes, Off, y, "yes", !!bool "on"]
  none: [~, null, "null"]
  number: [1.10, 1_000, 0x1F, -3, 1.5e+3, 12345678901234567890123]
  text: [007, 0644, 1e5, 52:54:00:12:34:56, 2024-01-15, .inf, "5", !!str 5, !unsafe 5, "{{ v }}"]
  vault: !vault |
    $ANSIBLE_VAULT;1.1;AES256
    6162
`,
			want: []string{`1 host 1.10 {"bool":[true,false,"y","yes",true],"none":[null,null,"null"],` +
				`"number":[1.10,1000,31,-3,1.5e+3,12345678901234567890123],` +
				`"text":["007","0644","1e5","52:54:00:12:34:56","2024-01-15",".inf","5","5","5","{{ v }}"],` +
				`"vault":"$ANSIBLE_VAULT;1.1;AES256\n6162\n"} []`},
		},
		{
			name: "anchors", file: "g:\n  hosts:\n    a: &a {x: 1, y: 1}\n    b: &b {y: 2, z: 2}\n    c: {x: 3, <<: [*a, *b]}\n    d: *a\n",
			want: []string{
				`3 host a {"x":1,"y":1} [g]`, `4 host b {"y":2,"z":2} [g]`, `5 host c {"x":3,"y":1,"z":2} [g]`,
				`6 host d {"x":1,"y":1} [g]`,
				`1 tag g {} []`,
			},
		},
		{name: "what Ansible warns of", file: "g:\n  hosts:\n    a: {x: 1}\n    a: {y: 1}\n  var: {}\nversion: 2\n", want: []string{
			`4 host a {"y":1} [g]`, `1 tag g {} []`,
			`note: line 4: key "a" is repeated; its value from line 3 was ignored`,
			`note: line 5: key "var" in group "g" is not hosts, vars or children; it was ignored`,
			`note: line 6: key "version" is not a group with hosts, vars or children; it was ignored`,
		}},
		{name: "no inventory", file: "services:\n  db: {}\n", want: []string{
			`1 tag services {} []`, `line 2: key "db" in group "services" is not hosts, vars or children`,
		}},
		{name: "plugin", file: "plugin: aws_ec2\n", want: []string{
			"error: the file configures an Ansible inventory plugin; import the output of ansible-inventory --list instead",
		}},
		{
			name: "every bad line",
			file: "g:\n  hosts:\n    a: 5\n    b: {x: !env Y}\n    c:\n      x: {{ v }}\n" +
				"    d: &d {x: *d, <<: 1}\n  vars: [1]\n  children:\n  - h: {}\n---\nh:\n",
			want: []string{
				`3 host a {} [g]`, `4 host b {"x":"Y"} [g]`, `5 host c {"x":{}} [g]`, `7 host d {"x":null} [g]`,
				`1 tag g {} []`,
				`line 3: the variables of host "a" must be a mapping of KEY: VALUE`,
				`line 4: the YAML tag "!env" is not known; put quotes around a value that starts with !`,
				`line 6: a key must be text; put quotes around a value that starts with {{ or [`,
				`line 7: alias *d must come after the whole value that it repeats`,
				`line 7: << needs a mapping, or a list of mappings, to merge`,
				`line 8: the vars of group "g" must be a mapping of KEY: VALUE`,
				`line 10: expected a name in the list "children"; to give variables, use a mapping, without dashes`,
				`line 12: a second YAML document starts here; there may be only one`,
			},
		},
		{
			name: "bad indent",
			file: "---\ng:\n  hosts:\n    a:\n    b:\n   c:\n    d:\n",
			want: []string{"line 6: invalid YAML: did not find expected key"},
		},
		{
			name: "tab",
			file: "g:\n\thosts:\n",
			want: []string{"line 2: invalid YAML: the line is indented with a tab; use spaces"},
		},
		{
			name: "unknown anchor",
			file: "g:\n  vars: *v\nh:\n",
			want: []string{"line 2: invalid YAML: unknown anchor 'v' referenced"},
		},
	})
}

func TestYAML_BoundsAliases(t *testing.T) {
	chain := func(links int, item string) string {
		var file strings.Builder
		file.WriteString("all:\n  vars:\n    v0: &v0 x\n")
		for i := range links {
			fmt.Fprintf(&file, "    v%d: &v%[1]d [%s]\n", i+1, strings.ReplaceAll(item, "*", fmt.Sprint("*v", i)))
		}
		return file.String()
	}
	for file, want := range map[string]string{
		chain(40, "*, *"): "error: the file has more than 256 MiB of values that aliases repeat; split it",
		chain(98, "*"):    "line 101: values are nested more than 100 deep",
	} {
		if got := transcript(t, file, hostfile.Options{}); got[len(got)-1] != want {
			t.Errorf("got %.200s\nwant %s", got[len(got)-1], want)
		}
	}
}
