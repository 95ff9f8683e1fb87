package resolvers_test

import (
	"fmt"
	"io"
	"net"
	"strings"
	"testing"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

// nextChanges returns a subscription's next batch that has changes, skipping heartbeats.
func nextChanges(next func() *client.Response) *client.Response {
	for {
		if event := next(); !strings.Contains(string(event.Data), `"changes":[]`) {
			return event
		}
	}
}

func TestChanges(t *testing.T) {
	root := start(t)
	after := root.Do(`{ hosts { totalCount } }`).Extensions.Cursor
	last := root.Do(`mutation {
		putHost(input: {name: "Web-1", config: {n: 1}, tags: ["t"]}) { id }
		renameHost(name: "web-1", to: "db-1") { id }
		deleteHost(name: "db-1")
	}`).Extensions.Cursor
	subscribe := func(arguments, fields, want string) {
		t.Helper()
		next := root.Subscribe(fmt.Sprintf(`subscription { c: changes(after: %q, %s) { cursor changes { %s } } }`,
			after, arguments, fields))
		testkit.Check(t, testcluster.Same(next(), fmt.Sprintf(`{"c":{"cursor":%q,"changes":[]}}`, after)))
		testkit.Check(t, testcluster.Same(next(), fmt.Sprintf(`{"c":{"cursor":%q,"changes":[%s]}}`, last, want)))
	}
	const web = `{"id":"1","name":"Web-1","version":1,"tags":["t"],"config":{"n":1}}`
	const db = `{"id":"1","name":"db-1","version":2,"tags":["t"],"config":{"n":1}}`
	subscribe(``, `kind op key before after`, `
		{"kind":"TAG","op":"CREATED","key":"tags/t","before":null,
		"after":{"namespace":"tags","name":"t","version":1,"priority":1,"children":[],"config":{}}},
		{"kind":"HOST","op":"CREATED","key":"Web-1","before":null,"after":`+web+`},
		{"kind":"HOST","op":"UPDATED","key":"db-1","before":`+web+`,"after":`+db+`},
		{"kind":"HOST","op":"DELETED","key":"db-1","before":`+db+`,"after":null}`)
	subscribe(`kinds: [TAG, EVENT]`, `key`, `{"key":"tags/t"}`)
	subscribe(`keyPrefix: "web"`, `key`, `{"key":"Web-1"},{"key":"db-1"}`)
	subscribe(`kinds: [ACCOUNT]`, `key`, ``) // a heartbeat moves the cursor past what does not match
}

func TestHostChangedResolvesItsHostLikeAnyOther(t *testing.T) {
	root := start(t)
	next := root.Subscribe(`subscription { c: hostChanged(namePrefix: "web")
		{ changes { op name previousName host { version effectiveConfig tags { name } revisions { version } } } } }`)
	testkit.Check(t, testcluster.Same(next(), `{"c":{"changes":[]}}`))
	step := func(mutation, want string) {
		t.Helper()
		root.Do(`mutation { ` + mutation + ` }`)
		testkit.Check(t, testcluster.Same(nextChanges(next), `{"c":{"changes":[`+want+`]}}`))
	}
	step(`a: putHost(input: {name: "other"}) { id } b: putHost(input: {name: "web", tags: ["t"]}) { id }`,
		`{"op":"CREATED","name":"web","previousName":null,"host":{"version":1,"effectiveConfig":{},
			"tags":[{"name":"t"}],"revisions":[{"version":1}]}}`)
	step(`putTag(input: {name: "t", config: {x: 1}}) { name } renameHost(name: "web", to: "web-2") { id }`,
		`{"op":"UPDATED","name":"web-2","previousName":"web",
			"host":{"version":2,"effectiveConfig":{"x":1},"tags":[{"name":"t"}],
			"revisions":[{"version":2},{"version":1}]}}`)
	step(`deleteHost(name: "web-2")`, `{"op":"DELETED","name":"web-2","previousName":null,"host":null}`)
}

func TestBadCursors(t *testing.T) {
	t.Parallel()
	node := testcluster.One(t)
	own := node.As(t).Do(`{ __typename }`).Extensions.Cursor
	for cursor, want := range map[string]fault.Code{
		"nonsense":                         fault.BadInput,
		own[:12] + "00000000ffffffff":      fault.BadInput,
		"000000000001" + own[12:]:          fault.CursorExpired,
		"f" + own[1:]:                      fault.CursorExpired,
		own[:12] + strings.Repeat("0", 16): "",
	} {
		subscribed := node.As(t).Subscribe(fmt.Sprintf(`subscription { changes(after: %q) { cursor } }`, cursor))()
		read := node.As(t, "Graft-After", cursor).Try(`{ hosts { totalCount } }`)
		if fault.CodeOf(subscribed.Err()) != want || fault.CodeOf(read.Err()) != want {
			t.Errorf("%s: got %s and %s, want %q", cursor, subscribed.Raw, read.Raw, want)
		}
	}
	node.As(t, "Graft-Consistency", "eventual").Fails(`{ __typename }`, fault.BadInput, "strong or local")
}

func TestAReaderThatHasStoppedHoldsBackNoWrite(t *testing.T) {
	t.Parallel()
	node := testcluster.One(t)
	conn, err := net.Dial("tcp", node.HTTP)
	testkit.Check(t, err)
	defer conn.Close()
	fmt.Fprintf(conn, "GET /graphql?query=subscription%%7Bchanges%%7Bchanges%%7Bbefore+after%%7D%%7D%%7D HTTP/1.0\r\n"+
		"Accept: text/event-stream\r\nAuthorization: Bearer %s\r\n\r\n", testkit.RootToken)
	status := make([]byte, len("HTTP/1.0 200"))
	_, err = io.ReadFull(conn, status)
	if err != nil || string(status) != "HTTP/1.0 200" {
		t.Fatalf("got %q, %v", status, err)
	}

	// 40 MB of changes, which is more than the sockets' buffers hold.
	root := node.As(t)
	for i := range 100 {
		root.Do(`mutation ($pad: JSON) { putHost(input: {name: "h", config: {pad: $pad}}) { id } }`,
			client.Variables{"pad": fmt.Sprint(i, strings.Repeat("x", 200<<10))})
	}
	root.Want(`{ host(name: "h") { version } }`, `{"host":{"version":100}}`)
}

func TestAKeyPrefixThatIsTooLongIsRefused(t *testing.T) {
	root := testcluster.One(t).As(t)
	prefix := client.Variables{"prefix": strings.Repeat("x", 3<<10)}
	root.Fails(`query ($prefix: String) { changePage(keyPrefix: $prefix) { cursor } }`,
		fault.LimitExceeded, "keyPrefix may have", prefix)
}
