package events

import (
	"encoding/binary"
	"iter"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/column"
)

// Part describes a run of a table's events that are stored together: either plain rows in the tail, or a sealed block.
// Table.Open reads the events themselves.
type Part struct {
	// From is the number of the part's first event, and To is the number of its last event plus one.
	From, To uint64
	// Oldest and Newest are the smallest and the greatest timestamp in the part.
	Oldest, Newest int64
	// RowBytes is the size of the events as plain rows. StoredBytes is the size of the stored data and its index.
	RowBytes, StoredBytes int
	// Sum is a hash of the block's bytes. It is never 0 for a block, and always 0 for rows in the tail.
	Sum uint64
}

// Sealed reports whether the part is a block.
func (p Part) Sealed() bool { return p.Sum != 0 }

// Len returns the number of events in the part.
func (p Part) Len() int { return int(p.To - p.From) }

// overlaps reports whether the part may contain an event with a timestamp between oldest and newest, inclusive.
func (p Part) overlaps(oldest, newest int64) bool {
	return p.Newest >= oldest && p.Oldest <= newest
}

// encode returns the part's stored header. To is left out, because it is in the key. The header uses fixed-size numbers
// rather than CBOR for speed, since every Ingest and every query decodes the headers of all the table's parts.
func (p Part) encode() []byte {
	fields := []uint64{p.From, uint64(p.Oldest), uint64(p.Newest), uint64(p.RowBytes), uint64(p.StoredBytes), p.Sum}
	var header []byte
	for _, field := range fields {
		header = binary.BigEndian.AppendUint64(header, field)
	}
	return header
}

func decodePart(key string, header []byte) Part {
	field := func(i int) uint64 { return binary.BigEndian.Uint64(header[8*i:]) }
	return Part{
		From:        field(0),
		To:          kv.ParseUint(key),
		Oldest:      int64(field(1)),
		Newest:      int64(field(2)),
		RowBytes:    int(field(3)),
		StoredBytes: int(field(4)),
		Sum:         field(5),
	}
}

// contentPrefix returns the prefix of the table's keys of one kind. kind is headerKey, indexKey or dataKey.
func (t *Table) contentPrefix(kind string) string {
	return contentKey + kv.Uint(t.ID) + kind
}

// Parts yields, in order, the parts that hold any event whose number is at least from and less than to. An event keeps
// its number when parts are sealed or merged, so a caller may read one range of numbers across several views.
func (t *Table) Parts(r kv.Reader, from, to uint64) iter.Seq[Part] {
	return func(yield func(Part) bool) {
		// A part's key is its To, so the scan starts at the first part that ends after from.
		for key, header := range r.Scan(t.contentPrefix(headerKey), kv.Uint(from+1)) {
			part := decodePart(key, header)
			if part.From >= to {
				return
			}
			if !yield(part) || part.To >= to {
				return
			}
		}
	}
}

// Open returns a part's events. They are valid only as long as r's view of the state is open.
func (t *Table) Open(r kv.Getter, p Part, scratch *column.Scratch) column.Part {
	return openData(p, t.partData(r, p), scratch)
}

func openData(p Part, data []byte, scratch *column.Scratch) column.Part {
	if p.Sealed() {
		return column.OpenBlock(data, scratch)
	}
	return column.OpenRows(data)
}

func (t *Table) partData(r kv.Getter, p Part) []byte {
	return r.Get(t.contentPrefix(dataKey) + kv.Uint(p.To))
}

func (t *Table) partIndex(r kv.Getter, p Part) idIndex {
	return r.Get(t.contentPrefix(indexKey) + kv.Uint(p.To))
}

// partEndingAt returns the part whose To is the given number, if there is one.
func (t *Table) partEndingAt(r kv.Getter, to uint64) (Part, bool) {
	header := r.Get(t.contentPrefix(headerKey) + kv.Uint(to))
	if header == nil {
		return Part{}, false
	}
	return decodePart(kv.Uint(to), header), true
}

// addPart stores a part and updates the table's totals. The caller saves the table.
func (t *Table) addPart(w kv.Writer, p Part, index idIndex, data []byte) {
	p.StoredBytes = len(index) + len(data)
	w.Insert(t.contentPrefix(headerKey)+kv.Uint(p.To), p.encode())
	w.Insert(t.contentPrefix(indexKey)+kv.Uint(p.To), index)
	w.Insert(t.contentPrefix(dataKey)+kv.Uint(p.To), data)
	t.adjustTotals(p, +1)
	t.Oldest = min(t.Oldest, p.Newest)
}

// removePart deletes a part and updates the table's totals. The caller saves the table.
func (t *Table) removePart(w kv.Writer, p Part) {
	for _, kind := range []string{headerKey, indexKey, dataKey} {
		w.Delete(t.contentPrefix(kind) + kv.Uint(p.To))
	}
	t.adjustTotals(p, -1)
}

func (t *Table) adjustTotals(p Part, sign int) {
	t.StoredEvents += int64(sign * p.Len())
	t.StoredBytes += int64(sign * p.StoredBytes)
	if !p.Sealed() {
		t.TailBytes += sign * p.RowBytes
	}
}

// Stamp returns a value that changes whenever a block is added or removed, a table's SearchFields change, or a backup
// is restored. The search index compares stamps to learn cheaply whether it has work to do.
func Stamp(r kv.Reader) string {
	cursor, _ := feed.Head(r)
	return kv.Uint(cursor.History) + string(r.Get(serialKey))
}

// changeStamp makes Stamp return a new value.
func changeStamp(tx *engine.Tx) {
	kv.Add(tx, serialKey, 1)
}
