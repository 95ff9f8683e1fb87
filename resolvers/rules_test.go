package resolvers_test

import (
	"strings"
	"testing"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/testing/testcluster"
)

const ruled = `mutation {
	a: putHost(input: {name: "h", config: {n: 1}, tags: "web"}) { id }
	b: putHost(input: {name: "h", config: {n: 2}, tags: "db"}) { id }  c: putHost(input: {name: "g"}) { id }
	d: putTag(input: {name: "web", config: {n: 1}}) { name }  e: putTag(input: {name: "prod", children: "web"}) { name }
	f: setHostAccessRules(rules: [{who: "team:config", config: true}]) { who }
	g: setHostAccessRules(namespace: "tags", rules: [{who: "team:config", config: true}, {who: "team:members", members: true}]) { who } }`

func TestEveryWayToChangeARecordNeedsItsRights(t *testing.T) {
	t.Parallel()
	for change, rights := range map[string]string{
		`putHost(input: {name: "h", config: {}}) { id }`:                                 "config",
		`putHost(input: {name: "new"}) { id }`:                                           "config",
		`patchHost(name: "h", patch: {path: "n", value: 3}) { id }`:                      "config",
		`patchTag(name: "web", patch: {path: "n", value: 3}) { name }`:                   "config",
		`putTag(input: {name: "web", priority: 2}) { name }`:                             "config",
		`rollbackTag(name: "web", version: 1) { name }`:                                  "config",
		`putHost(input: {name: "h", tags: ["db", "all"]}) { id }`:                        "config",
		`putHost(input: {name: "h", tags: "web"}) { id }`:                                "members",
		`putTag(input: {name: "web", addHosts: "g"}) { name }`:                           "members",
		`putTag(input: {name: "prod", children: []}) { name }`:                           "members",
		`transact(steps: {putHost: {name: "h", tags: []}}) { cursor }`:                   "members",
		`i: importHosts(input: {hosts: {name: "g", tags: "db"}}) {problems { message }}`: "members",
		`putHost(input: {name: "g", tags: "new"}) { id }`:                                "config members",
		`rollbackHost(name: "h", version: 1) { id }`:                                     "config members",
		`renameHost(name: "h", to: "i") { id }`:                                          "config members",
		`deleteHost(name: "h")`:                                                          "config members",
		`renameTag(name: "web", to: "www") { name }`:                                     "config members",
		`deleteTag(name: "db")`:                                                          "config members",
		`deleteTag(name: "prod")`:                                                        "config members",
	} {
		t.Run(change, func(t *testing.T) {
			t.Parallel()
			root := testcluster.One(t).As(t)
			root.Do(ruled)
			const state = `{ hosts { nodes { name version } } tags { nodes { name version } } }`
			before := string(root.Do(state).Data)
			for right := range strings.FieldsSeq(rights) {
				other := root.Key("hosts:write", "teams:read:"+map[string]string{"config": "members", "members": "config"}[right])
				if got := other.Try("mutation {" + change + "}").Raw; !strings.Contains(string(got), "may not change the "+right) {
					t.Errorf("without the right to %s: %s", right, got)
				}
			}
			root.Want(state, before)
			root.Key(strings.Fields("hosts:write teams:read:" + strings.Replace(rights, " ", " teams:read:",
				1))...).Do("mutation {" + change + "}")
			if string(root.Do(state).Data) == before {
				t.Error("with the rights, nothing has changed")
			}
		})
	}
}

func TestTheNearestRuleCounts(t *testing.T) {
	t.Parallel()
	root := testcluster.One(t).As(t)
	root.Do(ruled)
	id := root.Account("a@example.com", "hosts:write", "teams:read:config")
	account := root.SessionOf(id)
	const set = `mutation ($r: [HostAccessRuleInput!]!) { setHostAccessRules(name: "g", rules: $r) { who } }`
	const change = `mutation { deleteHost(name: "g") rollbackHost(name: "g", version: 1) { id } }`
	rules := func(r ...client.Variables) client.Variables { return client.Variables{"r": r} }
	account.Do(change)
	account.Fails(set, fault.Forbidden, "rules of hosts/g", rules(client.Variables{"who": "*", "config": true}))

	root.Do(set, rules(client.Variables{"who": "*", "config": true},
		client.Variables{"who": "account:" + id, "config": false, "rules": true}))
	account.Fails(change, fault.Forbidden, "config of hosts/g")
	account.Key("hosts:write").Fails(change, fault.Forbidden, "config of hosts/g")
	root.Key("hosts:write").Do(change)
	root.Key("hosts:read").Fails(change, fault.Forbidden, "hosts:write")
	root.Do(`mutation { deleteHost(name: "g") }`)
	account.Fails(`mutation { putHost(input: {name: "g"}) { id } }`, fault.Forbidden, "config of hosts/g")
	account.Do(set, client.Variables{"r": []any{}})
	account.Do(`mutation { putHost(input: {name: "g"}) { id } putTag(input: {namespace: "racks", name: "r", hosts: "g"}) { name } }`)
	root.Fails(set, fault.BadInput, "team:NAME", rules(client.Variables{"who": "a@example.com"}))
}
