// Package propagation stores how far the feed's consumers have come. There are two sorts of consumer:
//
//   - A consumer group is a set of clients that divide the changes by partition (group.go, member.go).
//   - A sink is delivered by the leader, to a webhook, a queue topic or a PostgreSQL table (sink.go, delivery.go).
//
// Each stores a checkpoint, which is a cursor in the feed, with a fencing token. A new owner gets a new token, so
// the old owner's checkpoints are refused. The reading and delivering happen in internal/service/feedsvc.
package propagation

import (
	"encoding/json"
	"time"

	"github.com/graft/graft/internal/base/names"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

const (
	serialKey = "pn" // counter, for the fencing tokens
	groupsKey = "pg" // + name: Group
	timersKey = "px" // + time + group: nothing
	sinksKey  = "ps" // + name: Sink
)

// timers holds one timer for each group, at the earliest deadline of the group's members.
const timers = engine.Timers(timersKey)

const domain = "changes"

// consumerNames is the rule for the names of groups, members and sinks.
var consumerNames = names.Rule{MaxLength: 127}

// Selection says which changes a consumer wants.
type Selection struct {
	// Kinds is nil for all kinds.
	Kinds     []feed.Kind `cbor:"1,keyasint,omitempty"`
	KeyPrefix string      `cbor:"2,keyasint,omitempty"`
	// Where is a filter in the form of the GraphQL schema's input, as JSON, or nil.
	Where json.RawMessage `cbor:"3,keyasint,omitempty"`
}

// Start says where a consumer begins. After takes precedence, and begins after that cursor. With Bootstrap, the
// consumer is first sent the records that already exist. With neither, it gets only the changes from now on.
type Start struct {
	After     *feed.Cursor `cbor:"1,keyasint,omitempty"`
	Bootstrap bool         `cbor:"2,keyasint,omitempty"`
}

// cursor returns the first checkpoint for a consumer that wants the given selection.
func (s Start) cursor(r kv.Reader, selection Selection) (feed.Cursor, error) {
	head, _ := feed.Head(r)
	if s.After == nil {
		if s.Bootstrap {
			return feed.Origin(), nil
		}
		return head, nil
	}
	if err := head.Check(*s.After); err != nil {
		return feed.Cursor{}, err
	}
	return *s.After, feed.Query{Kinds: selection.Kinds}.Check(r, *s.After)
}

// newToken returns a fencing token that has never been used.
func newToken(w kv.Writer) uint64 { return kv.Add(w, serialKey, 1) }

// forAdmins is embedded by the commands that only admins and the leader send.
type forAdmins struct{}

// Needs implements engine.Command.
func (forAdmins) Needs() access.Scope { return access.Admin }

// Validate implements engine.Command.
func (forAdmins) Validate() error { return nil }

// AllowedOnFullDisk implements engine.FullDiskCommand. These commands store little, and consumers must go on
// when a disk is full.
func (forAdmins) AllowedOnFullDisk() {}

// SetRetention changes how much of the feed is kept. A nil field leaves its limit as it is.
type SetRetention struct {
	forAdmins
	Age   *time.Duration `cbor:"1,keyasint,omitempty"`
	Bytes *int64         `cbor:"2,keyasint,omitempty"`
}

// Op implements engine.Command.
func (SetRetention) Op() string { return "propagation.setRetention" }

// Validate implements engine.Command.
func (c SetRetention) Validate() error {
	const tenYears = 3650 * 24 * time.Hour
	if err := fault.CheckRange("age", c.Age, time.Second, tenYears); err != nil {
		return err
	}
	return fault.CheckRange("bytes", c.Bytes, 1<<10, 1<<50)
}

// Apply implements engine.Command.
func (c SetRetention) Apply(tx *engine.Tx) (engine.None, error) {
	keep := feed.RetentionOf(tx)
	engine.Set(&keep.Age, c.Age)
	engine.Set(&keep.Bytes, c.Bytes)
	keep.Save(tx)
	return engine.None{}, nil
}
