package propagation

import (
	"cmp"
	"slices"
	"strings"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

// Apply depends on this, so changing it takes a new format.
const maxSinks = 200

// SinkType is where a sink delivers, named as in the GraphQL schema.
type SinkType string

// Trigger is which changes a sink takes, named as in the GraphQL schema.
type Trigger string

// The types and triggers.
const (
	Webhook  SinkType = "WEBHOOK"
	Queue    SinkType = "QUEUE"
	Postgres SinkType = "POSTGRES"

	Always  Trigger = "ALWAYS"
	Entered Trigger = "ENTERED"
	Left    Trigger = "LEFT"
)

// Mapping puts the value at one path of a record at another.
type Mapping struct {
	From string  `cbor:"1,keyasint"`
	To   *string `cbor:"2,keyasint,omitempty"`
}

// Settings are what an admin says of a sink.
type Settings struct {
	Name      string     `cbor:"1,keyasint"`
	Selection Selection  `cbor:"2,keyasint"`
	When      Trigger    `cbor:"3,keyasint"`
	Mapping   []*Mapping `cbor:"4,keyasint,omitempty"`
	BatchSize int32      `cbor:"5,keyasint"`
	// Bootstrap also has it start anew if it falls off the feed.
	Bootstrap bool     `cbor:"6,keyasint,omitempty"`
	Type      SinkType `cbor:"7,keyasint"`
	// Target is shown, and has no secret. For a queue it is NAMESPACE/TOPIC, and for the others the rest is Sealed.
	Target string `cbor:"8,keyasint"`
	Sealed []byte `cbor:"9,keyasint,omitempty"`
	// Reads is for a queue: the topic whose items' changes it takes, if any.
	Reads string `cbor:"10,keyasint,omitempty"`
}

// Position is how far a sink has delivered.
type Position struct {
	Checkpoint feed.Cursor `cbor:"1,keyasint"`
	// Past, if set, is the id of the last change behind that which it has delivered, since a commit may need several batches.
	Past string `cbor:"2,keyasint,omitempty"`
}

// Sink delivers changes by itself.
type Sink struct {
	Settings `cbor:"1,keyasint"`
	Position `cbor:"2,keyasint"`
	Paused   bool `cbor:"3,keyasint,omitempty"`
	// Generation is new whenever an admin changes it, and Epoch also whenever a leader begins to deliver.
	Generation uint64 `cbor:"4,keyasint"`
	Epoch      uint64 `cbor:"5,keyasint"`

	Delivered int64 `cbor:"6,keyasint,omitempty"`
	// Failures counts those in a row.
	Failures    int32          `cbor:"7,keyasint,omitempty"`
	LastError   *string        `cbor:"8,keyasint,omitempty"`
	LastErrorAt engine.Instant `cbor:"9,keyasint,omitempty"`
}

// Sinks returns all, by name.
func Sinks(r kv.Reader) []*Sink { return kv.DecodeAll[Sink](r, sinksKey) }

func needSink(r kv.Getter, name string) (*Sink, error) {
	if s := kv.Load[Sink](r, sinksKey+name); s != nil {
		return s, nil
	}
	return nil, fault.New(fault.NotFound, "there is no sink %s", fault.Quote(name))
}

// renew saves a sink, and has whoever delivers it start again.
func (s *Sink) renew(w kv.Writer) *Sink {
	s.Generation = kv.Add(w, serialKey, 1)
	s.Epoch = s.Generation
	kv.Save(w, sinksKey+s.Name, s)
	return s
}

// PutSink creates a sink, or replaces its settings and keeps its checkpoint.
type PutSink struct {
	forAdmins
	Settings Settings     `cbor:"1,keyasint"`
	After    *feed.Cursor `cbor:"2,keyasint,omitempty"`
}

// Op implements engine.Command.
func (PutSink) Op() string { return "propagation.putSink" }

// Validate implements engine.Command.
func (c PutSink) Validate() error {
	return cmp.Or(checkName("sink", c.Settings.Name), fault.CheckRange("batchSize", &c.Settings.BatchSize, 1, 1000))
}

// Apply implements engine.Command.
func (c PutSink) Apply(tx *engine.Tx) (_ *Sink, err error) {
	s := kv.Load[Sink](tx, sinksKey+c.Settings.Name)
	if s == nil {
		if s = new(Sink); kv.Count(tx, sinksKey, maxSinks) >= maxSinks {
			return nil, fault.New(fault.LimitExceeded, "there may be %d sinks", maxSinks)
		}
		s.Checkpoint, err = Start{c.After, c.Settings.Bootstrap}.cursor(tx, c.Settings.Selection)
	}
	s.Settings, s.Failures = c.Settings, 0
	return s.renew(tx), cmp.Or(err, checkLoops(Sinks(tx), s.Reads))
}

// checkLoops fails if the items that sinks make of a topic's changes can come back to that topic.
func checkLoops(all []*Sink, topic string) error {
	for reached := []string{topic}; topic != "" && len(reached) > 0; reached = reached[1:] {
		for i, s := range all {
			if s != nil && s.Reads == reached[0] {
				_, writes, _ := strings.Cut(s.Target, "/")
				if all[i], reached = nil, append(reached, writes); slices.Contains(reached[1:], topic) {
					return fault.New(fault.BadInput, "that would be a loop: the sink %s puts items into the topic %s, whose changes lead back to it", s.Name, topic)
				}
			}
		}
	}
	return nil
}

// ControlSink pauses or resumes a sink, or moves its checkpoint. What is nil stays as it is.
type ControlSink struct {
	forAdmins
	Name   string `cbor:"1,keyasint"`
	Paused *bool  `cbor:"2,keyasint,omitempty"`
	Start  *Start `cbor:"3,keyasint,omitempty"`
}

// Op implements engine.Command.
func (ControlSink) Op() string { return "propagation.controlSink" }

// Apply implements engine.Command.
func (c ControlSink) Apply(tx *engine.Tx) (*Sink, error) {
	s, err := needSink(tx, c.Name)
	if err != nil {
		return nil, err
	}
	if engine.Set(&s.Paused, c.Paused); c.Start != nil {
		s.Past, s.Failures = "", 0
		s.Checkpoint, err = c.Start.cursor(tx, s.Selection)
	}
	return s.renew(tx), err
}

// DeleteSink reports whether there was one.
type DeleteSink struct {
	forAdmins
	Name string `cbor:"1,keyasint"`
}

// Op implements engine.Command.
func (DeleteSink) Op() string { return "propagation.deleteSink" }

// Apply implements engine.Command.
func (c DeleteSink) Apply(tx *engine.Tx) (bool, error) {
	found := tx.Get(sinksKey+c.Name) != nil
	tx.Delete(sinksKey + c.Name)
	return found, nil
}

var errSuperseded = fault.New(fault.Conflict, "the sink has been changed, or another leader delivers it")

// Claim starts a new epoch of a sink, in which only its sender can move the checkpoint.
type Claim struct {
	forAdmins
	Name       string `cbor:"1,keyasint"`
	Generation uint64 `cbor:"2,keyasint"`
	// Failure, if set, is why the last epoch has ended.
	Failure *string `cbor:"3,keyasint,omitempty"`
}

// Op implements engine.Command.
func (Claim) Op() string { return "propagation.claim" }

// Apply implements engine.Command.
func (c Claim) Apply(tx *engine.Tx) (*Sink, error) {
	s, err := needSink(tx, c.Name)
	if err != nil || s.Generation != c.Generation {
		return nil, errSuperseded
	}
	if s.Epoch = kv.Add(tx, serialKey, 1); c.Failure != nil {
		s.Failures, s.LastError, s.LastErrorAt = s.Failures+1, c.Failure, tx.Instant()
	}
	kv.Save(tx, sinksKey+s.Name, s)
	return s, nil
}

// Advance moves a sink's checkpoint.
type Advance struct {
	forAdmins
	Name      string   `cbor:"1,keyasint"`
	Epoch     uint64   `cbor:"2,keyasint"`
	To        Position `cbor:"3,keyasint"`
	Delivered int64    `cbor:"4,keyasint,omitempty"`
}

// Op implements engine.Command.
func (Advance) Op() string { return "propagation.advance" }

// Sink returns the sink, unless the command's epoch is over.
func (c Advance) Sink(r kv.Getter) (*Sink, error) {
	s, err := needSink(r, c.Name)
	if err != nil || s.Epoch != c.Epoch {
		return nil, errSuperseded
	}
	return s, nil
}

// Apply implements engine.Command.
func (c Advance) Apply(tx *engine.Tx) (engine.None, error) {
	s, err := c.Sink(tx)
	if err != nil {
		return engine.None{}, err
	}
	s.Position, s.Delivered, s.Failures = c.To, s.Delivered+c.Delivered, 0
	kv.Save(tx, sinksKey+s.Name, s)
	return engine.None{}, nil
}
