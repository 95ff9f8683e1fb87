//go:build linux

package faulttest

import (
	"strings"

	"github.com/graft/graft/internal/client"
)

const insertPrefix = "insert-"

// inserts creates hosts that nobody writes again, so no later write can hide the loss of one.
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
		hosts(where: {compare: {path: "name", op: PREFIX, value: $prefix}}, first: 5000, after: $after) {
			nodes { name }
			pageInfo { hasNextPage endCursor }
		}
	}`
	for variables := (client.Variables{"prefix": insertPrefix}); ; {
		var page struct {
			Hosts struct {
				Nodes    []struct{ Name string }
				PageInfo struct {
					HasNextPage bool
					EndCursor   string
				}
			}
		}
		n.insist(query, variables, &page)
		for _, host := range page.Hosts.Nodes {
			marks = append(marks, mark(strings.TrimPrefix(host.Name, insertPrefix)))
		}
		if !page.Hosts.PageInfo.HasNextPage {
			return marks, nil
		}
		variables["after"] = page.Hosts.PageInfo.EndCursor
	}
}

func (inserts) markOf(c change) mark {
	if m, ok := strings.CutPrefix(c.Key, insertPrefix); ok && c.Kind == "HOST" {
		return mark(m)
	}
	return ""
}
