package hostfile_test

import (
	"strings"
	"testing"

	"github.com/graft/graft/internal/files/hostfile"
)

func TestJSON(t *testing.T) {
	run(t, []scenario{
		{
			name: "list",
			file: `
[
  {"name": "a", "config": {"n": 1.10, "name": "x"}, "tags": ["web", "db", "all", "db"]},
  {"Hostname": "b", "big": 12345678901234567890, "none": null, "groups": "web, eu"},
  {"name": "c", "fqdn": "c.example", "tags": {"env": "prod"}},
  "d"
]`,
			want: []string{
				`3 host a {"n":1.10,"name":"x"} [db web]`, `4 host b {"big":12345678901234567890,"none":null} [eu web]`,
				`5 host c {"fqdn":"c.example","tags":{"env":"prod"}} []`, `6 host d {} []`,
				`note: line 5: the names are taken from key "name"; --name-column chooses another`,
			},
		},
		{name: "wrapped list", file: "{\"hosts\": [\n{\"name\": \"a\"}\n]}", want: []string{`2 host a {} []`}},
		{
			name: "chosen key",
			file: `{"ID": "a", "name": "x"}`,
			opts: hostfile.Options{NameColumn: "id"},
			want: []string{`1 host a {"name":"x"} []`},
		},
		{
			name: "stream",
			file: "{\n \"name\": \"a\"\n}\n{\n \"name\": \"b\"\n}\n",
			want: []string{`1 host a {} []`, `4 host b {} []`},
		},
		{
			name: "ansible-inventory --list",
			file: `{"_meta": {"hostvars": {
  "a": {"pw": {"__ansible_vault": "$ANSIBLE_VAULT"}}}},
"all": {"children": ["ungrouped", "web"]},
"ungrouped": {"hosts": ["b"]},
"web": {"hosts": ["a"], "children": ["empty"], "vars": {"ansible_group_priority": 2}},
"db": ["a"]}`,
			want: []string{
				`2 host a {"pw":"$ANSIBLE_VAULT"} [db web]`, `4 host b {} []`,
				`3 tag all {} []`, `3 tag web {} [empty] priority 2`, `5 tag empty {} []`, `6 tag db {} []`,
			},
		},
		{
			name: "YAML's shape", file: `{"web": {"hosts": {"w[1:2]": {"x": "yes"}}}}`,
			want: []string{`1 host w1 {"x":"yes"} [web]`, `1 host w2 {"x":"yes"} [web]`, `1 tag web {} []`},
		},
		{
			name: "every bad line",
			file: `{"name": "a",}
{"name": "a"}

{"name": "a"}
{"ip": 1}
{"name": null}
{"name": "b", "x": 1, "config": {"x": 2}, "tags": [[]]}
5
{"name": "c"
`,
			want: []string{
				`2 host a {} []`, `7 host b {"x":2} []`,
				`line 1: invalid JSON: invalid character '}' looking for beginning of object key string`,
				`line 4: host "a" is already on line 2`,
				`line 5: the host has no key "name"; --name-column says which key holds the name`,
				`line 6: the host's "name" must be text`,
				`line 7: key "x" is both in the host's config and beside it`,
				`line 7: tags must be a list of names`,
				`line 8: expected a host: an object with a name, or a name`,
				`line 9: invalid JSON: it ends before its last bracket or quote is closed`,
			},
		},
		{
			name: "syntax",
			file: "\n[\n{\"name\": \"a\"}\n{\"name\": \"b\"}\n]",
			want: []string{`line 4: invalid JSON: invalid character '{' after array element`},
		},
		{name: "depth", file: strings.Repeat("[", 200) + strings.Repeat("]", 200), want: []string{
			`line 1: values are nested more than 100 deep`, `line 1: expected a host: an object with a name, or a name`,
		}},
	})
}
