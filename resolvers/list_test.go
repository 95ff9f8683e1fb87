package resolvers_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

// list returns the names of all hosts for some arguments, taken in pages of two.
func list(t *testing.T, root testcluster.Caller, arguments string) string {
	var names []string
	for variables, more := (client.Variables{}), true; more; {
		var data struct {
			Hosts struct {
				Edges []struct {
					Cursor string
					Node   struct{ Name string }
				}
				PageInfo struct {
					HasNextPage, HasPreviousPage bool
					EndCursor                    string
				}
				TotalCount int
			}
		}
		testkit.Check(t, root.Do(`query ($after: String) { hosts(first: 2, after: $after, `+arguments+`) {
			edges { cursor node { name } } pageInfo { hasNextPage hasPreviousPage endCursor } totalCount } }`, variables).Decode(&data))
		page := data.Hosts
		previous := len(names) > 0
		for _, edge := range page.Edges {
			names, variables["after"] = append(names, edge.Node.Name), edge.Cursor
		}
		more = page.PageInfo.HasNextPage
		if more != (len(names) < page.TotalCount) || previous != page.PageInfo.HasPreviousPage ||
			more && variables["after"] != page.PageInfo.EndCursor {
			t.Fatalf("%s: after %v the page says %+v", arguments, names, page)
		}
	}
	return strings.Join(names, " ")
}

func TestListingHosts(t *testing.T) {
	root := start(t)
	root.Do(`mutation { importHosts(input: {
		hosts: [
			{name: "web-12.eu.example.com", config: {ram_gb: 32, net: {ip: "10.0.0.12"}}, tags: ["web"]},
			{name: "Web", config: {ram_gb: 16}, tags: ["web"]},
			{name: "a-web", config: {ram_gb: "32"}},
			{name: "app", config: {role: "web", disks: [1, 9]}, tags: ["db"]},
			{name: "db", tags: ["db", "web"]}],
		tags: [{name: "prod", children: ["web"], config: {ram_gb: 64}}]}) { hosts { created } } }`)
	for arguments, want := range map[string]string{
		``:            "a-web app db Web web-12.eu.example.com",
		`search: " "`: "a-web app db Web web-12.eu.example.com",

		`where: {compare: {path: "tag", value: "prod"}}`:                 "db Web web-12.eu.example.com",
		`where: {not: {compare: {path: "tag", value: "prod"}}}`:          "a-web app",
		`where: {compare: {path: "tag", value: "no-such-tag"}}`:          "",
		`where: {compare: {path: "tag", op: EXISTS}}`:                    "app db Web web-12.eu.example.com",
		`where: {compare: {path: "name", op: PREFIX, value: "WEB"}}`:     "Web web-12.eu.example.com",
		`where: {compare: {path: "name", op: GLOB, value: "*.EU.*"}}`:    "web-12.eu.example.com",
		`where: {compare: {path: "config.disks", op: GT, value: 5}}`:     "app",
		`where: {any: [{expr: "name = 'DB'"}, {expr: "tag = 'db'"}]}`:    "app db",
		`where: {expr: "config.ram_gb >= 24 and tag = 'web'"}`:           "web-12.eu.example.com",
		`where: {expr: "effectiveConfig.ram_gb >= 24 and tag = 'prod'"}`: "db web-12.eu.example.com",
		`where: {all: []}`: "a-web app db Web web-12.eu.example.com",
		`where: {any: []}`: "",

		`search: "web"`:                              "Web a-web web-12.eu.example.com app",
		`search: "web-12"`:                           "web-12.eu.example.com",
		`search: "10.0.0.12"`:                        "web-12.eu.example.com",
		`search: "web", where: {expr: "tag = 'db'"}`: "app",
	} {
		if got := list(t, root, arguments); got != want {
			t.Errorf("%s: got %q, want %q", arguments, got, want)
		}
	}

	for arguments, text := range map[string]string{
		`where: {compare: {path: "ram_gb", value: 1}}`: "config.KEY",
		`where: {compare: {path: "name"}}`:             "not null",
		`where: {expr: "name = 12"}`:                   "quotes",
		`where: {expr: "tag ="}`:                       "column 6",
		`where: {}`:                                    "one",
		`where: {expr: "tag = 'a'", all: []}`:          "one",
		`after: "nonsense"`:                            "endCursor",
		`first: -1`:                                    "0 or more",
	} {
		root.Fails(`{ hosts(`+arguments+`) { totalCount } }`, fault.BadInput, text)
	}
	root.Fails(`{ hosts(first: 10001) { totalCount } }`, fault.LimitExceeded, "10000")
	root.Fails(`{ hosts(search: "`+strings.Repeat("x", 1025)+`") { totalCount } }`, fault.LimitExceeded, "1024")
	root.Want(`{ hosts(first: 0) { nodes { id } totalCount pageInfo { hasNextPage endCursor } } }`,
		`{"hosts":{"nodes":[],"totalCount":5,"pageInfo":{"hasNextPage":true,"endCursor":null}}}`)
}

func TestLargeConfigsCannotBeMultipliedWithoutEnd(t *testing.T) {
	t.Parallel()
	root := testcluster.Start(t, 1, testcluster.MemoryLimit(512<<20)).Nodes[0].As(t)
	root.Do(`mutation ($pad: JSON) { putHost(input: {name: "a", config: {pad: $pad}}) { id } }`,
		client.Variables{"pad": strings.Repeat("x", 250<<10)})
	var aliases strings.Builder
	for i := range 1100 {
		fmt.Fprintf(&aliases, "c%d: config ", i)
	}
	root.Fails(`{ host(name: "a") { `+aliases.String()+` } }`, fault.LimitExceeded, "256 MiB")
}
