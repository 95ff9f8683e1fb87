package cli_test

import (
	"encoding/json"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/graft/graft/internal/app/version"
	"github.com/graft/graft/internal/testing/testkit"
)

func TestQuery(t *testing.T) {
	term := serving(t)
	term.wantData(`mutation ($name: String!, $config: JSON) { putHost(input: {name: $name, config: $config}) { name config } }`,
		`{"putHost":{"name":"a,b","config":{"n":18446744073709551615}}}`, "--var", "name=a,b", "--variables", `{"config": {"n": 18446744073709551615}}`)
	term.Stdin = "\ufeffquery A { __typename }\r\nquery B { hosts { totalCount } }"
	if out := term.ok("query", "-", "--operation", "B", "--local"); !strings.Contains(out, "\n      \"totalCount\": 1\n") {
		t.Error(out)
	}
	hung, err := net.Listen("tcp", "127.0.0.1:0")
	testkit.Check(t, err)
	defer hung.Close()
	term.with("GRAFT_URL="+testkit.FreeAddress(t)+","+hung.Addr().String()+",http://"+term.http+"/graphql").wantData(count, total(1))
	term.wantData(`query ($name: String!, $n: Int!) { host(name: $name) { id } hosts(first: $n) { totalCount } }`,
		`{"host":null,"hosts":{"totalCount":1}}`, "--var", "name=123", "--var", "n=1")
	term.fails("graft query - < q.graphql", "query", term.write("q.graphql", count))

	term.fails(`Cannot query field "nope"`, "query", "{ nope }")
	term.fails("(NOT_FOUND)", "query", `mutation { renameHost(name: "x", to: "y") { id } }`)
	term.with("GRAFT_TOKEN=wrong").fails("(UNAUTHENTICATED)", "query", count)
	term.with("GRAFT_TOKEN=wrong").fails("(UNAUTHENTICATED)", "watch")
	term.with("GRAFT_URL="+testkit.FreeAddress(t)).fails("start graft serve, or set GRAFT_URL", "query", count)
	term.with("GRAFT_DATA=elsewhere").fails("set GRAFT_TOKEN", "query", count)
	term.fails("not a cursor", "watch", "--after", "x")

	subscriber := term.start("query", "--json", "subscription { hostChanged { changes { name } } }")
	await(t, subscriber, &subscriber.Stdout, `{"changes":[]}`)
	term.ok("query", `mutation { putHost(input: {name: "live"}) { id } }`)
	await(t, subscriber, &subscriber.Stdout, `{"changes":[{"name":"live"}]}`)
}

func TestVersion(t *testing.T) {
	t.Parallel()
	term := newTerminal(t)
	var out struct{ Version string }
	testkit.Check(t, json.Unmarshal([]byte(term.ok("version", "--json")), &out))
	if text := term.ok("version"); out.Version != version.Release || !strings.HasPrefix(text, "graft "+version.Release+" ") {
		t.Errorf("got %v and %s", out, text)
	}
}

func TestBackupRestoreRecoverAndCompact(t *testing.T) {
	term := serving(t)
	term.ok("query", `mutation { putHost(input: {name: "a"}) { id } }`)
	term.ok("backup", "saved")
	backup := term.read("saved")
	if out := term.ok("compact"); !strings.Contains(out, "went from") {
		t.Error(out)
	}
	term.with("GRAFT_TOKEN=wrong").fails("401", "backup", "saved")
	if term.read("saved") != backup {
		t.Error("a failed backup replaced the last one")
	}

	const newToken = "GRAFT_ROOT_TOKEN=" + testkit.RootToken
	fresh := newTerminal(t, newToken)
	flipped := []byte(backup)
	flipped[len(flipped)/2] ^= 1
	for cause, bad := range map[string]string{"cut short": backup[:len(backup)/2], "damaged": string(flipped), "not a Graft backup": ""} {
		fresh.fails(cause, "restore", fresh.write("bad", bad))
	}
	if _, err := os.Stat(filepath.Join(fresh.Dir, "graft-data")); err == nil {
		t.Error("a refused backup left a data directory")
	}
	fresh.fails("not the data directory of a node", "cluster", "recover")
	fresh.ok("restore", fresh.write("good", backup), "--data", "graft-data")
	fresh.serve().Kill()
	fresh.ok("cluster", "recover")
	fresh.serve()
	fresh.wantData(count, total(1))
	fresh.with("GRAFT_TOKEN="+term.rootToken()).fails("(UNAUTHENTICATED)", "query", count)
	fresh.fails("not empty", "restore", "good")
}

func TestClusterCommands(t *testing.T) {
	term := serving(t)
	newTerminal(t).serve("--id", "two", "--replica", "--join", term.ok("cluster", "invite"))
	roleAfter := func(want string, args ...string) {
		t.Helper()
		var status struct{ Members []struct{ ID, Role string } }
		testkit.Check(t, json.Unmarshal([]byte(term.ok(append(append([]string{"cluster"}, args...), "--json")...)), &status))
		got := ""
		for _, member := range status.Members {
			if member.ID == "two" {
				got = member.Role
			}
		}
		if got != want {
			t.Errorf("after %s its role is %q, want %q", args, got, want)
		}
	}
	roleAfter("REPLICA", "status")
	roleAfter("VOTER", "promote", "two")
	roleAfter("LEADER", "transfer")
	roleAfter("REPLICA", "demote", "two")
	roleAfter("", "remove", "two")
	term.fails(`no member "two"`, "cluster", "remove", "two")
}
