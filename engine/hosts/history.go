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
	// Config is nil in a deletion.
	Config json.RawMessage `cbor:"7,keyasint,omitempty"`
	// Tags are a host's direct tags or a tag's children, with the names that they had then.
	Tags []TagRef `cbor:"8,keyasint,omitempty"`
	// Priority is nil for a host.
	Priority *int32 `cbor:"9,keyasint,omitempty"`
	// The deletion of a tag records the hosts that it held and the tags that held it.
	HostIDs   []uint64 `cbor:"10,keyasint,omitempty"`
	ParentIDs []uint64 `cbor:"11,keyasint,omitempty"`
}

// TagRef names a tag. Namespace is empty where it goes without saying: in a host's list for the
// namespace "tags", and in a tag's list of children.
type TagRef struct {
	ID        uint64 `cbor:"1,keyasint"`
	Namespace string `cbor:"2,keyasint,omitempty"`
	Name      string `cbor:"3,keyasint"`
}

// TagNames returns the names of the revision's tags, sorted, as NAMESPACE/NAME where need be.
func (r *Revision) TagNames() []string { return refNames(r.Tags) }

func refNames(refs []TagRef) []string {
	names := make([]string, len(refs))
	for i, ref := range refs {
		if names[i] = ref.Name; ref.Namespace != "" {
			names[i] = ref.Namespace + "/" + ref.Name
		}
	}
	slices.Sort(names)
	return names
}

// history holds the revisions of hosts or of tags, and finds deleted ones by name. Its value is the
// prefix of its keys.
type history string

const (
	hostHistory history = "hH"
	tagHistory  history = "hT"

	revisionsKey = "r" // + id + version: Revision
	gravesKey    = "g" // + key + 0 + a number that falls with each deletion: grave
)

// grave is what is left of a deleted record. A name has several if it was taken over by a rename.
type grave struct {
	ID      uint64 `cbor:"1,keyasint"`
	Name    string `cbor:"2,keyasint"`
	Version int64  `cbor:"3,keyasint"`
}

func (h history) revisionKey(id uint64, version int64) string {
	return string(h) + revisionsKey + kv.Uint(id) + kv.Uint(uint64(version))
}

func (h history) revision(r kv.Reader, id uint64, version int64) *Revision {
	return kv.Load[Revision](r, h.revisionKey(id, version))
}

// target returns the revision that a rollback returns to.
func (h history) target(r kv.Reader, what, name string, id uint64, version int64) (*Revision, error) {
	revision := h.revision(r, id, version)
	switch {
	case revision == nil:
		return nil, fault.New(fault.NotFound, "the %s %q has no version %d: see its revisions", what, name, version)
	case revision.Op == feed.Deleted:
		return nil, fault.New(fault.BadInput, "version %d of the %s %q is its deletion: go back to version %d", version, what, name, version-1)
	}
	return revision, nil
}

func (h history) bury(w kv.Writer, key string, g grave) {
	kv.Save(w, string(h)+gravesKey+key+"\x00"+kv.Uint(math.MaxUint64-kv.Add(w, lastIDKey, 1)), g)
}

// lastGrave returns the record that was last deleted under a key, and where that is stored.
func (h history) lastGrave(r kv.Reader, key string) (g grave, at string) {
	prefix := string(h) + gravesKey + key + "\x00"
	for rest, value := range r.Scan(prefix, "") {
		return *kv.Decode[grave](value), prefix + rest
	}
	return grave{}, ""
}

// identify returns the id and last version of a record that is about to be created under a key. It
// continues the history of the one last deleted there, so no version of a name is ever used twice.
func (h history) identify(w kv.Writer, key string) (id uint64, version int64) {
	g, at := h.lastGrave(w, key)
	if at == "" {
		return kv.Add(w, lastIDKey, 1), 0
	}
	w.Delete(at)
	return g.ID, g.Version
}
