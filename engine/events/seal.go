package events

import (
	"bytes"
	"math"
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/column"
)

const (
	// A tail is worth sealing from either size on. Apply depends on these, so changing one takes a new format.
	sealRows, sealBytes = 1024, 256 << 10
	// blockBytes bounds a block, by its size as rows.
	blockBytes = 8 << 20
)

// Unsealed returns the tables whose tails are worth sealing.
func Unsealed(r kv.Reader) (tables []*Table) {
	for name := range r.Scan(unsealedKey, "") {
		tables = append(tables, Find(r, name))
	}
	return tables
}

// TailIsFull reports whether the tail fills a block.
func (t *Table) TailIsFull() bool {
	return t.TailBytes >= blockBytes || t.Next-t.Tail >= column.MaxRows
}

// Draft is a copy of the parts that the next block is made of.
type Draft struct {
	seal    Seal
	parts   []Part
	data    [][]byte
	entries []uint64
}

// Draft takes the start of the tail, and the small blocks before it unless they are much larger. So blocks grow to
// their full size however slowly events come, and an event is rewritten only a few times. It returns nil if
// there is nothing to seal.
func (t *Table) Draft(r kv.Reader) *Draft {
	d := &Draft{seal: Seal{Name: t.Name, Run: Run{Table: t.ID, From: t.Tail, To: t.Tail}}}
	s := &d.seal
	fits := func(p Part) bool {
		return s.RowBytes+p.RowBytes <= blockBytes && int(s.To-s.From)+p.Len() <= column.MaxRows
	}
	for p := range t.Parts(r, t.Tail, t.Next) {
		if !fits(p) || p.To == t.Next && p.appendable() { // an append would spoil the seal
			break
		}
		d.parts, s.To, s.RowBytes = append(d.parts, p), p.To, s.RowBytes+p.RowBytes
	}
	if d.parts == nil {
		return nil
	}
	for p, ok := t.before(r, s.From); ok && fits(p) && p.RowBytes <= 2*s.RowBytes; p, ok = t.before(r, s.From) {
		d.parts, s.From, s.RowBytes = slices.Insert(d.parts, 0, p), p.From, s.RowBytes+p.RowBytes
	}
	for _, p := range d.parts {
		d.data, d.entries = append(d.data, bytes.Clone(t.data(r, p))), t.index(r, p).appendEntries(d.entries, len(d.entries))
	}
	return d
}

// Build makes the block. It is slow, and needs no view.
func (d *Draft) Build() Seal {
	all := make([]column.Event, 0, len(d.entries))
	for i, p := range d.parts {
		events := open(p, d.data[i], new(column.Scratch))
		for row := range events.Len() {
			all = append(all, events.Event(row))
		}
		d.data[i] = nil
	}
	d.seal.Index, d.seal.Block = makeIndex(d.entries), column.Build(all)
	return d.seal
}

// Seal puts a block in place of the parts that hold its events. It does nothing if they have changed.
type Seal struct {
	forNodes
	Run
	Name     string `cbor:"4,keyasint"`
	RowBytes int    `cbor:"5,keyasint"`
	Index    []byte `cbor:"6,keyasint"`
	Block    []byte `cbor:"7,keyasint"`
}

// Op implements engine.Command.
func (Seal) Op() string { return "events.seal" }

// Apply implements engine.Command.
func (c Seal) Apply(tx *engine.Tx) (engine.None, error) {
	return change(tx, c.Name, func(t *Table) (_ engine.None, _ error) {
		parts := slices.Collect(t.Parts(tx, c.From, c.To))
		block := Part{From: c.From, To: c.From, Oldest: math.MaxInt64, Newest: math.MinInt64, RowBytes: c.RowBytes, Sum: xxhash.Sum64(c.Block) | 1}
		for _, p := range parts {
			if p.From == block.To {
				block.To, block.Oldest, block.Newest = p.To, min(block.Oldest, p.Oldest), max(block.Newest, p.Newest)
			}
		}
		if t.ID != c.Table || block.To != c.To || t.Tail < c.From || t.Tail >= c.To {
			return
		}
		for _, p := range parts {
			t.remove(tx, p)
		}
		t.add(tx, block, c.Index, c.Block)
		t.Tail, t.NewestSealed = c.To, max(t.NewestSealed, block.Newest)
		kv.Add(tx, serialKey, 1)
		return
	})
}
