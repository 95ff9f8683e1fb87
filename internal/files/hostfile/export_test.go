package hostfile_test

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"pgregory.net/rapid"

	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/files/hostfile"
	"github.com/graft/graft/internal/testing/testkit"
)

var oddTexts = []string{
	"", " a", "a ", "a\n", "a\n b\n\n", "\ta", "a\r\nb", "007", "1e5", "16", "1,5", "true", "No", "null", "~",
	"2024-01-31", "52:54:00", "=1+1", "-x", "a;=1", "@a", `="1"`, "[1]", "{}", "<<",
	"# x", "a: b", "name", "Name", "tags", "config", "Total", "host", "é\u00a0", "\u2028\x00", "{{ x }}",
	"$ANSIBLE_VAULT;1.1;AES256\n3132\n", "```",
}

func anyValue(depth int) *rapid.Generator[any] {
	scalars := rapid.OneOf(rapid.SampledFrom(oddTexts).AsAny(), rapid.StringN(0, 4, -1).AsAny(),
		rapid.SampledFrom([]any{
			nil, true, map[string]any{"__ansible_unsafe": "{{ x }}"},
			json.Number("1"), json.Number("-0"), json.Number("1.50"), json.Number("1e5"), json.Number("1E+400"),
			json.Number("123456789012345678901"),
		}))
	if depth == 0 {
		return scalars
	}
	neverNil := func(list []any) any { return append([]any{}, list...) }
	lists := rapid.Map(rapid.SliceOfN(anyValue(depth-1), 0, 2), neverNil)
	return rapid.OneOf(scalars, lists, anyObject(depth-1).AsAny())
}

func anyObject(depth int) *rapid.Generator[map[string]any] {
	return rapid.MapOfN(rapid.SampledFrom(oddTexts), anyValue(depth), 0, 4)
}

var formula = regexp.MustCompile(`(^|[;\t\r\n])\s*([=+@]|-\D)`)

func TestAnExportIsReadBackAsItWas(t *testing.T) {
	names := rapid.SampledFrom([]string{"a", "name", "Total", "#b", "=c", "007", "h:22", "w[1:2]", `q"`, "x,y", "true", "_meta", "plugin"})
	testkit.Property(t, 500, func(t *rapid.T) {
		var stored hostfile.Stored
		tags := slices.Sorted(slices.Values(rapid.SliceOfNDistinct(rapid.OneOf(names, rapid.Just("racks/r")), 0, 3, rapid.ID).Draw(t, "tags")))
		for _, name := range tags {
			stored.Tags = append(stored.Tags, hostfile.StoredTag{Name: name, Priority: 1, Config: rawjson.MustEncode(anyObject(1).Draw(t, "config"))})
		}
		for _, name := range slices.Sorted(slices.Values(rapid.SliceOfNDistinct(names, 1, 3, rapid.ID).Draw(t, "hosts"))) {
			stored.Hosts = append(stored.Hosts, hostfile.StoredHost{
				Name:     name,
				Config:   rawjson.MustEncode(anyObject(2).Draw(t, "config")),
				TagNames: tags[:rapid.IntRange(0, len(tags)).Draw(t, "in")],
			})
		}
		for format, file := range map[string][]byte{"yaml": stored.YAML(), "csv": stored.CSV()} {
			read, err := hostfile.Read(bytes.NewReader(file), hostfile.Options{})
			if err != nil || len(read.Hosts) != len(stored.Hosts) || format == "yaml" && len(read.Tags) != len(tags) {
				t.Fatalf("%s\ngives %+v, %v", file, read, err)
			}
			slices.SortFunc(read.Hosts, func(a, b hostfile.Host) int { return strings.Compare(a.Name, b.Name) })
			for i, host := range read.Hosts {
				want := stored.Hosts[i]
				sameConfig := bytes.Equal(rawjson.MustEncode(host.Config), want.Config)
				if host.Name != want.Name || !sameConfig || !slices.Equal(host.Tags, want.TagNames) {
					t.Fatalf("%s\ngives %s, want %s", file, rawjson.MustEncode(host), want.Config)
				}
			}
			for i, tag := range read.Tags {
				if !bytes.Equal(rawjson.MustEncode(tag.Config), stored.Tags[i].Config) {
					t.Fatalf("%s\ngives %+v", file, tag)
				}
			}
		}
		rows, _ := csv.NewReader(bytes.NewReader(stored.CSV())).ReadAll()
		if i := slices.IndexFunc(slices.Concat(rows...), formula.MatchString); i >= 0 || rows == nil {
			t.Fatalf("there is a formula in %q", rows)
		}
	})
}

func files(pairs ...string) fstest.MapFS {
	dir := fstest.MapFS{}
	for pair := range slices.Chunk(pairs, 2) {
		dir[pair[0]] = &fstest.MapFile{Data: []byte(pair[1])}
	}
	return dir
}

func TestVariablesBesideAnInventory(t *testing.T) {
	const file = "[web]\nw1 x=own\nw2\n[zz]\nw1\n[web:vars]\nntp=inventory\n[zz:vars]\nport=1\n"
	run(t, []scenario{{
		name: "they rank as in Ansible", file: file,
		opts: hostfile.Options{VarsDir: files(
			"group_vars/all.yml", "\ufeffntp: all\r\n",
			"group_vars/web/a.yml", "port: 80",
			"group_vars/web/b/c.json", `{"port": 81}`,
			"group_vars/web/.d.yml", "port: 82",
			"group_vars/none.yml", "a: 1",
			"host_vars/w1", "x: '{{ y }}'",
			"host_vars/w2.yaml", "",
			"group_vars/zz", "$ANSIBLE_VAULT;1.1;AES256\n31",
		)},
		want: []string{
			`2 host w1 {"port":81,"x":"{{ y }}"} [web zz]`, `3 host w2 {} [web]`, `0 tag all {"ntp":"all"} []`,
			`1 tag web {"port":81} []`, `4 tag zz {"port":1} []`,
			"note: group_vars/zz is encrypted as a whole, and was left out; Ansible still reads it if it lies beside the inventory script",
			"note: group_vars/none.yml was ignored, as by Ansible: the inventory has no such name, or another file has its variables",
			`note: host "w1" has got "port" from group_vars for itself, since one of its groups sets that in the inventory`,
		},
	}, {
		name: "a bad one is named", file: "w1", opts: hostfile.Options{VarsDir: files("group_vars/all", "x=1", "host_vars/w1.yml", "a: 1\n\tb: 2")},
		want: []string{
			`1 host w1 {} []`,
			"group_vars/all: line 1: variables must be a mapping of KEY: VALUE",
			"host_vars/w1.yml: line 2: invalid YAML: the line is indented with a tab; use spaces",
		},
	}})
}

func TestNotesOnGroupVarsAreInTheOrderOfTheGroupsNames(t *testing.T) {
	var inventory strings.Builder
	dir := fstest.MapFS{}
	for group := range strings.FieldsSeq("l k j i h g f e d c b a") {
		inventory.WriteString("[" + group + "]\nw1\n")
		dir["group_vars/"+group] = &fstest.MapFile{Data: []byte("80: http")}
	}

	found, err := hostfile.Read(strings.NewReader(inventory.String()), hostfile.Options{VarsDir: dir})
	testkit.Check(t, err)
	if len(found.Notes) != len(dir) || !slices.IsSorted(found.Notes) {
		t.Errorf("got %q", found.Notes)
	}
}
