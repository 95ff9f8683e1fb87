package cli_test

import (
	"strings"
	"testing"

	"github.com/bradfitz/gomemcache/memcache"

	"github.com/graft/graft/internal/testing/testkit"
)

func TestTheCacheCommandsKeepBytesAsTheyAre(t *testing.T) {
	t.Parallel()
	term, port := newTerminal(t), testkit.FreeAddress(t)
	term.fails("--memcached takes HOST:PORT", "serve", "--memcached", "11211")
	term.serve("--memcached", port)
	const bytes = "\xef\xbb\xbf\x00\xff\r\n"
	term.fed(bytes).want("Stored at version 1.\n", "cache", "set", "a/1")
	term.want(bytes, "cache", "get", "a/1")
	if item, err := memcache.New(port).Get("a/1"); err != nil || string(item.Value) != bytes {
		t.Errorf("the memcached port has %+v, %v", item, err)
	}
	term.ok("cache", "set", "a/2", "", "--stale-after", "0s")
	term.want(`{"value":"","valueBase64":"","version":2,"stale":true,"expiresAt":null}`+"\n", "cache", "get", "a/2", "--json")
	term.fails("exists already", "cache", "set", "a/2", "x", "--if-version", "0")
	term.fails("there is no cache bucket", "cache", "get", "a/2", "--bucket", "none")
	term.fed(strings.Repeat("x", 1<<20+1)).fails("may have", "cache", "set", "large")
	if table := term.ok("cache", "stats"); !strings.Contains(strings.Join(strings.Fields(table), " "), "default 2 213 268435456 2 1 0 0 0") {
		t.Errorf("it printed:\n%s", table)
	}
	term.want("Deleted 2 keys.\n", "cache", "delete", "a/", "--prefix")
	term.fails("there is no entry", "cache", "get", "a/1")
}
