package node_test

import (
	"encoding/base64"
	"encoding/hex"
	"strings"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/app/demo"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

// A cursor whose last bytes have been replaced either gives a page or is refused, and never causes an internal error.
// This is tried for the cursors of lists and of a bootstrap, and for a consumer group's receipt.
func FuzzCursors(f *testing.F) {
	n := testcluster.One(f)
	_, err := demo.Load(f.Context(), n.Node.Node)
	testkit.Check(f, err)
	root := n.As(f)
	root.Do(`mutation { enqueue(input: {items: {topic: "t", payload: 1}}) { id } ` +
		`addToScore(input: {board: "b", member: "m"})
		putConsumerGroup(input: {name: "g", kinds: [TAG], bootstrap: true, timeout: "1h"}) { name } }`)
	receipt := root.Text(`mutation { p: pollChanges(group: "g", member: "m") { receipt } }`, "p.receipt")
	// cursors maps each operation to a valid cursor for it.
	cursors := map[string]string{`mutation ($c: ID!) { checkpoint(receipt: $c) }`: receipt}
	for _, list := range []string{
		`hosts(PAGE`,
		`hosts(search: "web", PAGE`,
		`tags(PAGE`,
		`accounts(PAGE`,
		`accounts(search: "help", PAGE`,
		`activeTopics(PAGE`,
		`queueItems(topic: "t", PAGE`,
		`rankings(PAGE`, `ranking(name: "b") { top(PAGE }`, `events(table: "requests", sort: {path: "ms"}, PAGE`,
	} {
		field := strings.Replace(list, "PAGE", "first: 1, after: $c) { pageInfo { endCursor } }", 1)
		query := `query ($c: String) { ` + field + ` }`
		cursors[query] = root.Text(query, `@dig:endCursor|0`)
	}

	for source := range uint8(10) {
		f.Add(source, []byte{source, 'a', 0, 1})
	}
	f.Add(uint8(255), []byte{})
	f.Fuzz(func(t *testing.T, cut uint8, end []byte) {
		try := func(operation, cursor string) {
			err := n.As(t).Try(operation, client.Variables{"c": cursor}).Err()
			if fault.CodeOf(err) == fault.Internal {
				t.Fatalf("%s with %s: %v", operation, cursor, err)
			}
		}
		for operation, cursor := range cursors {
			data, err := base64.RawURLEncoding.DecodeString(cursor)
			testkit.Check(t, err)
			try(operation, base64.RawURLEncoding.EncodeToString(append(data[:max(0, len(data)-int(cut))], end...)))
		}
		head := gjson.GetBytes(n.As(t).Do(`{ __typename }`).Raw, "extensions.cursor").Str
		try(`query ($c: Cursor) { changePage(after: $c, first: 1) { cursor } }`, "-"+head+hex.EncodeToString(end))
	})
}
