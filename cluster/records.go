package cluster

import (
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/system"
)

// The functions in this file look things up in the node's own copy of the state. View fails only if the engine is
// closed or damaged. The functions then ignore the error, and return an empty or default value.

// clusterRecord returns the cluster's record. It returns nil while the node is still founding the cluster,
// or has not received the record yet.
func clusterRecord(state *engine.Engine, self identity) *system.Cluster {
	if self.Stage == stageFounding {
		return nil
	}
	var record *system.Cluster
	_ = state.View(func(r kv.Reader) error {
		record = system.LoadCluster(r)
		return nil
	})
	return record
}

// memberRecords returns the members' records by their Raft ids.
func memberRecords(state *engine.Engine) map[string]system.Member {
	var records map[string]system.Member
	_ = state.View(func(r kv.Reader) error {
		records = system.Members(r)
		return nil
	})
	return records
}

// activeFormat returns the format that the cluster has turned on.
func activeFormat(state *engine.Engine) int {
	format := 1
	_ = state.View(func(r kv.Reader) error {
		format = engine.ActiveFormat(r)
		return nil
	})
	return format
}

// lastCommitTime returns the time of the newest commit.
func lastCommitTime(state *engine.Engine) time.Time {
	var at time.Time
	_ = state.View(func(r kv.Reader) error {
		_, at = feed.Head(r)
		return nil
	})
	return at
}

// feedBytes returns the size of the changes that the feed keeps.
func feedBytes(state *engine.Engine) int64 {
	var size int64
	_ = state.View(func(r kv.Reader) error {
		size = feed.Bytes(r)
		return nil
	})
	return size
}
