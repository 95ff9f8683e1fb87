package search_test

import (
	"fmt"
	"log/slog"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/search"
	"github.com/graft/graft/internal/testing/testkit"
)

// noteTitles returns the titles of the notes whose text is not empty. An empty note counts as deleted.
func noteTitles(r kv.Reader) (titles []string) {
	for title, text := range r.Scan(notePrefix, "") {
		if len(text) > 0 {
			titles = append(titles, title)
		}
	}
	return titles
}

func TestASkipIndexNamesTheRecordsThatLackAWord(t *testing.T) {
	dir := t.TempDir()
	handlers := []engine.Handler{engine.Handle[putNote]()}
	state, err := engine.Open(filepath.Join(dir, "state.db"), handlers, func(err error) { t.Error(err) })
	testkit.Check(t, err)
	defer state.Close()
	put := func(title, text string) {
		position, _ := state.Position()
		request := engine.NewRequest(putNote{Title: title, Text: text}, "")
		_, err := state.Apply([]engine.Entry{{Index: position.Index + 1, Requests: []engine.Request{request}}})
		testkit.Check(t, err)
	}

	index := search.OpenSkipIndex(filepath.Join(dir, "index"), state, search.SkipIndexSource{
		Stamp: func(r kv.Reader) string { return strings.Join(noteTitles(r), ",") },
		Names: noteTitles,
		Words: func(r kv.Reader, title string) ([]string, bool) {
			words := strings.Fields(string(r.Get(notePrefix + title)))
			return words, len(words) > 0
		},
	}, slog.New(slog.DiscardHandler))
	defer index.Close()
	awaitLacking := func(words string, want ...string) {
		t.Helper()
		testkit.Eventually(t, func() error {
			lacking, err := index.Lacking(t.Context(), strings.Fields(words))
			testkit.Check(t, err)
			if got := slices.Sorted(maps.Keys(lacking)); !slices.Equal(got, want) {
				return fmt.Errorf("the records that lack %q are %q, want %q", words, got, want)
			}
			return nil
		})
	}

	put("a", "disk full")
	put("b", "disk slow")
	put("c", "network slow")
	awaitLacking("memory", "a", "b", "c")
	awaitLacking("disk", "c")
	awaitLacking("disk slow", "a", "c")

	put("a", "")
	put("d", "memory full")
	awaitLacking("disk slow", "c", "d")
}
