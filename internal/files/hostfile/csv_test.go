package hostfile_test

import (
	"strings"
	"testing"

	"github.com/graft/graft/internal/files/hostfile"
)

func TestCSV(t *testing.T) {
	const commas = "name;x;y\na;1,5;1.234\nb;1.234,50;1\u00a0234,5\n"
	run(t, []scenario{
		{
			name: "columns", file: "2.4Ghz_chan, Host Name ,TAGS\n6,a,\"web, eu\"\n,b,web db all\n1,c,\"[\"\"x\"\"]\"\n",
			want: []string{`2 host a {"2.4Ghz_chan":6} [eu web]`, `3 host b {} [db web]`, `4 host c {"2.4Ghz_chan":1} [x]`,
				`note: line 3: "web db all" was taken for several tags, since a tag's name has no spaces`},
		},
		{
			name: "chosen column",
			file: "name,Asset\nx,a\n",
			opts: hostfile.Options{NameColumn: "asset"},
			want: []string{`2 host a {"name":"x"} []`},
		},
		{name: "no such column", file: "name,ip\nx,1\n", opts: hostfile.Options{NameColumn: "id"}, want: []string{
			`line 1: --name-column "id" is not among the columns "name, ip"`,
		}},
		{name: "no name column", file: "asset,kind\na,server\n", want: []string{
			`line 1: none of the columns "asset, kind" is called name, host, hostname or fqdn; add a header, or say which holds the names with --name-column`,
		}},
		{name: "notes", file: "fqdn,,name\na.example,1,a\nb.example,2,b\n,,Total\n", want: []string{
			`2 host a {"fqdn":"a.example"} []`, `3 host b {"fqdn":"b.example"} []`,
			`note: line 1: the names are taken from column "name"; --name-column chooses another`,
			`note: line 2: column 2 has no header and was ignored`,
			`note: line 4: the row "Total" was taken for a sum and ignored; write a host of that name in lower case`,
		}},
		{name: "comment", file: "name,x\n#old,1\ntotal,2\n", want: []string{
			`3 host total {"x":2} []`, `note: line 2: the row starts with # and was ignored`,
		}},
		{name: "decimal commas unasked", file: "name;x\na;1,5\nb;2,5\n", want: []string{
			`2 host a {"x":"1,5"} []`, `3 host b {"x":"2,5"} []`,
			`note: line 2: "1,5" in column "x" was kept as text; if the comma is a decimal mark, use --decimal-comma`,
		}},
		{name: "decimal commas", file: commas, opts: hostfile.Options{DecimalComma: true}, want: []string{
			`2 host a {"x":1.5,"y":"1.234"} []`, `3 host b {"x":1234.50,"y":1234.5} []`,
			`note: line 3: in column "y", 1234.5 is a number but "1.234" is text; write a cell as ="1234.5" to keep it as text`,
		}},
		{name: "every bad line", file: "name,x\na,\"1\n2\"\na,2\nA,3\n,4\nb,5,6\nc\n", want: []string{
			`2 host a {"x":"1\n2"} []`, `8 host c {} []`,
			`line 4: host "a" is already on line 2`,
			`line 5: host "A" is spelled "a" on line 2; names that differ only in case are one host`,
			`line 6: the host has no name`,
			`line 7: the row has 3 cells and the header 2; put quotes around a value that contains ","`,
		}},
	})
}

func TestCSV_Types(t *testing.T) {
	for cell, want := range map[string]string{
		`0`: `0`, `-12`: `-12`, `1.5`: `1.5`, `2.0`: `2.0`, `123456789012345`: `123456789012345`,
		`TRUE`: `true`, `false`: `false`, `yes`: `"yes"`, `null`: `"null"`,
		`007`: `"007"`, `="007"`: `"007"`, `1e5`: `"1e5"`, `1.10`: `"1.10"`, `+49`: `"+49"`, `10.0.0.1`: `"10.0.0.1"`,
		`1234567890123456`: `"1234567890123456"`,
		`{"a": [1.50]}`:    `{"a":[1.50]}`, `[]`: `[]`, `[draft]`: `"[draft]"`,
	} {
		inv, err := hostfile.Read(strings.NewReader("name\tx\na\t"+cell), hostfile.Options{Format: "csv"})
		if err != nil {
			t.Fatal(err)
		}
		if got := asJSON(t, inv.Hosts[0].Config["x"]); got != want {
			t.Errorf("%s became %s; want %s", cell, got, want)
		}
	}
}

func TestCSV_NotesWhatIsEasilyMissed(t *testing.T) {
	const file = "name,ver,tags,ip\na,1.2,Web Servers,10.0.0.1\nb,20.10,\"x, y\",7\nc,3.10,p q,8\n"
	found, err := hostfile.Read(strings.NewReader(file), hostfile.Options{Format: "csv"})
	if err != nil {
		t.Fatal(err)
	}
	want := `line 2: "Web Servers" was taken for several tags, since a tag's name has no spaces` + "\n" +
		`line 3: in column "ver", 1.2 is a number but "20.10" is text; write a cell as ="1.2" to keep it as text`
	if got := strings.Join(found.Notes, "\n"); got != want {
		t.Errorf("got the notes\n%s", got)
	}
}
