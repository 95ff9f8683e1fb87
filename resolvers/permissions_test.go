package resolvers_test

import (
	"context"
	"log/slog"
	"maps"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/vektah/gqlparser/v2/ast"

	"github.com/graft/graft/graph/server"
	"github.com/graft/graft/internal/access"
	"github.com/graft/graft/internal/client"
	"github.com/graft/graft/internal/fault"
	"github.com/graft/graft/internal/testcluster"
	"github.com/graft/graft/internal/testkit"
	"github.com/graft/graft/resolvers"
)

// scopeTokens takes each token for the one scope of a caller of that name.
type scopeTokens struct{ server.Backend }

func (scopeTokens) Authenticate(_ context.Context, token string) (access.Caller, error) {
	return access.Caller{Name: token, Scopes: []access.Scope{access.Scope(token)}}, nil
}

// scoped returns callers of a real node that hold one scope each.
func scoped(t *testing.T) (holding func(scope string, headers ...string) testcluster.Caller) {
	t.Parallel()
	node := testcluster.One(t)
	schema := resolvers.Schema(resolvers.Config{Batches: prometheus.NewCounter(prometheus.CounterOpts{Name: "unused"})})
	front := httptest.NewServer(server.New(server.Config{Schema: schema, Backend: scopeTokens{resolvers.Backend(node.Node.Node)}, Logger: slog.Default()}))
	t.Cleanup(front.Close)
	return func(scope string, headers ...string) testcluster.Caller {
		caller := node.As(t, headers...)
		caller.Client.URLs, caller.Client.Token = []string{front.URL}, scope
		return caller
	}
}

// The operations that each scope allows and those before it do not. They must cover every root field.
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
		`{ _entities(representations: [{__typename: "Tag", namespace: "racks", name: "r"}, {__typename: "Tag", namespace: "tags", name: "t"}]) { __typename } }`,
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
	{"admin", []string{
		`{ cluster { members { healthy } } }`, `subscription { clusterChanged { nodeId } }`, `mutation { inviteMember }`,
		`mutation { verifyCluster { ok } }`, `mutation { compactNode { bytesAfter } }`,
		`mutation { promoteMember(id: "n1") { nodeId } }`, `mutation { demoteMember(id: "n1") { nodeId } }`,
		`mutation { removeMember(id: "n1") { nodeId } }`, `mutation { transferLeadership(to: "n1") { nodeId } }`,
	}},
}

func TestEveryRootFieldNeedsItsScope(t *testing.T) {
	holding := scoped(t)
	holding("admin").Do(`mutation { putHost(input: {name: "h", tags: ["t"]}) { id } putTag(input: {namespace: "racks", name: "r", hosts: ["h"]}) { name } }`)
	codeOf := func(caller testcluster.Caller, operation string) fault.Code {
		for response, err := range caller.Client.Subscribe(t.Context(), client.Request{Query: operation}) {
			testkit.Check(t, err)
			return fault.CodeOf(response.Err())
		}
		return "no response"
	}

	unchecked := map[string]bool{}
	schema := resolvers.Schema(resolvers.Config{}).Schema()
	for _, root := range []*ast.Definition{schema.Query, schema.Mutation, schema.Subscription} {
		for _, field := range root.Fields {
			unchecked[field.Name] = !strings.HasPrefix(field.Name, "__")
		}
	}
	for i, level := range allowed {
		for _, operation := range level.operations {
			_, selection, _ := strings.Cut(operation, "{ ")
			unchecked[selection[:strings.IndexAny(selection, " (")]] = false
			for _, lesser := range allowed[:i] {
				if got := codeOf(holding(lesser.scope), operation); got != fault.Forbidden {
					t.Errorf("%s with %s: got %q", operation, lesser.scope, got)
				}
			}
			if got := codeOf(holding(level.scope), operation); got != "" && got != fault.Conflict { // the only member cannot go
				t.Errorf("%s with %s: got %q", operation, level.scope, got)
			}
		}
	}
	maps.DeleteFunc(unchecked, func(_ string, missing bool) bool { return !missing })
	if len(unchecked) > 0 {
		t.Errorf("these fields have no case here: %v", slices.Sorted(maps.Keys(unchecked)))
	}
}

func TestTheFeedShowsOnlyWhatTheCallerMayRead(t *testing.T) {
	holding := scoped(t)
	next := holding("hosts:read:racks").Subscribe(`subscription { changes { changes { key author } } }`)
	next()
	holding("hosts:write").Do(`mutation { putHost(input: {name: "h", tags: ["t"]}) { id } putTag(input: {namespace: "racks", name: "r", hosts: ["h"]}) { name } }`)
	testkit.Check(t, testcluster.Same(nextChanges(next), `{"changes":{"changes":[{"key":"racks/r","author":"hosts:write"}]}}`))
}

func TestIdempotencyKeysArePerCaller(t *testing.T) {
	holding := scoped(t)
	holding("admin").Do(`mutation { putHost(input: {name: "h"}) { id } }`)
	const rollback = `mutation { h: rollbackHost(name: "h", version: 1) { version } }`
	holding("admin", "Idempotency-Key", "k").Want(rollback, `{"h":{"version":2}}`)
	holding("hosts:write", "Idempotency-Key", "k").Want(rollback, `{"h":{"version":3}}`)
	holding("admin", "Idempotency-Key", "k").Want(rollback, `{"h":{"version":2}}`)
}
