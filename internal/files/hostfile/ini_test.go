package hostfile_test

import (
	"strings"
	"testing"

	"github.com/graft/graft/internal/files/hostfile"
)

func TestINI(t *testing.T) {
	run(t, []scenario{
		{
			name: "groups",
			file: "lone\n[prod:children] # top\nweb\nempty\n[web]\na x=1 y=1\n; comment\n[db]\na x=2\n[empty]\n" +
				"[all:vars]\nntp = n1\n[all:children]\nprod\n[web:vars]\nansible_group_priority=4\n",
			want: []string{
				`1 host lone {} []`, `6 host a {"x":2,"y":1} [db web]`,
				`11 tag all {"ntp":"n1"} []`, `2 tag prod {} [empty web]`, `5 tag web {} [] priority 4`,
				`10 tag empty {} []`, `8 tag db {} []`,
			},
		},
		{name: "ungrouped without vars", file: "[ungrouped]\na\n", want: []string{`2 host a {} []`}},
		{
			name: "ungrouped with vars", file: "a\nb\n[g]\nb\n[ungrouped:vars]\nx=1\n",
			want: []string{`1 host a {} [ungrouped]`, `2 host b {} [g]`, `3 tag g {} []`, `5 tag ungrouped {"x":1} []`,
				"note: ungrouped is an ordinary tag in Graft: take a host out of it when it gets another, and put in a new host that has none"},
		},
		{
			name: "values on a host line",
			file: `a b=True c=true d=007 e=000000 f="12" g="'x#y'" h="[1, 'z']" i="C:\temp \"q\"" j=x\ y k= l=1,2 m="{{ v }}" # n=1`,
			want: []string{`1 host a {"b":true,"c":"true","d":"007","e":"000000","f":"12","g":"x#y","h":[1,"z"],` +
				`"i":"C:\\temp \"q\"","j":"x y","k":"","l":[1,2],"m":"{{ v }}"} []`},
		},
		{
			name: "values under vars", file: "[all:vars]\na=80 # port\nb=x # y\nc=\"12\"\nd=-o k=v\ne=0644\nf={'k': None}\n",
			want: []string{`1 tag all {"a":80,"b":"x # y","c":"12","d":"-o k=v","e":"0644","f":{"k":null}} []`},
		},
		{name: "notes", file: "a:22 pw=x#y\na:23\n", want: []string{
			`1 host a {"ansible_port":22,"pw":"x"} []`,
			`note: line 1: the value of "pw" ends at #, which starts a comment; put quotes around it to keep the rest`,
			`note: line 2: port 23 of "a" was ignored: as in Ansible, only a host's first entry can give one`,
		}},
		{
			name: "every bad line",
			file: "[g]\na\nA\nb x\nc x='\nx=1\n[a b]\nd \\\n[g:var]\nx=1\n[g:vars]\nx\nansible_group_priority=high\n" +
				"[typo:vars]\n[g:children]\nx y\nall\n",
			want: []string{
				`2 host a {} [g]`, `4 host b {} [g]`, `17 tag all {} []`, `1 tag g {} []`, `14 tag typo {} []`,
				`line 3: host "A" is spelled "a" on line 2; names that differ only in case are one host`,
				`line 4: expected KEY=VALUE after the host, found "x"; put quotes around a value with spaces`,
				`line 5: a quote is opened and never closed`,
				`line 6: a variable stands where a host should; a group's variables go under [GROUP:vars]`,
				`line 7: "[a b]" is not a section; write [GROUP], [GROUP:vars] or [GROUP:children], without spaces`,
				`line 8: the line ends in a backslash; a host and its variables must be on one line`,
				`line 9: a section cannot be of kind "var"; use vars or children`,
				`line 12: expected KEY=VALUE, found "x"`,
				`line 13: ansible_group_priority must be a whole number of at most 32 bits`,
				`line 14: group "typo" is not defined; add a section for its hosts, which may be empty`,
				`line 16: expected the name of a group, found "x y"`,
				`line 17: "all" holds every group, so it cannot be a child of "g"`,
			},
		},
		{name: "bad children", file: "[a:children]\nb\nc\n[b:children]\na\nb\n", want: []string{
			`1 tag a {} [b c]`, `4 tag b {} [a b]`, `3 tag c {} []`,
			`line 3: group "c" is not defined; add a section for its hosts, which may be empty`,
			`line 5: group "a" holds "b", so it cannot also be its child`,
			`line 6: group "b" cannot be its own child`,
		}},
		{
			name: "YAML", file: "all:\n", opts: hostfile.Options{Name: "hosts.ini"},
			want: []string{`line 1: "all:" is not a host; if the file is YAML, use --format yaml`},
		},
	})
}

func TestINI_Patterns(t *testing.T) {
	const form = "a range is [FIRST:LAST] or [FIRST:LAST:STEP], of numbers or of single letters"
	for pattern, want := range map[string]string{
		"w[08:10].x":         "w08.x w09.x w10.x",
		"w[9:10]":            "w9 w10",
		"w[:1]":              "w0 w1",
		"w[1:6:2]":           "w1 w3 w5",
		"[y:B]x":             "yx zx Ax Bx",
		"r[a:b]n[1:2]":       "ran1 ran2 rbn1 rbn2",
		"w[1:2]:2222":        "w1@2222 w2@2222",
		"10.0.0.1:22":        "10.0.0.1@22",
		"2001:db8::1":        "2001:db8::1",
		"[2001:db8::1]:22":   "2001:db8::1@22",
		"[fe80::[a:b]]:22":   "fe80::a@22 fe80::b@22",
		"w:ssh":              "a colon must be followed by a port from 1 to 65535",
		"w:70000":            "a colon must be followed by a port from 1 to 65535",
		"w[1-3]":             form,
		"w[a:3]":             form,
		"w[1:]":              form,
		"w[3:1]":             "its range ends before it starts",
		"w[1:3:0]":           "the step of a range must be 1 or more",
		"w[01:100]":          "the ends of a range with leading zeros must have the same length",
		"w[1:3":              "its square brackets do not match",
		"w[0:99999999999]":   "it stands for more than 100000 hosts",
		"w[1:1000]x[1:1000]": "it stands for more than 100000 hosts",
	} {
		inv, err := hostfile.Read(strings.NewReader(pattern), hostfile.Options{Format: "ini"})
		var got []string
		for _, h := range inv.Hosts {
			if port, ok := h.Config["ansible_port"]; ok {
				h.Name += "@" + asJSON(t, port)
			}
			got = append(got, h.Name)
		}
		if err != nil {
			got = append(got, strings.TrimPrefix(err.Error(), `line 1: host "`+pattern+`": `))
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%s gave %q; want %s", pattern, got, want)
		}
	}
}
