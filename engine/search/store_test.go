package search

import (
	"crypto/sha256"
	"fmt"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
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

// A record that counted as indexed without a document would seem to lack every word, and queries would skip it.
func TestARecordWhoseWriteFailsDoesNotCountAsIndexed(t *testing.T) {
	dir := t.TempDir()
	state, err := engine.Open(filepath.Join(dir, "state.db"), nil, func(err error) { t.Error(err) })
	testkit.Check(t, err)
	defer state.Close()
	index := &SkipIndex{
		dir:    filepath.Join(dir, "index"),
		engine: state,
		source: SkipIndexSource{Words: func(kv.Reader, string) ([]string, bool) { return []string{"disk"}, true }},
	}
	testkit.Check(t, index.open(true))
	testkit.Check(t, index.store.index.Close()) // every write now fails

	if err := index.add("block"); err == nil || index.indexed["block"] {
		t.Errorf("add returns %v, and the indexed records are %v", err, index.indexed)
	}
}
