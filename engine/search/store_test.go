package search

import (
	"crypto/sha256"
	"fmt"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/internal/testing/testkit"
)

// A node that joins indexes large chunks of events and small hosts at the same time.
func TestLargeDocumentDoesNotSizeTheBatchesOfAnotherIndex(t *testing.T) {
	create := func(name string) *store {
		s, err := createStore(filepath.Join(t.TempDir(), name), 1, feed.Cursor{}, storeOptions())
		testkit.Check(t, err)
		t.Cleanup(func() { testkit.Check(t, s.index.Close()) })
		return s
	}
	chunks, hosts := create("chunks"), create("hosts")

	var text strings.Builder
	for i := range 5000 {
		fmt.Fprintf(&text, "%x ", sha256.Sum224(fmt.Append(nil, i)))
	}
	large := map[string]*Document{"chunk": {Text: []string{text.String()}}}
	small := map[string]*Document{}
	for i := range batchSize {
		small[fmt.Sprint(i)] = &Document{Title: "host"}
	}

	for range 3 {
		testkit.Check(t, chunks.write(large, false))
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		testkit.Check(t, hosts.write(small, false))
		runtime.ReadMemStats(&after)
		if allocated := (after.TotalAlloc - before.TotalAlloc) >> 20; allocated > 200 {
			t.Fatalf("indexing %d short titles allocated %d MiB", len(small), allocated)
		}
	}
}
