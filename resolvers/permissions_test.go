package resolvers_test

import (
	"testing"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

// scoped returns callers of a real node that hold one scope each.
func scoped(t *testing.T) (holding func(scope string) testcluster.Caller) {
	t.Parallel()
	root, keys := testcluster.One(t).As(t), map[string]testcluster.Caller{}
	return func(scope string) testcluster.Caller {
		if _, made := keys[scope]; !made {
			keys[scope] = root.Key(scope)
		}
		return keys[scope]
	}
}

// Each scope is listed with the operations that it allows, and that the scopes listed before it do not allow.
var allowed = []struct {
	scope      string
	operations []string
}{
	{"cache:write", []string{`{ _service { sdl } }`, `subscription { changes { cursor } }`}},
	{"hosts:read:racks", []string{
		`{ tag(namespace: "racks", name: "r") { config children { name } parents { name } revisions { name } } }`,
		`{ tags(namespace: "racks") { nodes { name } } }`,
		`{ tagRevisions(namespace: "racks", name: "r") { name } }`,
		`{ _entities(representations: [{__typename: "Tag", namespace: "racks", name: "r"}]) { __typename } }`,
	}},
	{"hosts:read", []string{
		`{ host(name: "h") { name } }`, `{ hosts { totalCount } }`, `{ deletedHosts { id } }`, `{ tagNamespaces }`,
		`{ hostRevisions(name: "h") { name } }`, `{ hostRevision(name: "h", version: 1) { name } }`,
		`{ tag(name: "t") { name } }`, `{ tag(namespace: "racks", name: "r") { hosts { totalCount } } }`,
		`{ _entities(representations: [{__typename: "Host", name: "h"}]) { __typename } }`,
		`{ _entities(representations: [{__typename: "Tag", namespace: "racks", name: "r"},
			{__typename: "Tag", namespace: "tags", name: "t"}]) { __typename } }`,
		`subscription { hostChanged { cursor } }`,
	}},
	{"hosts:write:racks", []string{
		`mutation { putTag(input: {namespace: "racks", name: "s"}) { name } }`,
		`mutation { patchTag(namespace: "racks", name: "s", patch: {path: "x", value: 1}) { name } }`,
		`mutation { rollbackTag(namespace: "racks", name: "s", version: 1) { name } }`,
		`mutation { renameTag(namespace: "racks", name: "s", to: "z") { name } }`,
		`mutation { deleteTag(namespace: "racks", name: "z") }`,
	}},
	{"hosts:write", []string{
		`mutation { putTag(input: {name: "t"}) { name } }`,
		`mutation { putHost(input: {name: "i"}) { id } }`,
		`mutation { patchHost(name: "i", patch: {path: "x", value: 1}) { id } }`,
		`mutation { rollbackHost(name: "i", version: 1) { id } }`,
		`mutation { renameHost(name: "i", to: "j") { id } }`,
		`mutation { deleteHost(name: "j") }`,
		`mutation { importHosts(input: {}) { hosts { created } } }`,
		`mutation { importHosts(input: {dryRun: true}) { hosts { created } } }`,
	}},
	{"accounts:read:default", []string{
		`{ tenant { clients { name } codeUseCases { name } } }`, `{ tenants { name } }`,
		`{ accounts { totalCount } }`, `{ account(id: "x") { id } }`,
		`{ accountByLogin(login: "x@example.com") { id } }`, `subscription { accountChanged { cursor } }`,
	}},
	{"accounts:read", []string{`{ tenant(name: "other") { name } }`}},
	{"accounts:write:default", []string{
		`mutation { importAccounts(input: {accounts: [{id: "x", email: "x@example.com"}]}) { created } }`, `{ apiKeys { nodes { id } } }`,
		`mutation { setAccountStatus(id: "x", status: SUSPENDED) { id } }`, `mutation { createRecoveryKey(account: "x") }`,
		`mutation { deleteAccount(id: "x") }`,
	}},
	{"admin", []string{
		`mutation { putTenant(input: {name: "t"}) { name } }`, `mutation { putClient(input: {name: "c"}) { name } }`, `{ anonymousScopes }`,
		`mutation { putCodeUseCase(input: {name: "u"}) { name } }`, `mutation { setSmsChannel { name } }`, `mutation { rotateSigningKey }`,
		`{ cluster { members { healthy } } }`, `subscription { clusterChanged { nodeId } }`, `mutation { inviteMember }`,
		`mutation { verifyCluster { ok } }`, `mutation { compactNode { bytesAfter } }`,
		`mutation { promoteMember(id: "n1") { nodeId } }`, `mutation { demoteMember(id: "n1") { nodeId } }`,
		`mutation { removeMember(id: "n1") { nodeId } }`, `mutation { transferLeadership(to: "n1") { nodeId } }`,
	}},
}

func TestEachScopeAllowsWhatItSaysAndNoMore(t *testing.T) {
	holding := scoped(t)
	holding("admin").Do(`mutation { putHost(input: {name: "h", tags: ["t"]}) { id }
		putTag(input: {namespace: "racks", name: "r", hosts: ["h"]}) { name } }`)
	for i, level := range allowed {
		for _, operation := range level.operations {
			for _, lesser := range allowed[:i] {
				if got := fault.CodeOf(firstError(t, holding(lesser.scope), operation)); got != fault.Forbidden {
					t.Errorf("%s with %s: got %q", operation, lesser.scope, got)
				}
			}
			// A conflict is no refusal: it is the answer to removing the cluster's only member.
			got := fault.CodeOf(firstError(t, holding(level.scope), operation))
			if got != "" && got != fault.Conflict {
				t.Errorf("%s with %s: got %q", operation, level.scope, got)
			}
		}
	}
}

func TestTheFeedShowsOnlyWhatTheCallerMayRead(t *testing.T) {
	holding := scoped(t)
	next := holding("hosts:read:racks").Subscribe(`subscription { changes { changes { key author } } }`)
	next()
	holding("hosts:write").Do(`mutation { putHost(input: {name: "h", tags: ["t"]}) { id }
		putTag(input: {namespace: "racks", name: "r", hosts: ["h"]}) { name } }`)
	author := holding("hosts:write").Text(`{ caller { name } }`, "caller.name")
	testkit.Check(t, testcluster.Same(nextChanges(next),
		`{"changes":{"changes":[{"key":"racks/r","author":"`+author+`"}]}}`))
}

func TestIdempotencyKeysArePerCaller(t *testing.T) {
	holding := scoped(t)
	holding("admin").Do(`mutation { putHost(input: {name: "h"}) { id } }`)
	const rollback = `mutation { h: rollbackHost(name: "h", version: 1) { version } }`
	holding("admin").With("Idempotency-Key", "k").Want(rollback, `{"h":{"version":2}}`)
	holding("hosts:write").With("Idempotency-Key", "k").Want(rollback, `{"h":{"version":3}}`)
	holding("admin").With("Idempotency-Key", "k").Want(rollback, `{"h":{"version":2}}`)
}
