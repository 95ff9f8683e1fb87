package benchmarks_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/graft/graft/graph/client"
)

// BenchmarkOverfill shows that a cache bucket stays within its limit. Each round writes as many bytes as the default
// bucket may hold, under new keys, and prints the highest use of disk and memory that it saw.
func BenchmarkOverfill(b *testing.B) {
	const (
		bucketBytes     = 256 << 20
		valueBytes      = 4 << 10
		entriesPerWrite = 100
		transact        = `mutation ($s: [TransactionStep!]!) { transact(steps: $s) { cursor } }`
	)
	servers := serve(b, 1)
	value := strings.Repeat("v", valueBytes)
	written := 0
	for round := 1; b.Loop(); round++ {
		var disk, state, heap float64
		for i := range bucketBytes / valueBytes / entriesPerWrite {
			steps := make([]client.Variables, entriesPerWrite)
			for j := range steps {
				written++
				entry := client.Variables{"key": fmt.Sprint(scatter(written)), "value": value}
				steps[j] = client.Variables{"putCacheEntry": entry}
			}
			servers[0].root.Do(transact, client.Variables{"s": steps})
			if i%20 == 0 {
				disk = max(disk, servers[0].diskBytes(b))
				state = max(state, metric(b, servers, "graft_state_bytes"))
				heap = max(heap, metric(b, servers, "go_memstats_heap_inuse_bytes"))
			}
		}
		fmt.Printf("round %d: directory %.0f MB, of which state.db %.0f; heap %.0f MB\n",
			round, disk/1e6, state/1e6, heap/1e6)
	}
}

// scatter maps consecutive numbers to distinct numbers that are in no order, by a multiplicative hash.
func scatter(n int) uint32 { return uint32(n) * 2654435761 }
