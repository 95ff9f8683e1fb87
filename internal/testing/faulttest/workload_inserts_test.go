//go:build linux

package faulttest

import (
	"strings"

	"github.com/graft/graft/graph/client"
)

const insertPrefix = "insert-"

// inserts creates hosts that nobody writes again, so no later write can hide the loss of an insert.
type inserts struct{}

func (inserts) step(c *caller) {
	w := c.write("insert", func(m mark) client.Request {
		return client.Request{
			Query:     `mutation($name: String!) { putHost(input: {name: $name, ifVersion: 0}) { id } }`,
			Variables: client.Variables{"name": insertPrefix + m},
		}
	}, new(any))
	if w.outcome == conflict {
		c.load.t.Errorf("%s the insert %s ran into itself: it was applied twice", now(), w.mark)
	}
}

func (inserts) audit(n *node) (marks []mark, _ error) {
	const query = `query($prefix: JSON, $after: String) {
		list: hosts(where: {compare: {path: "name", op: PREFIX, value: $prefix}}, first: 5000, after: $after) {
			nodes { name }
			pageInfo { hasNextPage endCursor }
		}
	}`
	for _, host := range readAllPages[struct{ Name string }](n, query, client.Variables{"prefix": insertPrefix}) {
		marks = append(marks, mark(strings.TrimPrefix(host.Name, insertPrefix)))
	}
	return marks, nil
}

// readAllPages returns the nodes of every page of a GraphQL connection. The query must give the connection the alias
// list, and take the variable $after.
func readAllPages[T any](n *node, query string, variables client.Variables) (all []T) {
	for {
		var page struct {
			List struct {
				Nodes    []T
				PageInfo struct {
					HasNextPage bool
					EndCursor   string
				}
			}
		}
		n.retry(query, variables, &page)
		all = append(all, page.List.Nodes...)
		if !page.List.PageInfo.HasNextPage {
			return all
		}
		variables["after"] = page.List.PageInfo.EndCursor
	}
}

func (inserts) markOf(c change) mark {
	if m, ok := strings.CutPrefix(c.Key, insertPrefix); ok && c.Kind == "HOST" {
		return mark(m)
	}
	return ""
}
