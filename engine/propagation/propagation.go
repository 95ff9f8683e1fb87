// Package propagation keeps what consumers of the feed must not lose: the checkpoints and members of groups, and the
// settings and checkpoints of sinks. Reading and delivering are in internal/service/feedsvc and internal/service/feedsvc/sinks.
package propagation

import (
	"cmp"
	"encoding/json"
	"regexp"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

const (
	serialKey = "pn" // counter, for turns and epochs
	groupsKey = "pg" // + name: Group
	timersKey = "px" // + time + group: nothing
	sinksKey  = "ps" // + name: Sink
)

const domain = "changes"

// Selection is some of the changes.
type Selection struct {
	// Kinds is nil for all.
	Kinds     []feed.Kind `cbor:"1,keyasint,omitempty"`
	KeyPrefix string      `cbor:"2,keyasint,omitempty"`
	// Where is a filter as the GraphQL schema has it, or nil.
	Where json.RawMessage `cbor:"3,keyasint,omitempty"`
}

// Start is where a consumer begins: behind a cursor, with the current state, or else from now.
type Start struct {
	After     *feed.Cursor `cbor:"1,keyasint,omitempty"`
	Bootstrap bool         `cbor:"2,keyasint,omitempty"`
}

// cursor returns the start for a consumer of a selection.
func (s Start) cursor(r kv.Reader, selection Selection) (feed.Cursor, error) {
	switch head, _ := feed.Head(r); {
	case s.After != nil:
		return *s.After, cmp.Or(head.Check(*s.After), feed.Query{Kinds: selection.Kinds}.Check(r, *s.After))
	case s.Bootstrap:
		return feed.Origin(), nil
	default:
		return head, nil
	}
}

var validName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,126}$`)

func checkName(what, name string) error {
	if !validName.MatchString(name) {
		return fault.New(fault.BadInput, "the %s name %s must be 1 to 127 letters, digits, dots, dashes and underscores", what, fault.Quote(name))
	}
	return nil
}

// forAdmins is embedded by the commands that only admins and the leader send.
type forAdmins struct{}

// Needs implements engine.Command.
func (forAdmins) Needs() access.Scope { return access.Admin }

// Validate implements engine.Command.
func (forAdmins) Validate() error { return nil }

// AllowedOnFullDisk implements engine.FullDiskCommand: none of them adds much, and consumers must go on when a disk is full.
func (forAdmins) AllowedOnFullDisk() {}

// SetRetention changes how much of the feed is kept. What is nil stays as it is.
type SetRetention struct {
	forAdmins
	Age   *time.Duration `cbor:"1,keyasint,omitempty"`
	Bytes *int64         `cbor:"2,keyasint,omitempty"`
}

// Op implements engine.Command.
func (SetRetention) Op() string { return "propagation.setRetention" }

// Validate implements engine.Command.
func (c SetRetention) Validate() error {
	return cmp.Or(fault.CheckRange("age", c.Age, time.Second, 3650*24*time.Hour), fault.CheckRange("bytes", c.Bytes, 1<<10, 1<<50))
}

// Apply implements engine.Command.
func (c SetRetention) Apply(tx *engine.Tx) (engine.None, error) {
	keep := feed.RetentionOf(tx)
	engine.Set(&keep.Age, c.Age)
	engine.Set(&keep.Bytes, c.Bytes)
	keep.Save(tx)
	return engine.None{}, nil
}
