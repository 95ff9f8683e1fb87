package benchmarks_test

import (
	"fmt"
	"io/fs"
	"path/filepath"
	"strings"
	"testing"

	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/testing/testkit"
)

func (s server) diskBytes(b *testing.B) (total float64) {
	testkit.Check(b, filepath.Walk(s.dir, func(_ string, info fs.FileInfo, gone error) error {
		if gone == nil {
			total += float64(info.Size())
		}
		return nil
	}))
	return total
}

// BenchmarkOverfill writes the default bucket's limit once in each round, in new keys, and gives the highest
// figures of each round.
func BenchmarkOverfill(b *testing.B) {
	const limit, valueBytes, part = 256 << 20, 4 << 10, 100
	servers, value, written := serve(b, 1), strings.Repeat("v", valueBytes), 0
	for round := 1; b.Loop(); round++ {
		var disk, state, heap float64
		for i := range limit / valueBytes / part {
			steps := make([]client.Variables, part)
			for j := range steps {
				written++
				steps[j] = client.Variables{"putCacheEntry": client.Variables{"key": fmt.Sprint(uint32(written) * 2654435761), "value": value}} // in no order
			}
			if servers[0].root.Do(`mutation ($s: [TransactionStep!]!) { transact(steps: $s) { cursor } }`, client.Variables{"s": steps}); i%20 == 0 {
				disk, state = max(disk, servers[0].diskBytes(b)), max(state, metric(b, servers, "graft_state_bytes"))
				heap = max(heap, metric(b, servers, "go_memstats_heap_inuse_bytes"))
			}
		}
		fmt.Printf("round %d: directory %.0f MB, of which state.db %.0f; heap %.0f MB\n", round, disk/1e6, state/1e6, heap/1e6)
	}
}
