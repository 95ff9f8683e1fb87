package hostfile_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/graft/graft/internal/files/hostfile"
)

// scenario is a file and the transcript of reading it.
type scenario struct {
	name, file string
	opts       hostfile.Options
	want       []string
}

func run(t *testing.T, scenarios []scenario) {
	t.Helper()
	for _, s := range scenarios {
		t.Run(s.name, func(t *testing.T) {
			if diff := cmp.Diff(s.want, transcript(t, s.file, s.opts)); diff != "" {
				t.Error(diff)
			}
		})
	}
}

// transcript describes everything that Read returns, as text. It omits the tag "all" unless the file names it.
func transcript(t *testing.T, file string, opts hostfile.Options) []string {
	t.Helper()
	inv, err := hostfile.Read(strings.NewReader(file), opts)
	problems, isProblems := errors.AsType[hostfile.Problems](err)
	if err != nil && !isProblems {
		return []string{"error: " + err.Error()}
	}
	var lines []string
	for _, h := range inv.Hosts {
		lines = append(lines, fmt.Sprintf("%d host %s %s %v", h.Line, h.Name, asJSON(t, h.Config), h.Tags))
	}
	for _, tag := range inv.Tags {
		line := fmt.Sprintf("%d tag %s %s %v", tag.Line, tag.Name, asJSON(t, tag.Config), tag.Children)
		if tag.Priority != nil {
			line += fmt.Sprint(" priority ", *tag.Priority)
		}
		if line != "0 tag all {} []" {
			lines = append(lines, line)
		}
	}
	for _, note := range inv.Notes {
		lines = append(lines, "note: "+note)
	}
	if isProblems {
		lines = append(lines, strings.Split(problems.Error(), "\n")...)
	}
	return lines
}

func asJSON(t *testing.T, value any) string {
	t.Helper()
	text, err := json.Marshal(value)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestRead_Model(t *testing.T) {
	got, err := hostfile.Read(strings.NewReader("[web]\nw1 n=1.50 l=[True,None]\n[web:vars]\nansible_group_priority=3\n"), hostfile.Options{})
	if err != nil {
		t.Fatal(err)
	}
	want := &hostfile.Inventory{
		Hosts: []hostfile.Host{
			{Name: "w1", Config: map[string]any{"n": json.Number("1.50"), "l": []any{true, nil}}, Tags: []string{"web"}, Line: 2},
		},
		Tags: []hostfile.Tag{
			{Name: "all", Config: map[string]any{}},
			{Name: "web", Config: map[string]any{}, Priority: new(3), Line: 1},
		},
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestRead_DetectsFormat(t *testing.T) {
	onLine := func(n int) []string { return []string{fmt.Sprintf(`%d host a {"x":1} []`, n)} }
	run(t, []scenario{
		{name: "INI without sections", file: "# name,x\na\tx=1", want: onLine(2)},
		{name: "names", file: "server\nb\n", want: []string{"1 host server {} []", "2 host b {} []"}},
		{name: "YAML", file: "# hosts\n- {name: a, x: 1}", want: onLine(2)},
		{name: "YAML host", file: "name: a\nx: 1", want: onLine(1)},
		{name: "JSON", file: `[{"name":"a","x":1}]`, want: onLine(1)},
		{
			name: "JSON with a comment",
			file: "// hosts\n[]",
			want: []string{"line 1: invalid JSON: invalid character '/' looking for beginning of value"},
		},
		{name: "CSV", file: "server;x\na;1", want: onLine(2)},
		{name: "CSV with sep", file: "sep=:\nname:x\na:1", want: onLine(3)},
		{name: "CSV of one column", file: "Hostname\na", want: []string{"2 host a {} []"}},
		{
			name: "CSV with a title", file: "Report: March\nname,x\na,1",
			want: append(onLine(3), "note: line 2: taken as the header; the text above it was ignored"),
		},
		{name: "code fence", file: "```csv\nname,x\na,1\n```\n", want: onLine(3)},
		{name: "extension", file: "{name: a, x: 1}", opts: hostfile.Options{Name: "dir/HOSTS.YML.gz"}, want: onLine(1)},
		{name: "flag", file: "a x=1", opts: hostfile.Options{Name: "hosts.csv", Format: "ini"}, want: onLine(1)},
		{
			name: "unknown flag",
			file: "a",
			opts: hostfile.Options{Format: "xml"},
			want: []string{`error: --format "xml" is not known; use ini, yaml, csv or json`},
		},
	})
}

func TestRead_WholeFile(t *testing.T) {
	nothing := []string{"error: the file has no hosts and no groups"}
	run(t, []scenario{
		{name: "empty", file: "\ufeff \r\n", want: []string{"error: the file is empty"}},
		{name: "comments", file: "# none yet\n", want: nothing},
		{name: "empty YAML", file: "---\n", want: nothing},
		{name: "empty list", file: "[]", want: nothing},
		{name: "empty all", file: "all:\n  hosts:\n", want: nothing},
		{name: "header", file: "name,ip\n", want: []string{"error: the table has a header and no rows"}},
		{name: "Windows-1252", file: "a x=caf\xe9\r\n", want: []string{
			`1 host a {"x":"café"} []`,
			"note: line 1: the text is not UTF-8, so it was read as Windows-1252; --encoding names another encoding",
		}},
		{
			name: "named encoding",
			file: "a x=\xe8",
			opts: hostfile.Options{Encoding: "windows-1250"},
			want: []string{`1 host a {"x":"č"} []`},
		},
	})
}

func TestRead_LimitsNotes(t *testing.T) {
	got := transcript(t, strings.Repeat("a x=1#2\n", 25), hostfile.Options{})
	if len(got) != 22 || got[21] != "note: 5 more notes are not shown" {
		t.Errorf("got %q; want a host, 20 notes and a count of the other 5", got)
	}
}

func TestRead_LimitsTags(t *testing.T) {
	var file strings.Builder
	for i := range 100_001 {
		fmt.Fprintf(&file, "[g%d]\n", i)
	}
	run(t, []scenario{{name: "INI", file: file.String(), want: []string{"error: the file has more than 100000 groups; split it"}}})
}

func BenchmarkRead(b *testing.B) {
	const hosts = 100_000
	for _, format := range []struct{ name, head, row string }{
		{"ini", "[web]\n", "web-%d ip=10.0.0.1 ram=16 rack=r4\n"},
		{"yaml", "web:\n  hosts:\n", "    web-%d:\n      ip: 10.0.0.1\n      ram: 16\n      rack: r4\n"},
		{"csv", "name,tags,ip,ram,rack\n", "web-%d,web,10.0.0.1,16,r4\n"},
		{"json", "", `{"name":"web-%d","tags":["web"],"ip":"10.0.0.1","ram":16,"rack":"r4"}` + "\n"},
	} {
		file := []byte(format.head)
		for i := range hosts {
			file = fmt.Appendf(file, format.row, i)
		}
		b.Run(format.name, func(b *testing.B) {
			for b.Loop() {
				if inv, err := hostfile.Read(strings.NewReader(string(file)), hostfile.Options{}); err != nil || len(inv.Hosts) != hosts {
					b.Fatal("not all hosts were read:", err)
				}
			}
		})
	}
}

// Whatever the bytes, Read returns values that are valid JSON, and a line for every problem.
func FuzzRead(f *testing.F) {
	for _, seed := range []string{
		"[g]\nw[01:03:2][a:b]:22 a=\"{'k': (1, 2.5e3, r'\\n')}\" # c\n[::1]:22\n[g:vars]\nx='\\101'\n[p:children]\ng\n",
		"all: &a\n  vars: {x: 0x1F, y: !vault z}\ng:\n  <<: *a\n  hosts: [h]\n",
		"sep=;\nTitle\nname;tags;x\n\"a\"\"\n\";[\"t\"];1,5\n",
		"{\"name\":\"a\",\"config\":{\"x\":[1e5,null]}}\n{\"name\":\n",
		`{"_meta":{"hostvars":{"a":{}}},"g":{"hosts":["a"],"children":["h"]}}`,
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, file string) {
		for _, format := range []string{"", "ini", "yaml", "csv", "json"} {
			inv, err := hostfile.Read(strings.NewReader(file), hostfile.Options{Format: format})
			problems, isProblems := errors.AsType[hostfile.Problems](err)
			if (inv != nil) != (err == nil || isProblems) {
				t.Fatalf("format %q: inventory %v with error %v", format, inv, err)
			}
			asJSON(t, inv)
			for _, p := range problems {
				if p.Line < 1 {
					t.Errorf("format %q: %+v has no line", format, p)
				}
			}
		}
	})
}
