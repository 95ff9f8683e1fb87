package propagation

import (
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
)

var errSuperseded = fault.New(fault.Conflict, "the sink has been changed, or another leader delivers it")

// Claim takes over the delivery of a sink, by giving the sink a new Epoch, which is its fencing token. From then on,
// only the claim's sender can move the sink's checkpoint.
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
	s.Epoch = newToken(tx)
	if c.Failure != nil {
		s.Failures++
		s.LastError = c.Failure
		s.LastErrorAt = tx.Instant()
	}
	kv.Save(tx, sinksKey+s.Name, s)
	return s, nil
}

// Advance moves a sink's checkpoint after a delivery. It fails unless Epoch is still the sink's epoch.
type Advance struct {
	forAdmins
	Name      string   `cbor:"1,keyasint"`
	Epoch     uint64   `cbor:"2,keyasint"`
	To        Position `cbor:"3,keyasint"`
	Delivered int64    `cbor:"4,keyasint,omitempty"`
}

// Op implements engine.Command.
func (Advance) Op() string { return "propagation.advance" }

// Sink returns the sink. It fails if the sink is gone, or if the sink's epoch is no longer the command's.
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
	s.Position = c.To
	s.Delivered += c.Delivered
	s.Failures = 0
	kv.Save(tx, sinksKey+s.Name, s)
	return engine.None{}, nil
}
