package hosts_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/testing/testcluster"
)

// lock sets a rule that lets only the team ops change a host, a tag or, if name is empty, a namespace.
func lock(root testcluster.Caller, namespace, name string) {
	root.Do(fmt.Sprintf(`mutation {
		setHostAccessRules(namespace: %q, name: %q, rules: {who: "team:ops", config: true, members: true}) { who }
	}`, namespace, name))
}

func TestPuttingALockedRecordUnderATagNeedsItsConfigRight(t *testing.T) {
	t.Parallel()
	root := testcluster.One(t).As(t)
	root.Do(`mutation {
		importHosts(input: {
			tags: [{name: "zz/top", children: "rack"}, {name: "zz/locked"}],
			hosts: [{name: "p1", tags: "zz/rack"}, {name: "free"}]
		}) { problems { message } }
	}`)
	lock(root, "hosts", "p1")
	lock(root, "zz", "locked")
	other, ops := root.Key("hosts:write"), root.Key("hosts:write", "teams:read:ops")
	for change, locked := range map[string]string{
		`putTag(input: {namespace: "zz", name: "a", addHosts: "p1"})`:     "hosts/p1",
		`putTag(input: {namespace: "zz", name: "b", children: "top"})`:    "hosts/p1",
		`putTag(input: {namespace: "zz", name: "c", children: "locked"})`: "zz/locked",
		`putHost(input: {name: "p1", tags: "web"})`:                       "hosts/p1",
	} {
		other.Fails("mutation { "+change+" { name } }", fault.Forbidden, "config of "+locked)
		ops.Do("mutation { " + change + " { name } }")
	}

	const join = `mutation { putTag(input: {namespace: "zz", name: "a", addHosts: "free"}) { name } }`
	lock(root, "hosts", "")
	root.Key("hosts:write:zz").Fails(join, fault.Forbidden, "config of hosts/free")
	root.Do(`mutation { setHostAccessRules(namespace: "zz", rules: {who: "*", members: true}) { who } }`)
	root.Key("hosts:write:zz").Do(join)
}

func TestRenamingOntoADeletedNameKeepsItsRulesAndItsVersion(t *testing.T) {
	t.Parallel()
	root := testcluster.One(t).As(t)
	for namespace, kind := range map[string]string{"hosts": "Host", "tags": "Tag"} {
		forKind := strings.NewReplacer("Kind", kind, "kind", strings.ToLower(kind)).Replace
		root.Do(forKind(`mutation {
			a: putKind(input: {name: "gh"}) { name }
			b: putKind(input: {name: "gh", config: {n: 1}}) { name }
			c: putKind(input: {name: "tmp"}) { name }
		}`))
		lock(root, namespace, "gh")
		root.Do(forKind(`mutation { deleteKind(name: "gh") }`))
		other, rename := root.Key("hosts:write"), forKind(`mutation { r: renameKind(name: "tmp", to: "gh") { version } }`)
		other.Fails(rename, fault.Forbidden, "config of "+namespace+"/gh")
		root.Key("hosts:write", "teams:read:ops").Want(rename, `{"r":{"version":4}}`)
		other.Fails(forKind(`mutation { deleteKind(name: "gh") }`), fault.Forbidden, "config of "+namespace+"/gh")
		root.Want(forKind(`{ r: kindRevisions(name: "gh") { version name } }`), `{"r":[{"version":4,"name":"gh"},{"version":1,"name":"tmp"}]}`)
	}
}
