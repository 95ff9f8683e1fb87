package cli_test

import (
	"encoding/json"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/graft/graft/internal/testing/testkit"
	"github.com/graft/graft/internal/testing/testprocess"
)

// put writes files, from pairs of a path and a text.
func (term *terminal) put(pairs ...string) {
	for pair := range slices.Chunk(pairs, 2) {
		path := filepath.Join(term.Dir, pair[0])
		testkit.Check(term.t, errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(pair[1]), 0o700)))
	}
}

func TestTheHostAndTagCommands(t *testing.T) {
	term := serving(t)
	term.want("", "hosts", "list")
	term.want("The host a is at version 1.\n", "hosts", "set", "a", "ram_gb=32", "net.ip=10.0.0.1", "os=1.10", "--tag", "search,eu")
	term.ok("hosts", "set", "b", "ram_gb=16", "--tag", "search")
	term.ok("tags", "set", "search", "ram_gb=8", "port=1")
	term.want("The tag racks/r is at version 1.\n", "tags", "add", "racks/r", "a", "@q")
	term.ok("tags", "set", "racks/r", "port=2")
	term.want("a\n", "hosts", "list", "--where", "config.ram_gb >= 24 and tag = 'search'")
	term.want("racks/q\nracks/r\neu\nsearch\n", "tags", "list")
	term.want("a\n", "tags", "hosts", "racks/r")
	term.want("name: racks/r\nversion: 2\npriority: 1\nchildren:\n  - q\nconfig:\n  port: 2\n", "tags", "get", "racks/r")
	term.want("net:  # its own\n  ip: 10.0.0.1\nos: \"1.10\"  # its own\nport: 1  # from search, over racks/r\nram_gb: 32  # its own, over search\n",
		"hosts", "get", "a", "--effective")

	term.ok("hosts", "set", "b", "--unset", "ram_gb", "--untag", "search", "-m", "spare")
	term.want("--- version 1\n+++ version 2\n@@ -1,5 +1,3 @@\n name: b\n-tags:\n-  - search\n-config:\n-  ram_gb: 16\n+tags: []\n+config: {}\n",
		"hosts", "diff", "b")
	term.ok("hosts", "rename", "b", "c")
	term.fails("not 1", "hosts", "delete", "c", "--if-version", "1")
	term.ok("hosts", "delete", "c")
	term.fails("there is no host", "hosts", "get", "c")
	term.fails("no version 9", "hosts", "diff", "c", "9")
	term.ok("hosts", "rollback", "c", "1")
	term.want(`{"name":"c","version":5,"tags":["search"],"config":{"ram_gb":16}}`+"\n", "hosts", "get", "c", "--json")
	if history := term.ok("hosts", "history", "c"); strings.Count(history, "\n") != 6 || !strings.Contains(history, "spare") {
		t.Errorf("it printed:\n%s", history)
	}
	term.ok("hosts", "delete", "c")
	term.ok("hosts", "set", "d")
	term.want("The host c is at version 7.\n", "hosts", "rename", "d", "c")
	term.want("--- version 1\n+++ version 7\n@@ -1,3 +1,3 @@\n-name: d\n+name: c\n tags: []\n config: {}\n", "hosts", "diff", "c")
	term.ok("tags", "remove", "racks/r", "a", "@q")
	term.want("", "tags", "hosts", "racks/r")
	term.want(`[{"who":"team:ops","config":true,"members":false,"rules":null}]`+"\n",
		"tags", "access", "racks/", "--who", "team:ops", "--allow", "config", "--deny", "members", "--json")
}

func TestCommandsThatMakeNoSenseChangeNothing(t *testing.T) {
	term := serving(t)
	term = term.with("TMPDIR="+term.Dir, "VISUAL=")
	term.ok("hosts", "set", "a")
	term.fails("there is no host", "hosts", "set", "typo", "--unset", "n")
	term.fails("there is no host", "hosts", "set", "typo", "--untag", "web")
	term.fails("both --allow and --deny", "tags", "access", "--who", "*", "--allow", "config", "--deny", "config")
	term.fails("whole rule", "tags", "access", "--who", "*", "--allow", "config", "--remove")
	term.with("EDITOR=echo name: b >>").fails("graft hosts rename", "hosts", "edit", "a")
	term.with("EDITOR=sed -i 's/host a,/host b,/'").want("The host a is at version 1.\n", "hosts", "edit", "a")
	term.want("a\n", "hosts", "list")
}

func TestEditRefusesToOverwriteAChangeAndKeepsTheText(t *testing.T) {
	term := serving(t)
	term = term.with("TMPDIR="+term.Dir, "VISUAL=")
	term.ok("hosts", "set", "a", "n=1", "big=1.50")
	term.with("EDITOR=true").want("Nothing was changed.\n", "hosts", "edit", "a")
	term.with(`EDITOR=sed -i -e 's/n: 1/n: 2/' -e 's/\[\]/[web]/'`).want("The host a is at version 2.\n", "hosts", "edit", "a")
	term.with("EDITOR=sed -i s/tags/tag/").fails(`a host has no "tag"`, "hosts", "edit", "a")
	racingEditor := testprocess.Binary(t) + " hosts set a n=3 >/dev/null; sed -i 's/n: 2/n: mine/'"
	term.with("EDITOR="+racingEditor).fails("has been changed since you opened it", "hosts", "edit", "a")
	term.want(`{"name":"a","version":3,"tags":["web"],"config":{"big":"1.50","n":3}}`+"\n", "hosts", "get", "a", "--json")
	if kept, _ := filepath.Glob(filepath.Join(term.Dir, "graft-*.yaml")); len(kept) != 2 {
		t.Errorf("these texts were kept: %q", kept)
	}
}

func TestAnsibleSeesThroughGraftWhatItSeesInTheFiles(t *testing.T) {
	if _, err := exec.LookPath("ansible-inventory"); err != nil {
		t.Skip("this test needs ansible-core")
	}
	term := serving(t)
	term.put("graft.sh", "#!/bin/sh\nexec "+testprocess.Binary(t)+` hosts inventory "$@"`,
		"site/hosts", "lone\n[web]\nw[1:2]:2222 x=own\n[db]\nw2\n[empty]\n[zz]\nw1\n[prod:children]\nweb\n"+
			"[web:vars]\nntp=inventory\n[db:vars]\nrole=db\nansible_group_priority=5\n[zz:vars]\nport=1\n",
		"site/group_vars/all.yml", "ntp: all",
		"site/group_vars/web/a.yml", "port: 80\nt: '{{ x }}'\nu: !unsafe '{{ no }}'",
		"site/group_vars/ungrouped", "lonely: yes",
		"site/host_vars/w1.yml", "secret: !vault |\n  $ANSIBLE_VAULT;1.1;AES256\n  3132\n")
	list := func(source string) (groups map[string]map[string]any) {
		command := exec.CommandContext(t.Context(), "ansible-inventory", "--list", "-i", source)
		command.Dir, command.Env = term.Dir, slices.Concat(os.Environ(), term.Env, []string{"LC_ALL=C.UTF-8", "HOME=" + term.Dir})
		out, err := command.Output()
		testkit.Check(t, errors.Join(err, json.Unmarshal(out, &groups)))
		for _, group := range groups {
			children, _ := group["children"].([]any)
			slices.SortFunc(children, func(a, b any) int { return strings.Compare(a.(string), b.(string)) })
		}
		return groups
	}
	term.ok("hosts", "import", "site")
	if diff := cmp.Diff(list("site/hosts"), list("graft.sh")); diff != "" || len(list("graft.sh")) < 6 {
		t.Error(diff)
	}
	term.want(`{"ansible_port":2222,"x":"own"}`+"\n", "hosts", "inventory", "--host", "w2")
	for _, format := range []string{"yaml", "csv", "json"} {
		exported := term.ok("hosts", "export", "--format", format)
		got := term.fed(exported).ok("hosts", "import", "--existing", "replace")
		if strings.Count(got, "0 created, 0 updated") != strings.Count(got, "\n") {
			t.Errorf("%s imports as %s", format, got)
		}
	}
}

func TestImportingAnsiblesDirectoryWithHostsInIt(t *testing.T) {
	term := serving(t)
	term.put("an/hosts/prod", "[web]\nw1", "an/group_vars/web.yml", "port: 80")
	term.ok("hosts", "import", "an")
	term.want("port: 80  # from web\n", "hosts", "get", "w1", "--effective")
}

func TestImportingAnEditedExport(t *testing.T) {
	term := serving(t)
	term.put("old.csv", "name,tags,n\na,\"web,racks/r4,dc/x\",1\n", "new.csv", "name,tags,n\na,racks/r5,\n")
	term.ok("hosts", "import", "old.csv")
	if _, notes, _ := term.Run(t, "hosts", "import", "new.csv", "--dry-run"); !strings.Contains(notes, "--existing replace") {
		t.Errorf("it printed %s", notes)
	}
	term.ok("hosts", "import", "new.csv", "--existing", "replace")
	term.want(`{"name":"a","version":2,"tags":["dc/x","racks/r5"],"config":{}}`+"\n", "hosts", "get", "a", "--json")
}

func TestImportingHostDBsDirectory(t *testing.T) {
	term := serving(t)
	term.put("db/namespaces/hosts/a", "ip: 10.0.0.7", "db/namespaces/hosts/b", "", "db/namespaces/.git/HEAD", "x",
		"db/namespaces/dc/x", "--- plain", "db/namespaces/dc/y", "a: [",
		"db/namespaces/dc/.members/x", "# racks\n@y\n gone\n", "db/namespaces/dc/.members/y", "a\r\n", "db/namespaces/dc/.perms/.default", "ops: {data: RW}")
	_, problems, _ := term.Run(t, "hosts", "import", "db")
	if !strings.Contains(problems, "dc/y: line 1: invalid YAML") || !strings.Contains(problems, `"gone", which does not exist`) {
		t.Errorf("it printed %s", problems)
	}
	term.want("", "hosts", "list")
	term.put("db/namespaces/dc/y", "a: 1")
	term.ok("hosts", "import", "db")
	term.wantData(`{ h: host(name: "a") { effectiveConfig tagNames } r: hostAccessRules(namespace: "dc") { who config } }`,
		`{"h":{"effectiveConfig":{"_value":"plain","a":1,"ip":"10.0.0.7"},"tagNames":["dc/y"]},"r":[{"who":"team:ops","config":true}]}`)
}

func TestAServiceIsRegisteredWhileItsCommandRuns(t *testing.T) {
	term := serving(t)
	register := []string{"services", "register", "web", "--port", "80", "--ttl", "600ms", "--meta", "v=1", "--"}
	if _, _, status := term.Run(t, append(register, "sh", "-c", "exit 3")...); status != 3 {
		t.Errorf("the status is %d", status)
	}
	term.want("[]\n", "services", "list", "--json")

	p := term.start(append(register, "sh", "-c", "trap 'echo stopped; exit 0' TERM; echo started; sleep 600 & wait")...)
	await(t, p, &p.Stdout, "started")
	term.ok("services", "deregister", "web", "2")
	testkit.Eventually(t, func() error {
		if list := term.ok("services", "list", "web", "--json"); !strings.Contains(list, `"address":"127.0.0.1","port":80,"healthy":true,"metadata":{"v":1}`) {
			return errors.New(list)
		}
		return nil
	})
	testkit.Check(t, p.Signal(syscall.SIGTERM))
	if status := p.Wait(t); status != 0 || !strings.Contains(p.Stdout.String(), "stopped") {
		t.Errorf("the status is %d", status)
	}
	term.want("[]\n", "services", "list", "--json")
}
