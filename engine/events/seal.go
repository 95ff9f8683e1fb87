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
	// A tail is large enough to seal once it reaches either of these sizes. Commands depend on them when they are
	// applied, so changing one requires a new engine.Format.
	sealRows  = 1024
	sealBytes = 256 << 10

	// maxBlockBytes is the greatest size of a block's events, measured as plain rows.
	maxBlockBytes = 8 << 20
)

// Unsealed returns the tables whose tails are large enough to seal.
func Unsealed(r kv.Reader) []*Table {
	var tables []*Table
	for name := range r.Scan(unsealedKey, "") {
		tables = append(tables, Find(r, name))
	}
	return tables
}

// TailIsFull reports whether the tail holds enough events to fill a whole block.
func (t *Table) TailIsFull() bool {
	return t.TailBytes >= maxBlockBytes || t.Next-t.Tail >= column.MaxRows
}

// Draft is a copy of the parts that will become a table's next block. Because it is a copy, the slow Build can run
// after the view of the state has ended.
type Draft struct {
	// seal is the command so far, without its block and index.
	seal  Seal
	parts []Part
	// data[i] is a copy of the stored bytes of parts[i].
	data [][]byte
	// entries are the entries of the new block's idIndex.
	entries []uint64
}

// Draft copies the parts for the table's next block, or returns nil if there is nothing to seal.
//
// It takes as much of the tail as fits into a block. It then takes in the blocks before the tail, as long as each
// fits and is at most twice the size of the draft so far. So blocks reach their full size however slowly events
// arrive, and yet each event is rewritten only a few times.
func (t *Table) Draft(r kv.Reader) *Draft {
	d := &Draft{seal: Seal{Name: t.Name, Run: Run{Table: t.ID, From: t.Tail, To: t.Tail}}}
	for part := range t.Parts(r, t.Tail, t.Next) {
		// Leave out a last part that Ingest may still extend. If that part grew while the block was being built,
		// the Seal would be ignored.
		mayGrow := part.To == t.Next && part.appendable()
		if mayGrow || !d.fits(part) {
			break
		}
		d.parts = append(d.parts, part)
		d.seal.To = part.To
		d.seal.RowBytes += part.RowBytes
	}
	if d.parts == nil {
		return nil
	}

	for {
		block, ok := t.partEndingAt(r, d.seal.From)
		if !ok || !d.fits(block) || block.RowBytes > 2*d.seal.RowBytes {
			break
		}
		d.parts = slices.Insert(d.parts, 0, block)
		d.seal.From = block.From
		d.seal.RowBytes += block.RowBytes
	}

	for _, part := range d.parts {
		d.data = append(d.data, bytes.Clone(t.partData(r, part)))
		d.entries = t.partIndex(r, part).appendEntries(d.entries, len(d.entries))
	}
	return d
}

// fits reports whether the block would stay within its limits with one more part.
func (d *Draft) fits(part Part) bool {
	rows := int(d.seal.To-d.seal.From) + part.Len()
	return rows <= column.MaxRows && d.seal.RowBytes+part.RowBytes <= maxBlockBytes
}

// Build compresses the draft into a block, and returns the command that stores the block. Call it only once.
func (d *Draft) Build() Seal {
	all := make([]column.Event, 0, len(d.entries))
	for i, part := range d.parts {
		opened := openData(part, d.data[i], new(column.Scratch))
		for row := range opened.Len() {
			all = append(all, opened.Event(row))
		}
		d.data[i] = nil // frees the copy early
	}
	d.seal.Index = makeIndex(d.entries)
	d.seal.Block = column.Build(all)
	return d.seal
}

// Seal replaces the parts that hold a Run of events with one block. It does nothing if those parts have changed since
// the Draft was made, for example because some have expired or have been sealed already.
type Seal struct {
	forNodes
	Run
	// Name is the table's name.
	Name string `cbor:"4,keyasint"`
	// RowBytes is the size of the block's events as plain rows.
	RowBytes int `cbor:"5,keyasint"`
	// Index is the index of the events' ids.
	Index []byte `cbor:"6,keyasint"`
	Block []byte `cbor:"7,keyasint"`
}

// Op implements engine.Command.
func (Seal) Op() string { return "events.seal" }

// Apply implements engine.Command.
func (c Seal) Apply(tx *engine.Tx) (engine.None, error) {
	return updateTable(tx, c.Name, func(t *Table) (engine.None, error) {
		c.replaceParts(tx, t)
		return engine.None{}, nil
	})
}

func (c Seal) replaceParts(tx *engine.Tx, t *Table) {
	parts := slices.Collect(t.Parts(tx, c.From, c.To))
	block := Part{
		From:     c.From,
		To:       c.From,
		Oldest:   math.MaxInt64,
		Newest:   math.MinInt64,
		RowBytes: c.RowBytes,
		Sum:      xxhash.Sum64(c.Block) | 1, // never 0, which would mean plain rows
	}
	for _, part := range parts {
		if part.From == block.To { // after a gap, the block stops growing
			block.To = part.To
			block.Oldest = min(block.Oldest, part.Oldest)
			block.Newest = max(block.Newest, part.Newest)
		}
	}

	sameTable := t.ID == c.Table
	partsMatchRun := block.To == c.To
	tailStartsInRun := c.From <= t.Tail && t.Tail < c.To
	if !sameTable || !partsMatchRun || !tailStartsInRun {
		return
	}

	for _, part := range parts {
		t.removePart(tx, part)
	}
	t.addPart(tx, block, c.Index, c.Block)
	t.Tail = c.To
	t.NewestSealed = max(t.NewestSealed, block.Newest)
	changeStamp(tx)
}
