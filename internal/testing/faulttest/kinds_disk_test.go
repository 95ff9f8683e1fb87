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
	// canaryValue is in a cache entry that must last for 30 days, and must never change.
	canaryValue = "a value that must never change"
	repaired    = "the data has been repaired"
)

func (c *cluster) putCanary() {
	c.members()[0].insist(`mutation { putCacheBucket(input: {name: "canary"}) { name }
		putCacheEntry(input: {bucket: "canary", key: "canary", value: "`+canaryValue+`", ttl: "30d"}) { version } }`, nil, new(any))
}

// readCanary fails the test if a node gives a wrong value or none. It returns the error of a node that refuses.
func (n *node) readCanary() error {
	var answer struct{ CacheEntry struct{ Value string } }
	err := n.try(`{ cacheEntry(bucket: "canary", key: "canary") { value } }`, nil, &answer)
	if err == nil && answer.CacheEntry.Value != canaryValue || err != nil && fault.CodeOf(err) != fault.Unavailable {
		n.t.Fatalf("%s gives the canary as %q, with the error %v", n, answer.CacheEntry.Value, err)
	}
	return err
}

func (n *node) statePath() string { return filepath.Join(n.dir, "state.db") }

// flipWhileRunning damages the canary under a running node, which must refuse it and then repair itself.
func (s strike) flipWhileRunning() {
	n := s.anyone
	before := n.logged(repaired)
	testkit.Eventually(n.t, func() error { // a flush may be moving the value to another page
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

// flipWhileDown flips bits anywhere in the state of a node that is down. Some hit pages that are not in use.
func (s strike) flipWhileDown() {
	const flips = 32
	n := s.anyone
	kill(n)
	info, err := os.Stat(n.statePath())
	testkit.Check(n.t, err)
	for range flips {
		testkit.FlipBit(n.t, n.statePath(), s.victims.Int64N(8*info.Size()))
	}
	n.start()
}
