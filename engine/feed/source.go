package feed

import (
	"iter"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/kv"
)

// Source is the records of one kind as they are now, for a consumer that starts with nothing.
type Source struct {
	Kind Kind
	// Needs returns the scope for the records whose keys start with a name and a slash, or with "" for all.
	Needs func(name string) access.Scope
	// Scan yields them in the order of their places, from one on. Each is a change with its Key, Needs and After, or a
	// packed one that stands for up to most.
	Scan func(r kv.Reader, from string, most int) iter.Seq2[string, *Change]
	// Place, if set, returns that of the record with a key.
	Place func(key string) string
}

// Records is a Scan of the keys with a prefix.
func Records[T any](prefix string, describe func(r kv.Reader, key string, record *T) *Change) func(kv.Reader, string, int) iter.Seq2[string, *Change] {
	return func(r kv.Reader, from string, _ int) iter.Seq2[string, *Change] {
		return func(yield func(string, *Change) bool) {
			for key, value := range r.Scan(prefix, from) {
				if !yield(key, describe(r, key, kv.Decode[T](value))) {
					return
				}
			}
		}
	}
}
