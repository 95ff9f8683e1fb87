package resolvers_test

import (
	"testing"

	"github.com/graft/graft/engine/fault"
)

func TestEffectiveConfigIsInAnsiblesOrder(t *testing.T) {
	root := start(t)
	root.Do(`mutation {
		all: putTag(input: {name: "all", priority: 99, config: {all: "all", depth: "all", whole: {a: 1}}}) { name }
		top: putTag(input: {name: "z-top", priority: 50, config: {depth: "top"}, children: ["deep"]}) { name }
		deep: putTag(input: {name: "deep", config: {depth: "deep", own: "deep", whole: {b: 2}}}) { name }
		a: putTag(input: {name: "a", priority: 2, config: {priority: "a"}}) { name }
		b: putTag(input: {name: "b", config: {priority: "b", name: "b"}}) { name }
		putHost(input: {name: "h", config: {own: null}, tags: ["b", "a", "deep", "z-top"]}) { name }
		c: putTag(input: {namespace: "racks", name: "c", config: {name: "c"}, hosts: ["h"]}) { name }
	}`)
	root.Want(`{ host(name: "h") { effectiveConfig tags { namespace name } } }`, `{"host":{
		"effectiveConfig":{"all":"all","depth":"deep","name":"c","own":null,"priority":"a","whole":{"b":2}},
		"tags":[{"namespace":"tags","name":"a"},{"namespace":"tags","name":"all"},{"namespace":"tags","name":"b"},
			{"namespace":"racks","name":"c"},{"namespace":"tags","name":"deep"},{"namespace":"tags","name":"z-top"}]}}`)
	root.Want(`mutation { putHost(input: {name: "h", tags: ["all"]}) { directTags { name } } }`,
		`{"putHost":{"directTags":[{"name":"c"}]}}`)
}

func TestTagsHoldHostsAndTags(t *testing.T) {
	root := start(t)
	root.Do(`mutation { importHosts(input: {hosts: [{name: "a", tags: ["leaf"]}, {name: "b"}, {name: "c"}]}) { hosts { created } } }`)
	put := func(input, want string) {
		t.Helper()
		root.Want(`mutation { t: putTag(input: {name: "top", `+input+`}) { version hosts { nodes { name version } } } }`, `{"t":`+want+`}`)
	}
	put(`children: ["leaf", "empty"], hosts: ["B", "a"]`,
		`{"version":1,"hosts":{"nodes":[{"name":"a","version":2},{"name":"b","version":2}]}}`)
	put(`addHosts: ["c"], removeHosts: ["a", "b", "nobody"]`,
		`{"version":1,"hosts":{"nodes":[{"name":"a","version":3},{"name":"c","version":2}]}}`)
	root.Want(`{ tag(name: "leaf") { parents { name children { name } } } tags(first: 2)
		{ nodes { name } pageInfo { hasNextPage } } tagNamespaces }`,
		`{"tag":{"parents":[{"name":"top","children":[{"name":"empty"},{"name":"leaf"}]}]},
		"tags":{"nodes":[{"name":"empty"},{"name":"leaf"}],"pageInfo":{"hasNextPage":true}},"tagNamespaces":["tags"]}`)

	for _, c := range []struct {
		field string
		code  fault.Code
		text  string
	}{
		{`putTag(input: {name: "leaf", children: ["top"]})`, fault.BadInput, "leaf > top > leaf"},
		{`putTag(input: {name: "self", children: ["self"]})`, fault.BadInput, "self > self"},
		{`putTag(input: {name: "top", children: ["all"]})`, fault.BadInput, "above all others"},
		{`putTag(input: {name: "all", hosts: []})`, fault.BadInput, "holds every host"},
		{`putTag(input: {name: "top", addHosts: ["nobody"]})`, fault.NotFound, `"nobody"`},
		{`putTag(input: {name: "top", ifVersion: 0})`, fault.Conflict, "exists already"},
		{`putTag(input: {namespace: "hosts", name: "x"})`, fault.BadInput, "reserved"},
		{`putTag(input: {name: "top", priority: 3000000000})`, fault.BadInput, "priority"},
		{`renameTag(name: "top", to: "leaf")`, fault.Conflict, "exists already"},
		{`renameTag(name: "top", to: "all")`, fault.BadInput, "every host"},
		{`patchTag(name: "Top", patch: {path: "x", value: 1})`, fault.NotFound, `"tags/Top"`},
		{`rollbackTag(name: "never", version: 1)`, fault.NotFound, `"tags/never"`},
	} {
		root.Fails(`mutation { `+c.field+` { name } }`, c.code, c.text)
	}
	put(`children: [], hosts: []`, `{"version":2,"hosts":{"nodes":[]}}`)
}

func TestADeletedTagComesBackWithItsHostsAndParents(t *testing.T) {
	root := start(t)
	root.Do(`mutation {
		importHosts(input: {hosts: [{name: "a", tags: ["mid"]}],
		tags: [{name: "top", children: ["mid"]}, {name: "mid", children: ["leaf"], priority: 3}]}) { hosts { created } }
		patchTag(name: "mid", patch: {path: "x", value: 1}, message: "why") { name }
		deleteTag(name: "mid")
	}`)
	root.Want(`{ tag(name: "mid") { name } host(name: "a") { version tags { name } } tagRevisions(name: "mid")
		{ version op message config priority tags } }`,
		`{"tag":null,"host":{"version":2,"tags":[]},"tagRevisions":[
		{"version":3,"op":"DELETED","message":null,"config":null,"priority":null,"tags":[]},
		{"version":2,"op":"UPDATED","message":"why","config":{"x":1},"priority":3,"tags":["leaf"]},
		{"version":1,"op":"CREATED","message":null,"config":{},"priority":3,"tags":["leaf"]}]}`)
	root.Want(`mutation { rollbackTag(name: "mid", version: 2)
		{ version config priority parents { name } children { name } hosts { nodes { name } } revisions(first: 1)
		{ op } } }`,
		`{"rollbackTag":{"version":4,"config":{"x":1},"priority":3,"parents":[{"name":"top"}],
			"children":[{"name":"leaf"}],"hosts":{"nodes":[{"name":"a"}]},"revisions":[{"op":"CREATED"}]}}`)
	root.Want(`mutation { deleteTag(name: "mid") putTag(input: {name: "mid"}) { parents { name } hosts { totalCount } } }`,
		`{"deleteTag":true,"putTag":{"parents":[],"hosts":{"totalCount":0}}}`)
}
