package feedsvc

import (
	"hash/fnv"
	"strings"
	"sync"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/internal/service/domains"
)

var descriptions = sync.OnceValue(func() map[feed.Kind]*feed.Description {
	byKind := map[feed.Kind]*feed.Description{}
	for _, description := range domains.Kinds() {
		byKind[description.Kind] = &description
	}
	return byKind
})

// describe returns the Description of a kind of change. For a kind that this release does not know, it returns one with
// the defaults.
func describe(kind feed.Kind) *feed.Description {
	if description := descriptions()[kind]; description != nil {
		return description
	}
	return &feed.Description{Kind: kind}
}

// HasPrefix reports whether a record's key starts with a prefix. If the kind defines FoldKey, for example to ignore
// case, both are folded first.
func HasPrefix(kind feed.Kind, key, prefix string) bool {
	if prefix == "" {
		return true
	}
	if fold := describe(kind).FoldKey; fold != nil {
		return strings.HasPrefix(fold(key), fold(prefix))
	}
	return strings.HasPrefix(key, prefix)
}

// Redact removes from a change what a caller may not see, and reports whether anything is left to show.
func Redact(caller access.Caller, change *feed.Change) bool {
	redact := describe(change.Kind).Redact
	return redact == nil || redact(caller, change)
}

// partitionOf returns the partition of a consumer group that a record belongs to. Checkpoints depend on the
// result, so it must never change.
func partitionOf(kind feed.Kind, key string, partitions int) int {
	const knuthMultiplier = 2654435761 // spreads the hash over its upper bits
	if partitionKey := describe(kind).PartitionKey; partitionKey != nil {
		key = partitionKey(key)
	}
	hash := fnv.New32a()
	hash.Write([]byte(key))
	return int(uint64(hash.Sum32()*knuthMultiplier) * uint64(partitions) >> 32)
}
