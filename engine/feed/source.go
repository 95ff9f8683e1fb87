package feed

import (
	"iter"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/kv"
)

// Source lists the current records of one kind, for a bootstrap: the start of a consumer that has no data yet.
// Each record has a position, which is a string that orders the records.
type Source struct {
	Kind Kind
	// Needs returns the scope for reading the records whose keys start with a name and a slash. For the
	// name "" it returns the scope for reading all records.
	Needs func(name string) access.Scope
	// Scan yields the records with their positions, in order, starting at the position from. Each record is a
	// change with Key, Needs and After set, or is part of a packed change (see Change.Packed). most limits the
	// number of records in one packed change.
	Scan func(r kv.Reader, from string, most int) iter.Seq2[string, *Change]
	// Place, if set, returns the position of the record with the given key.
	Place func(key string) string
}

// Records returns a Source's Scan for the records under a key prefix. describe turns a record into a change.
func Records[T any](
	prefix string, describe func(r kv.Reader, key string, record *T) *Change,
) func(kv.Reader, string, int) iter.Seq2[string, *Change] {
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
