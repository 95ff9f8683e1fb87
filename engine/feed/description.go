package feed

import (
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/filter"
	"github.com/graft/graft/engine/kv"
)

// Description tells the feed's consumers how to treat the changes of one kind, so that they need not know
// any domain. Only Kind and Sources are required.
type Description struct {
	Kind Kind
	// Sources list the current records of the kind, for a bootstrap.
	Sources []Source

	// FoldKey returns the form in which keys are compared. By default they are compared exactly.
	FoldKey func(key string) string
	// PartitionKey returns the part of a key that decides the partition in a consumer group. By default that is
	// the whole key. Checkpoints depend on it, so it must never change.
	PartitionKey func(key string) string

	// Redact removes from a change what a caller may not see, and reports whether anything is left to show.
	Redact func(caller access.Caller, change *Change) bool

	// Unpack returns the single changes in a packed change, which is many changes stored as one. If indirect is true,
	// it also returns the changes that only a Matcher with Indirect can notice.
	Unpack func(r kv.Reader, packed *Change, indirect bool) []*Change
	// PackedUnderKey says that every key inside a packed change starts with the packed change's own Key and a slash.
	PackedUnderKey bool

	// Bind prepares a filter for the kind's records. If strict, it refuses the paths that such a record cannot
	// have. By default a filter's paths lead into the change's JSON.
	Bind func(f filter.Filter, strict bool) (Matcher, error)
}

// Matcher is a filter that has been prepared for one kind of record.
type Matcher struct {
	// Match reports whether the record passes the filter, as it was before a change or as it is after it.
	Match func(change *Change, after bool) bool
	// Indirect is true if the filter depends on something that can change while the record's own JSON stays
	// the same, such as the tags that a host inherits.
	Indirect bool
}

// Document returns the record's JSON as it was before the change, or as it is after it.
func (c *Change) Document(after bool) []byte {
	if after {
		return c.After
	}
	return c.Before
}
