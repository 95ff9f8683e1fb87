package resolvers_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

func start(t *testing.T) testcluster.Caller {
	t.Parallel()
	return testcluster.One(t).As(t)
}

func TestPutHost(t *testing.T) {
	root := start(t)
	put := func(input, want string) {
		t.Helper()
		root.Want(`mutation { h: putHost(input: {`+input+`}) { name version config tags { name } } }`, `{"h":`+want+`}`)
	}
	put(`name: "Web-1"`, `{"name":"Web-1","version":1,"config":{},"tags":[]}`)
	put(`name: "web-1", config: {b: 1, a: []}, tags: ["y", "x", "y"]`,
		`{"name":"Web-1","version":2,"config":{"a":[],"b":1},"tags":[{"name":"x"},{"name":"y"}]}`)
	put(`name: "WEB-1", config: {a: [], b: 1}, tags: ["x", "y"]`,
		`{"name":"Web-1","version":2,"config":{"a":[],"b":1},"tags":[{"name":"x"},{"name":"y"}]}`)
	put(`name: "web-1", config: {}`, `{"name":"Web-1","version":3,"config":{},"tags":[{"name":"x"},{"name":"y"}]}`)
	put(`name: "web-1", tags: [], ifVersion: "3"`, `{"name":"Web-1","version":4,"config":{},"tags":[]}`)
	put(`name: "new", ifVersion: 0`, `{"name":"new","version":1,"config":{},"tags":[]}`)
	root.Want(`{ host(name: "wEB-1") { version } none: host(name: "web") { version } }`, `{"host":{"version":4},"none":null}`)
}

func TestConfigComesBackDigitForDigit(t *testing.T) {
	root := start(t)
	const config = `{"f":1.10,"max":18446744073709551615,"min":-9223372036854775808,"s":"007 <b>é</b>"}`
	root.Want(`mutation { putHost(input: {name: "a", config: {f: 1.10, max: 18446744073709551615,
		min: -9223372036854775808, s: "007 <b>é</b>"}}) { config } }`,
		`{"putHost":{"config":`+config+`}}`)
	root.Want(`mutation ($c: JSON) { putHost(input: {name: "a", config: $c}) { version effectiveConfig } }`,
		`{"putHost":{"version":1,"effectiveConfig":`+config+`}}`, client.Variables{"c": json.RawMessage(config)})
}

func TestBadInputChangesNothing(t *testing.T) {
	root := start(t)
	before := root.Do(`mutation { a: putHost(input: {name: "a", config: {n: 1}}) { id }
		b: putHost(input: {name: "b"}) { id } }`).Extensions.Cursor
	for _, c := range []struct {
		field string
		code  fault.Code
		text  string
	}{
		{`putHost(input: {name: ""})`, fault.BadInput, "empty"},
		{`putHost(input: {name: "a b"})`, fault.BadInput, "white space"},
		{`putHost(input: {name: "a\u0000"})`, fault.BadInput, "control character"},
		{`putHost(input: {name: "` + strings.Repeat("x", 254) + `"})`, fault.LimitExceeded, "253"},
		{`putHost(input: {name: "a", tags: ["ok", "a/b"]})`, fault.BadInput, "slash"},
		{`putHost(input: {name: "a", config: [1]})`, fault.BadInput, "object"},
		{`putHost(input: {name: "a", config: {x: "` + strings.Repeat("x", 256<<10) + `"}})`, fault.LimitExceeded, "262144"},
		{`putHost(input: {name: "a", config: {x: ` + strings.Repeat("[", 32) + strings.Repeat("]", 32) + `}})`,
			fault.LimitExceeded, "32 deep"},
		{`putHost(input: {name: "a", message: "` + strings.Repeat("x", 4097) + `"})`, fault.LimitExceeded, "4096"},
		{`putHost(input: {name: "a", ifVersion: 0, tags: ["x"]})`, fault.Conflict, "exists already"},
		{`putHost(input: {name: "a", ifVersion: 2})`, fault.Conflict, "at version 1, not 2"},
		{`putHost(input: {name: "c", ifVersion: 1})`, fault.Conflict, "does not exist"},
		{`putHost(input: {name: "a", ifVersion: -1})`, fault.BadInput, "0 or more"},
		{`putHost(input: {name: "a", ifVersion: 1.5})`, fault.BadInput, "not a Long"},
		{`patchHost(name: "a", patch: {path: "n.x", value: 1})`, fault.BadInput, "not an object"},
		{`patchHost(name: "a", patch: {path: "n"})`, fault.BadInput, "either"},
		{`patchHost(name: "a", patch: {path: "n", value: 1, remove: true})`, fault.BadInput, "either"},
		{`patchHost(name: "a", patch: {path: "n", value: 2}, ifVersion: 5)`, fault.Conflict, "not 5"},
		{`patchHost(name: "c", patch: {path: "n", value: 1})`, fault.NotFound, `no host "c"`},
		{`renameHost(name: "a", to: "B")`, fault.Conflict, `"b" exists`},
		{`renameHost(name: "c", to: "d")`, fault.NotFound, `no host "c"`},
		{`rollbackHost(name: "a", version: 2)`, fault.NotFound, "no version 2"},
		{`rollbackHost(name: "c", version: 1)`, fault.NotFound, `no host "c"`},
	} {
		root.Fails(`mutation { `+c.field+` { id } }`, c.code, c.text)
	}
	if after := root.Do(`{ host(name: "a") { id } }`).Extensions.Cursor; after != before {
		t.Errorf("the cursor moved from %s to %s", before, after)
	}
}

func TestAMutationStopsAtItsFirstFailure(t *testing.T) {
	root := start(t)
	root.Fails(`mutation { a: putHost(input: {name: "a"}) { id } b: putHost(input: {name: "a", ifVersion: 9}) { id }
		deleteHost(name: "a") }`,
		fault.Conflict, "not 9")
	root.Want(`{ host(name: "a") { version } }`, `{"host":{"version":1}}`)
}

func TestPatchHost(t *testing.T) {
	start(t).Want(`mutation {
		a: putHost(input: {name: "a", config: {keep: 1, drop: 2}}) { version }
		b: patchHost(name: "A", patch: {path: "net.ip", value: "10.0.0.7"}) { config }
		c: patchHost(name: "a", patch: {path: "drop", remove: true}) { config }
		d: patchHost(name: "a", patch: {path: "keep", value: null}) { config }
		e: patchHost(name: "a", patch: {path: "absent", remove: true}) { version }
	}`, `{"a":{"version":1},
		"b":{"config":{"drop":2,"keep":1,"net":{"ip":"10.0.0.7"}}},
		"c":{"config":{"keep":1,"net":{"ip":"10.0.0.7"}}},
		"d":{"config":{"keep":null,"net":{"ip":"10.0.0.7"}}},
		"e":{"version":4}}`)
}

func TestARenameKeepsTheIDAndLeavesOneRecord(t *testing.T) {
	root := start(t)
	root.Want(`mutation { putHost(input: {name: "old", tags: ["t"]}) { id } a: renameHost(name: "old", to: "new")
		{ id } b: renameHost(name: "new", to: "NEW") { name } }`,
		`{"putHost":{"id":"1"},"a":{"id":"1"},"b":{"name":"NEW"}}`)
	root.Want(`{ host(name: "old") { id } hosts { totalCount } tag(name: "t")
		{ hosts { nodes { name revisions { name } } } } found: hosts(search: "old") { totalCount } }`,
		`{"host":null,"hosts":{"totalCount":1},"tag":{"hosts":{"nodes":[{"name":"NEW",
			"revisions":[{"name":"NEW"},{"name":"new"},{"name":"old"}]}]}},"found":{"totalCount":0}}`)
}

func TestHistory(t *testing.T) {
	root := start(t)
	began := time.Now().Truncate(time.Millisecond)
	root.Want(`mutation {
		a: putHost(input: {name: "a", config: {n: 1}, tags: ["one"], message: "first"}) { version }
		b: putHost(input: {name: "a", config: {n: 2}, tags: ["two"]}) { version }
		renameTag(name: "one", to: "uno") { version }
		c: rollbackHost(name: "a", version: 1) { version config directTags { name } }
		deleteHost(name: "a", message: "sold")
		again: deleteHost(name: "a")
	}`, `{"a":{"version":1},"b":{"version":2},"renameTag":{"version":2},
		"c":{"version":3,"config":{"n":1},"directTags":[{"name":"uno"}]},"deleteHost":true,"again":false}`)

	root.Want(`{
		host(name: "a") { id }
		deletedHosts { id name version }
		hostRevisions(name: "A") { version op author message config tags }
		page: hostRevisions(id: "1", first: 1, before: 3) { version }
		hostRevision(name: "a", version: 2) { config }
		future: hostRevision(name: "a", version: 5) { config }
	}`, `{"host":null,"deletedHosts":[{"id":"1","name":"a","version":4}],"hostRevisions":[
		{"version":4,"op":"DELETED","author":"root","message":"sold","config":null,"tags":[]},
		{"version":3,"op":"UPDATED","author":"root","message":null,"config":{"n":1},"tags":["uno"]},
		{"version":2,"op":"UPDATED","author":"root","message":null,"config":{"n":2},"tags":["two"]},
		{"version":1,"op":"CREATED","author":"root","message":"first","config":{"n":1},"tags":["one"]}],
		"page":[{"version":2}],"hostRevision":{"config":{"n":2}},"future":null}`)
	var data struct{ HostRevision struct{ At time.Time } }
	testkit.Check(t, root.Do(`{ hostRevision(name: "a", version: 1) { at } }`).Decode(&data))
	if at := data.HostRevision.At; at.Before(began) || at.After(time.Now()) || at.Location() != time.UTC {
		t.Errorf("the first revision is at %s", at)
	}

	root.Fails(`mutation { rollbackHost(name: "a", version: 4) { id } }`, fault.BadInput, "go back to version 3")
	root.Want(`mutation { deleteTag(name: "two") rollbackHost(name: "A", version: 2) { id name version config tags { name } } }`,
		`{"deleteTag":true,"rollbackHost":{"id":"1","name":"a","version":5,"config":{"n":2},"tags":[{"name":"two"}]}}`)
	root.Want(`mutation { deleteHost(name: "a") putHost(input: {name: "a", ifVersion: 0}) { id version config } }`,
		`{"deleteHost":true,"putHost":{"id":"1","version":7,"config":{}}}`)

	// A rename onto the name of a deleted host leaves the deleted host's history readable by its id.
	root.Do(`mutation { deleteHost(name: "a") putHost(input: {name: "b"}) { id } renameHost(name: "b", to: "a") { id } }`)
	root.Want(`{ deletedHosts { id } byName: hostRevisions(name: "a", first: 1) { version }
		byID: hostRevisions(id: "1", first: 1) { version } }`,
		`{"deletedHosts":[{"id":"1"}],"byName":[{"version":9}],"byID":[{"version":8}]}`)
}

func TestImportHosts(t *testing.T) {
	root := start(t)
	run := func(input, want string) {
		t.Helper()
		root.Want(`mutation { r: importHosts(input: {`+input+`}) { hosts { created updated unchanged } problems { kind index } } }`, `{"r":`+want+`}`)
	}
	counts := func(created, updated, unchanged int) string {
		return fmt.Sprintf(`{"hosts":{"created":%d,"updated":%d,"unchanged":%d},"problems":[]}`, created, updated, unchanged)
	}
	is := func(want string) {
		t.Helper()
		root.Want(`{ host(name: "a") { version config directTags { name } } }`, `{"host":`+want+`}`)
	}
	const first = `hosts: [{name: "a", config: {x: 1, y: 1}, tags: ["t"]}],
		tags: [{name: "top", children: ["t"]}, {name: "t", config: {z: 1}}]`
	run(first+", dryRun: true", counts(1, 0, 0))
	is(`null`)
	run(first, counts(1, 0, 0))
	run(first, counts(0, 0, 1))
	root.Want(`{ tag(name: "t") { version config } }`, `{"tag":{"version":1,"config":{"z":1}}}`)

	const second = `hosts: [{name: "A", config: {y: 2}, tags: ["u"]}]`
	run(second+", existing: SKIP", counts(0, 0, 1))
	run(second, counts(0, 1, 0))
	is(`{"version":2,"config":{"x":1,"y":2},"directTags":[{"name":"t"},{"name":"u"}]}`)
	run(second+", existing: REPLACE", counts(0, 1, 0))
	is(`{"version":3,"config":{"y":2},"directTags":[{"name":"u"}]}`)

	run(`existing: FAIL, hosts: [{name: "good"}, {name: "a"}, {name: "b c"}, {name: "GOOD"}], tags: [{name: "t", children: ["top"]}]`,
		`{"hosts":{"created":1,"updated":0,"unchanged":0},"problems":[{"kind":"TAG","index":0},
			{"kind":"HOST","index":1},{"kind":"HOST","index":2},{"kind":"HOST","index":3}]}`)
	root.Want(`{ hosts { totalCount } tag(name: "t") { version } }`, `{"hosts":{"totalCount":1},"tag":{"version":1}}`)
}
