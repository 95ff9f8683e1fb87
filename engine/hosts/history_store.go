package hosts

import (
	"encoding/json"
	"math"
	"slices"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

// Revision is one version of a host or tag. Revisions are never changed or removed.
type Revision struct {
	Version   int64   `cbor:"1,keyasint"`
	UnixMilli int64   `cbor:"2,keyasint"`
	Author    string  `cbor:"3,keyasint"`
	Message   string  `cbor:"4,keyasint,omitempty"`
	Op        feed.Op `cbor:"5,keyasint"`
	Name      string  `cbor:"6,keyasint"`
	// Config is nil if the revision is a deletion.
	Config json.RawMessage `cbor:"7,keyasint,omitempty"`
	// Tags are a host's direct tags or a tag's children, with the names that they had at the time.
	Tags []TagRef `cbor:"8,keyasint,omitempty"`
	// Priority is nil for a host, and in a deletion.
	Priority *int32 `cbor:"9,keyasint,omitempty"`
	// HostIDs and ParentIDs are set only in the deletion of a tag. They are the hosts that the tag held, and the
	// tags that held it.
	HostIDs   []uint64 `cbor:"10,keyasint,omitempty"`
	ParentIDs []uint64 `cbor:"11,keyasint,omitempty"`
}

// TagRef is a tag's id and name. In a Revision, Namespace is empty where it is implied: for a host's tags in the
// default namespace, and for a tag's children.
type TagRef struct {
	ID        uint64 `cbor:"1,keyasint"`
	Namespace string `cbor:"2,keyasint,omitempty"`
	Name      string `cbor:"3,keyasint"`
}

// TagNames returns the sorted names of the revision's tags. A name has the form NAMESPACE/NAME, unless its namespace
// is implied.
func (r *Revision) TagNames() []string {
	names := make([]string, len(r.Tags))
	for i, ref := range r.Tags {
		names[i] = ref.Name
		if ref.Namespace != "" {
			names[i] = ref.Namespace + "/" + ref.Name
		}
	}
	slices.Sort(names)
	return names
}

func (r *Revision) hasTag(id uint64) bool {
	return slices.ContainsFunc(r.Tags, func(ref TagRef) bool { return ref.ID == id })
}

// historyStore holds the revisions and tombstones of all hosts, or of all tags. Its value is the prefix of its keys.
//
// Tombstones are stored by "name key", which is fold(name) for a host and tagKey(namespace, name) for a tag.
type historyStore string

const (
	hostHistories historyStore = "hH"
	tagHistories  historyStore = "hT"
)

// These follow the prefix of a historyStore.
const (
	revisionsKey  = "r" // + id + version: Revision
	tombstonesKey = "g" // + name key + NUL + a number that decreases with each deletion: tombstone
)

// tombstone leads from the name of a deleted record to its history. One name can have several tombstones, if a
// second record was renamed to the name and then deleted too.
type tombstone struct {
	ID   uint64 `cbor:"1,keyasint"`
	Name string `cbor:"2,keyasint"`
	// Version is the version of the revision that records the deletion.
	Version int64 `cbor:"3,keyasint"`
}

// history returns the deleted record's history. For the zero tombstone, the history is empty.
func (t tombstone) history(store historyStore) History {
	return History{store: store, id: t.ID, lastVersion: t.Version}
}

// revisionsOf returns the key prefix of one record's revisions.
func (s historyStore) revisionsOf(id uint64) string { return string(s) + revisionsKey + kv.Uint(id) }

func (s historyStore) revisionKey(id uint64, version int64) string {
	return string(s) + revisionsKey + kv.Uint(id) + kv.Uint(uint64(version))
}

// revision returns one revision of a record, or nil if the record has no such version.
func (s historyStore) revision(r kv.Reader, id uint64, version int64) *Revision {
	return kv.Load[Revision](r, s.revisionKey(id, version))
}

// revisionToRestore returns the revision that a rollback asks for. It fails if that is missing, or is a deletion.
// noun and name are for the error message.
func (s historyStore) revisionToRestore(r kv.Reader, noun, name string, id uint64, version int64) (*Revision, error) {
	revision := s.revision(r, id, version)
	if revision == nil {
		return nil, fault.New(fault.NotFound, "the %s %q has no version %d: see its revisions", noun, name, version)
	}
	if revision.Op == feed.Deleted {
		return nil, fault.New(fault.BadInput, "version %d of the %s %q is its deletion: go back to version %d",
			version, noun, name, version-1)
	}
	return revision, nil
}

// tombstonesOf returns the key prefix of one name's tombstones.
func (s historyStore) tombstonesOf(nameKey string) string {
	return string(s) + tombstonesKey + nameKey + "\x00"
}

// addTombstone stores a tombstone so that it sorts before the name's older tombstones.
func (s historyStore) addTombstone(w kv.Writer, nameKey string, deleted tombstone) {
	sequence := kv.Add(w, lastIDKey, 1)
	kv.Save(w, s.tombstonesOf(nameKey)+kv.Uint(math.MaxUint64-sequence), deleted)
}

// newestTombstone returns the tombstone of the record that was last deleted under a name, and the key at which the
// tombstone is stored. Both are zero if the name has no tombstone.
func (s historyStore) newestTombstone(r kv.Reader, nameKey string) (deleted tombstone, storedAt string) {
	prefix := s.tombstonesOf(nameKey)
	for rest, value := range r.Scan(prefix, "") {
		return *kv.Decode[tombstone](value), prefix + rest
	}
	return tombstone{}, ""
}

// claimID returns the id for a record that is about to be created. The record's first version will be lastVersion + 1.
//
// If the name has a tombstone, claimID removes it, and the new record continues the deleted record's history. So a
// name never has the same version number twice.
func (s historyStore) claimID(w kv.Writer, nameKey string) (id uint64, lastVersion int64) {
	deleted, storedAt := s.newestTombstone(w, nameKey)
	if storedAt == "" {
		return kv.Add(w, lastIDKey, 1), 0
	}
	w.Delete(storedAt)
	return deleted.ID, deleted.Version
}
