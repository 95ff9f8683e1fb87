package hostfile_test

import (
	"bytes"
	stdcmp "cmp"
	"encoding/json"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/graft/graft/internal/files/hostfile"
)

// sample returns a real inventory from another project. These files are not part of this repository.
func sample(t *testing.T, name string) []byte {
	t.Helper()
	dir := os.Getenv("GRAFT_SAMPLE_DATA")
	if dir == "" {
		t.Skip("GRAFT_SAMPLE_DATA is not set")
	}
	data, err := os.ReadFile(filepath.Join(dir, name))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func mustRead(t *testing.T, data []byte) *hostfile.Inventory {
	t.Helper()
	inv, err := hostfile.Read(bytes.NewReader(data), hostfile.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return inv
}

// listing is the output of ansible-inventory --list: groups by name, and _meta.
type listing map[string]struct {
	Hosts, Children []string
	Hostvars        map[string]map[string]any
}

// Importing an inventory, or the output of ansible-inventory --list for it, gives the groups and variables that
// Ansible has listed.
func TestSamples_AgreeWithAnsible(t *testing.T) {
	for name, hosts := range map[string]int{"usegalaxy-eu-hosts.ini": 33, "kolla-multinode.ini": 9, "confluent-multi-connect.yml": 10} {
		t.Run(name, func(t *testing.T) {
			listed := sample(t, "ansible/expected/"+strings.TrimSuffix(name, filepath.Ext(name))+".json")
			var want listing
			decoder := json.NewDecoder(bytes.NewReader(listed))
			decoder.UseNumber()
			if err := decoder.Decode(&want); err != nil {
				t.Fatal(err)
			}
			for _, file := range [][]byte{sample(t, "ansible/"+name), listed} {
				inv := mustRead(t, file)
				if len(inv.Hosts) != hosts {
					t.Errorf("got %d hosts; want %d", len(inv.Hosts), hosts)
				}
				if diff := cmp.Diff(want["_meta"].Hostvars, effectiveConfigs(inv)) + cmp.Diff(want.edges(), edges(inv)); diff != "" {
					t.Error(diff)
				}
			}
		})
	}
}

func TestSamples_CSV(t *testing.T) {
	inv := mustRead(t, sample(t, "hosts/scale-apuse.csv"))
	if len(inv.Hosts) != 127 || inv.Hosts[0].Config["2.4Ghz_chan"] != json.Number("6") {
		t.Errorf("got %d hosts, the first %+v; want 127, the first on channel 6", len(inv.Hosts), inv.Hosts[0])
	}
}

// edges returns the set of {group, kind, member}, without the groups that Ansible fills itself.
func (l listing) edges() map[[3]string]bool {
	set := map[[3]string]bool{}
	for name, group := range l {
		if name == "all" || name == "ungrouped" {
			continue
		}
		for _, host := range group.Hosts {
			set[[3]string{name, "host", host}] = true
		}
		for _, child := range group.Children {
			set[[3]string{name, "child", child}] = true
		}
	}
	return set
}

func edges(inv *hostfile.Inventory) map[[3]string]bool {
	set := map[[3]string]bool{}
	for _, h := range inv.Hosts {
		for _, tag := range h.Tags {
			set[[3]string{tag, "host", h.Name}] = true
		}
	}
	for _, tag := range inv.Tags {
		for _, child := range tag.Children {
			set[[3]string{tag.Name, "child", child}] = true
		}
	}
	return set
}

// effectiveConfigs merges as Ansible does: "all", then the host's groups and their ancestors by
// depth, priority and name, then the host. Like Ansible, it leaves out hosts with no variables.
func effectiveConfigs(inv *hostfile.Inventory) map[string]map[string]any {
	tags, parents := map[string]hostfile.Tag{}, map[string][]string{}
	for _, tag := range inv.Tags {
		tags[tag.Name] = tag
		for _, child := range tag.Children {
			parents[child] = append(parents[child], tag.Name)
		}
	}
	priority := func(name string) int { return *stdcmp.Or(tags[name].Priority, new(1)) }
	configs := map[string]map[string]any{}
	for _, h := range inv.Hosts {
		depths := map[string]int{"all": 0}
		for _, tag := range h.Tags {
			recordDepth(depths, parents, tag)
		}
		config := map[string]any{}
		for _, name := range slices.SortedFunc(maps.Keys(depths), func(a, b string) int {
			return stdcmp.Or(depths[a]-depths[b], priority(a)-priority(b), strings.Compare(a, b))
		}) {
			maps.Copy(config, tags[name].Config)
		}
		maps.Copy(config, h.Config)
		if len(config) > 0 {
			configs[h.Name] = config
		}
	}
	return configs
}

// recordDepth records the longest way from "all" to a tag and to each of its ancestors.
func recordDepth(depths map[string]int, parents map[string][]string, tag string) int {
	depth := 1
	for _, parent := range parents[tag] {
		depth = max(depth, 1+recordDepth(depths, parents, parent))
	}
	depths[tag] = depth
	return depth
}
