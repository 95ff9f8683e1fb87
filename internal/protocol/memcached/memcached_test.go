package memcached_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/bradfitz/gomemcache/memcache"
	"github.com/tidwall/gjson"

	"github.com/graft/graft/internal/app/node"
	"github.com/graft/graft/internal/protocol/memcached"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

func withPort(t testing.TB, authenticate bool) testcluster.Option {
	return func(config *node.Config) {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		testkit.Check(t, err)
		config.Memcached = memcached.Config{Listener: listener, Bucket: "default", Authenticate: authenticate}
	}
}

func start(t *testing.T, authenticate bool) *testcluster.Node {
	t.Parallel()
	return testcluster.Start(t, 1, withPort(t, authenticate)).Nodes[0]
}

func address(n *testcluster.Node) string { return n.Config.Memcached.Listener.Addr().String() }

// wire is one connection. In what it sends and expects, a | stands for the end of a line.
type wire struct {
	net.Conn
	t *testing.T
}

func dial(t *testing.T, n *testcluster.Node) wire {
	conn, err := net.Dial("tcp", address(n))
	testkit.Check(t, err)
	t.Cleanup(func() { conn.Close() })
	testkit.Check(t, conn.SetDeadline(time.Now().Add(time.Minute)))
	return wire{conn, t}
}

// want checks the start of the next answers, and reads on to the end of that line.
func (w wire) want(send, want string) {
	w.t.Helper()
	_, err := io.WriteString(w, strings.ReplaceAll(send, "|", "\r\n"))
	testkit.Check(w.t, err)
	want = strings.ReplaceAll(want, "|", "\r\n")
	var got []byte
	for next := make([]byte, 1); err == nil && (len(got) < len(want) || !bytes.HasSuffix(got, []byte("\n"))); {
		if _, err = w.Read(next); err == nil {
			got = append(got, next[0])
		}
		if common := min(len(got), len(want)); common > 0 && got[common-1] != want[common-1] {
			break
		}
	}
	if !strings.HasPrefix(string(got), want) {
		w.t.Fatalf("%.80q:\n got %.200q (%v)\nwant %.200q", send, got, err, want)
	}
}

func (w wire) wantEnd() {
	w.t.Helper()
	if rest, err := io.ReadAll(w); len(rest) > 0 || err != nil && !strings.Contains(err.Error(), "reset") {
		w.t.Errorf("the connection goes on with %q, %v", rest, err)
	}
}

func TestMemccapablePasses(t *testing.T) {
	host, port, _ := net.SplitHostPort(address(start(t, false)))
	out, err := exec.CommandContext(t.Context(), "memccapable", "-a", "-t", "30", "-h", host, "-p",
		port).CombinedOutput()
	if errors.Is(err, exec.ErrNotFound) {
		t.Skip("this test needs memccapable, from libmemcached-tools")
	}
	if passed := bytes.Count(out, []byte("[pass]")); passed != 27 || err != nil {
		t.Errorf("%d of 27 pass (%v):\n%s", passed, err, out)
	}
}

func TestGomemcacheSharesItsDataWithGraphQL(t *testing.T) {
	n := start(t, false)
	root, client := n.As(t), memcache.New(address(n))
	client.Timeout = time.Minute
	fails := func(err, want error) {
		t.Helper()
		if !errors.Is(err, want) {
			t.Errorf("got %v, want %v", err, want)
		}
	}
	item := &memcache.Item{Key: "k", Value: []byte("\xff\r\nEND\r\n"), Flags: 1<<32 - 1}
	fails(client.Replace(item), memcache.ErrNotStored)
	fails(client.Add(item), nil)
	fails(client.Add(item), memcache.ErrNotStored)
	root.Want(`{ e: cacheEntry(key: "k") { value valueBase64 flags } }`,
		`{"e":{"value":null,"valueBase64":"/w0KRU5EDQo=","flags":4294967295}}`)

	seen, err := client.Get("k")
	testkit.Check(t, err)
	root.Do(fmt.Sprintf(`mutation { putCacheEntry(input: {key: "k", value: "4", ifVersion: %d}) { version } }`,
		seen.CasID))
	fails(client.CompareAndSwap(seen), memcache.ErrCASConflict)
	fails(client.Append(&memcache.Item{Key: "k", Value: []byte("1")}), nil)
	if sum, err := client.Increment("k", 1); sum != 42 || err != nil {
		t.Errorf("the sum is %d, %v", sum, err)
	}
	large := bytes.Repeat([]byte("x"), 1<<20)
	fails(client.Set(&memcache.Item{Key: "large", Value: large}), nil)
	if got, err := client.GetMulti([]string{"k", "none",
		"large"}); err != nil || len(got) != 2 || !bytes.Equal(got["large"].Value, large) {
		t.Errorf("it got %d items, %v", len(got), err)
	}
	fails(client.Touch("k", 60), nil)
	fails(client.Delete("k"), nil)
	fails(client.CompareAndSwap(seen), memcache.ErrCacheMiss)
	fails(errors.Join(client.FlushAll(), client.Ping()), nil)
	root.Want(`{ b: cacheBuckets { entries hits misses } }`, `{"b":[{"entries":0,"hits":4,"misses":1}]}`)
}

func TestExpiriesAndCounters(t *testing.T) {
	n := start(t, false)
	w := dial(t, n)
	w.want("set month 0 2592000 1|a|set past 0 2592001 1|b|set negative 0 -1 1|c|set future 0 4102444800 1|d|",
		"STORED|STORED|STORED|STORED|")
	w.want("get month past negative future|", "VALUE month 0 1|a|VALUE future 0 1|d|END|")
	n.As(t).Want(`{ e: cacheEntry(key: "future") { expiresAt } }`, `{"e":{"expiresAt":"2100-01-01T00:00:00Z"}}`)
	w.want("gat 0 future none|gat -1 month|get month|", "VALUE future 0 1|d|END|VALUE month 0 1|a|END|END|")
	n.As(t).Want(`{ e: cacheEntry(key: "future") { expiresAt } }`, `{"e":{"expiresAt":null}}`)
	w.want("flush_all 4102444800|get future|", "OK|VALUE future 0 1|d|END|")
	n.As(t).Want(`{ e: cacheEntry(key: "future") { expiresAt } }`, `{"e":{"expiresAt":"2100-01-01T00:00:00Z"}}`)

	w.want("set n 7 0 20|18446744073709551615|incr n 2|decr n 5|incr none 1|get n|",
		"STORED|1|0|NOT_FOUND|VALUE n 7 1|0|END|")
}

func TestBadInputGetsAnErrorAndChangesNothing(t *testing.T) {
	n := start(t, false)
	w, long := dial(t, n), strings.Repeat("k", 251)
	w.want("set k 0 0 1|a|", "STORED|")
	for send, want := range map[string]string{
		"|":                                      "ERROR|",
		"nonsense|":                              "ERROR|",
		"get|":                                   "ERROR|",
		"set k 0 0|":                             "ERROR|",
		"GET k|":                                 "ERROR|",
		"delete k 5|":                            "ERROR|",
		"get " + long + "|":                      "CLIENT_ERROR bad command line format|",
		"set " + long + " 0 0 8|delete k|":       "CLIENT_ERROR bad command line format|",
		"set k -1 0 8|delete k|":                 "CLIENT_ERROR bad command line format|",
		"set k 4294967296 0 1|b|":                "CLIENT_ERROR bad command line format|",
		"set k 0 0 -1|":                          "CLIENT_ERROR bad command line format|",
		"cas k 0 0 1 x|b|":                       "CLIENT_ERROR bad command line format|",
		"set k 0 0 1|bbb":                        "CLIENT_ERROR bad data chunk|",
		"incr k 1|":                              "CLIENT_ERROR cannot increment or decrement non-numeric value|",
		"incr k -1|":                             "CLIENT_ERROR invalid numeric delta argument|",
		"touch k soon|":                          "CLIENT_ERROR invalid exptime argument|",
		"set k 0 0 1048577|" + mebibyte() + "b|": "SERVER_ERROR object too large for cache|",
		"append k 0 0 1048576|" + mebibyte() + "|": "SERVER_ERROR",
	} {
		w.want(send, want)
		w.want("get k|", "VALUE k 0 1|a|END|")
	}

	w.want("get "+mebibyte()+long+strings.Repeat(" k", 9000), "CLIENT_ERROR line too long|")
	browser := dial(t, n)
	_, err := io.WriteString(browser, "POST / HTTP/1.1\r\n\r\ndelete k\r\n")
	testkit.Check(t, err)
	browser.wantEnd()
	dial(t, n).want("get k|", "VALUE k 0 1|a|END|")
}

func TestPipelinedSetsKeepTheirOrderAndTheirOwnAnswers(t *testing.T) {
	n := start(t, false)
	n.As(t).Do(`mutation { putCacheBucket(input: {name: "default", maxBytes: 1024}) { name } }`)
	w := dial(t, n)
	w.want("set a 0 0 1|1|set a 0 0 1 noreply|2|set b x 0 1|3|set b 0 0 1|4|get a b|",
		"STORED|CLIENT_ERROR bad command line format|STORED|VALUE a 0 1|2|VALUE b 0 1|4|END|")
	w.want("set a 0 0 1|5|set b 0 0 2000|"+strings.Repeat("x", 2000)+"|set c 0 0 1|6|",
		"STORED|SERVER_ERROR the value has 2000")
	w.want("get a b c|", "STORED|VALUE a 0 1|5|VALUE b 0 1|4|VALUE c 0 1|6|END|")
	w.want("set a 0 0 1|7|\x80", "STORED|CLIENT_ERROR only the text protocol")
	w.wantEnd()
}

func mebibyte() string { return strings.Repeat("b", 1<<20) }

func TestAConnectionToAFollowerSeesItsOwnWrites(t *testing.T) {
	t.Parallel()
	cluster := testcluster.Start(t, 3, withPort(t, false))
	follower := cluster.Running(cluster.Leader())[0]
	w := dial(t, follower)
	var send, want strings.Builder
	for i := range 100 {
		fmt.Fprintf(&send, "set k 0 0 3 noreply|%03d|get k|add k 0 0 1|x|", i)
		fmt.Fprintf(&want, "VALUE k 0 3|%03d|END|NOT_STORED|", i)
	}
	w.want(send.String(), want.String())
	pooled, far := dial(t, follower), dial(t, cluster.Leader())
	for i := range 10 {
		w.want(fmt.Sprintf("set p 0 0 1|%d|", i), "STORED|")
		pooled.want("get p|", fmt.Sprintf("VALUE p 0 1|%d|END|", i))
		far.want(fmt.Sprintf("set t 0 0 1|%d|", i), "STORED|")
		pooled.want("gat 60 t|", fmt.Sprintf("VALUE t 0 1|%d|END|", i))
	}

	cluster.Isolate(follower)
	w.want("get k|set k 0 0 1|x|", "VALUE k 0 3|099|END|SERVER_ERROR")
}

func TestAuthenticationTakesAKeyAndHeedsItsScope(t *testing.T) {
	n := start(t, true)
	root := n.As(t)
	root.Do(`mutation { putCacheEntry(input: {key: "k", value: "a"}) { version } setAnonymousScopes(scopes: ["cache:write"]) }`)
	signIn := func(token string) string { return fmt.Sprintf("set auth 0 0 %d|user %s|", 5+len(token), token) }
	reader := root.Key("cache:read:default")
	writer := gjson.ParseBytes(root.Do(`mutation { k: createApiKey(input: {name: "writer", scopes: ["cache:write:default"]}) { id token } }`).Data)

	w := dial(t, n)
	for _, token := range []string{"", "wrong", root.Key("cache:write:other").Client.Token} {
		w.want(signIn(token), "CLIENT_ERROR authentication failure|")
		w.want("get k|stats|flush_all|", strings.Repeat("CLIENT_ERROR unauthenticated|", 3))
	}
	w.want(signIn(reader.Client.Token)+"get k|", "STORED|VALUE k 0 1|a|END|")
	for _, write := range []string{"set k 0 0 1|b|", "delete k|", "gat 1 k|", "incr k 1|", "flush_all|"} {
		w.want(write, "CLIENT_ERROR")
	}

	w = dial(t, n)
	w.want(signIn(writer.Get("k.token").Str)+"append k 0 0 1|b|get k auth|", "STORED|STORED|VALUE k 0 2|ab|END|")
	root.Do(fmt.Sprintf(`mutation { revokeApiKey(id: %q) }`, writer.Get("k.id")))
	w.want("get k|", "CLIENT_ERROR")
	if strings.Contains(n.Log.String(), writer.Get("k.token").Str) {
		t.Error("the log has the token")
	}
}

// elsewhere is a listener on loopback that reports an address that is not on loopback.
type elsewhere struct{ net.Listener }

func (elsewhere) Addr() net.Addr { return &net.TCPAddr{IP: net.IPv4zero} }

func TestOffLoopbackAKeyIsAlwaysDemanded(t *testing.T) {
	t.Parallel()
	var port net.Listener
	n := testcluster.Start(t, 1, withPort(t, false), func(config *node.Config) {
		port = config.Memcached.Listener
		config.Memcached.Listener = elsewhere{port}
	}).Nodes[0]
	n.Config.Memcached.Listener = port
	dial(t, n).want("get k|", "CLIENT_ERROR unauthenticated|")
}
