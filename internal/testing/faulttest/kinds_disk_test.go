//go:build linux

package faulttest

import (
	"errors"
	"os"
	"path/filepath"
	"syscall"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/testing/testkit"
)

const (
	// canaryValue is the value of the canary: a cache entry with a TTL of 30 days. If the canary disappears, a wrong
	// clock has expired it. If it changes, damage on a disk has gone unnoticed.
	canaryValue = "a value that must never change"
	repaired    = "the data has been repaired"
)

func (c *cluster) putCanary() {
	c.members()[0].retry(`mutation {
		putCacheBucket(input: {name: "canary"}) { name }
		putCacheEntry(input: {bucket: "canary", key: "canary", value: "`+canaryValue+`", ttl: "30d"}) { version }
	}`, nil, new(any))
}

// readCanary reads the canary from the node. It returns the error if the node answers that it is unavailable. Any
// other error, or a wrong or missing value, fails the test.
func (n *node) readCanary() error {
	var answer struct{ CacheEntry struct{ Value string } }
	err := n.try(`{ cacheEntry(bucket: "canary", key: "canary") { value } }`, nil, &answer)
	intact := err == nil && answer.CacheEntry.Value == canaryValue
	if !intact && fault.CodeOf(err) != fault.Unavailable {
		n.t.Fatalf("%s gives the canary as %q, with the error %v", n, answer.CacheEntry.Value, err)
	}
	return err
}

func (n *node) statePath() string { return filepath.Join(n.dir, "state.db") }

// flipWhileRunning damages the canary in the file of a running node. The node must refuse to serve the damaged
// value, and then repair itself.
func (in injection) flipWhileRunning() {
	n := in.anyone
	before := n.logged(repaired)
	// A flush may be moving the value to another page, so flip it again until the node reads the damaged copy.
	testkit.Eventually(n.t, func() error {
		n.signal(syscall.SIGSTOP)
		testkit.FlipBitIn(n.t, n.statePath(), canaryValue)
		n.signal(syscall.SIGCONT)
		if n.readCanary() == nil {
			return errors.New("the node has not met the damage")
		}
		return nil
	})
	testkit.Eventually(n.t, n.readCanary)
	if n.logged("copy of the data is damaged") > before {
		n.awaitLogged(repaired, before)
	}
}

// flipWhileDown flips random bits in the state file of a node that is down. Some flips hit pages that are not in use.
func (in injection) flipWhileDown() {
	const flips = 32
	n := in.anyone
	kill(n)
	info, err := os.Stat(n.statePath())
	testkit.Check(n.t, err)
	for range flips {
		testkit.FlipBit(n.t, n.statePath(), in.victims.Int64N(8*info.Size()))
	}
	n.start()
}
