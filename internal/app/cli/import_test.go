package cli_test

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/graft/graft/internal/testing/testkit"
)

func TestImport(t *testing.T) {
	term := serving(t)
	file := term.write("hosts.csv", "\ufeffServers, spring audit\r\n\r\nName;Tags;serial;ram_gb\r\nweb-1;web, eu;007;16\r\nweb-2;;008;32\r\n")
	term.want("2 hosts: 2 created, 0 updated, 0 unchanged\nThis was a dry run: nothing was changed.\n", "hosts", "import", "--dry-run", file)
	term.wantData(count, total(0))
	term.want("2 hosts: 2 created, 0 updated, 0 unchanged\n", "hosts", "import", "-m", "audit", file)
	term.want(`{"dryRun":false,"hosts":{"created":0,"updated":0,"unchanged":2},"tags":{"created":0,"updated":0,"unchanged":0},"problems":[]}`+"\n",
		"hosts", "import", "--json", file)

	term.Stdin = `[{"name": "WEB-1", "serial": "009"}]`
	term.want("1 host: 0 created, 1 updated, 0 unchanged\n", "hosts", "import")
	term.wantData(`{ host(name: "web-1") { tags { name } revisions { message config } } }`,
		`{"host":{"tags":[{"name":"eu"},{"name":"web"}],"revisions":[`+
			`{"message":null,"config":{"ram_gb":16,"serial":"009"}},{"message":"audit","config":{"ram_gb":16,"serial":"007"}}]}}`)
	term.fails("missing.ini: no such file", "hosts", "import", "missing.ini")
}

// The parser finds some bad lines and the server others, in the last of several commits.
func TestEveryBadLineIsReportedAndNothingChanges(t *testing.T) {
	term := serving(t)
	term.ok("query", `mutation { putHost(input: {name: "taken"}) { id } }`)
	var good strings.Builder
	good.WriteString("name,n\n")
	for i := range 6000 {
		fmt.Fprintf(&good, "h%d,%d\n", i, i)
	}
	for bad, want := range map[string][]int{"a/b,1\nTaken,1\n": {6002, 6003}, "h1,1\na b,1\n,1\n": {6002, 6003, 6004}} {
		stdout, stderr, status := term.Run(t, "hosts", "import", "--json", "--existing", "fail", term.write("bad.csv", good.String()+bad))
		var report struct{ Problems []struct{ Line int } }
		testkit.Check(t, json.Unmarshal([]byte(stdout), &report))
		var lines []int
		for _, problem := range report.Problems {
			lines = append(lines, problem.Line)
			if !strings.Contains(stderr, fmt.Sprintf("bad.csv: line %d: ", problem.Line)) {
				t.Errorf("line %d is not in %s", problem.Line, stderr)
			}
		}
		if status != 1 || !cmp.Equal(lines, want) {
			t.Errorf("status %d with the lines %v, want %v", status, lines, want)
		}
	}
	term.wantData(count, total(1))
	term.want("6000 hosts: 6000 created, 0 updated, 0 unchanged\n", "hosts", "import", term.write("good.csv", good.String()))
}

// GRAFT_SAMPLE_DATA names a directory with ansible/NAME.EXT, and what ansible-inventory --list prints
// for each in ansible/expected/NAME.json.
func TestRealInventoriesGiveWhatAnsibleGives(t *testing.T) {
	samples := os.Getenv("GRAFT_SAMPLE_DATA")
	if samples == "" {
		t.Skip("GRAFT_SAMPLE_DATA is not set")
	}
	files, _ := filepath.Glob(filepath.Join(samples, "ansible", "*.*"))
	if len(files) == 0 {
		t.Fatal("there are no inventories")
	}
	for _, file := range files {
		name := strings.TrimSuffix(filepath.Base(file), filepath.Ext(file))
		t.Run(name, func(t *testing.T) {
			term := serving(t)
			term.ok("hosts", "import", file)
			var response struct {
				Data struct {
					Hosts struct {
						Nodes []struct {
							Name            string
							EffectiveConfig map[string]any
						}
					}
				}
			}
			testkit.Check(t, json.Unmarshal([]byte(term.ok("query", "{ hosts { nodes { name effectiveConfig } } }")), &response))
			got := map[string]map[string]any{}
			for _, host := range response.Data.Hosts.Nodes {
				if len(host.EffectiveConfig) > 0 { // Ansible lists only the hosts that have variables
					got[host.Name] = host.EffectiveConfig
				}
			}
			var want struct {
				Meta struct{ Hostvars map[string]map[string]any } `json:"_meta"`
			}
			expected, err := os.ReadFile(filepath.Join(samples, "ansible", "expected", name+".json"))
			testkit.Check(t, err)
			testkit.Check(t, json.Unmarshal(expected, &want))
			if diff := cmp.Diff(want.Meta.Hostvars, got); diff != "" {
				t.Error(diff)
			}
		})
	}
}
