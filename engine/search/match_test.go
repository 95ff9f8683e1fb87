package search_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/graft/graft/internal/testing/testkit"
)

// Searching between the writes spreads the documents over many segments, with replaced ones among them.
func TestHitsAgreeWithAScan(t *testing.T) {
	words := rapid.SliceOfN(rapid.SampledFrom([]string{"a", "b", "c", "d", "e"}), 1, 3)
	f, texts := setUp(t), map[string]string{}
	testkit.Property(t, 200, func(rt *rapid.T) {
		for range rapid.IntRange(0, 5).Draw(rt, "writes") {
			name, text := strings.Join(words.Draw(rt, "name"), "."), strings.Join(words.Draw(rt, "text"), " ")
			texts[name] = text
			f.put(name, fmt.Sprintf(`{"text":%q}`, text))
		}
		query := words.Draw(rt, "query")
		hasAll := func(text string) bool {
			return !slices.ContainsFunc(query, func(word string) bool { return !strings.Contains(text, word) })
		}
		inTitle, elsewhere := []string{}, []string{"|"}
		for _, name := range slices.Sorted(maps.Keys(texts)) {
			if hasAll(name) {
				inTitle = append(inTitle, name)
			} else if hasAll(name + texts[name]) {
				elsewhere = append(elsewhere, name)
			}
		}
		f.want(strings.Join(query, " "), strings.Join(append(inTitle, elsewhere...), " "))
	})
}
