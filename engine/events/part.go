package events

import (
	"encoding/binary"
	"iter"

	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/column"
)

// Part is a run of a table's events.
type Part struct {
	// From is the number of its first event, and To is one more than that of its last.
	From, To uint64
	// Oldest and Newest are its least and greatest timestamp.
	Oldest, Newest int64
	// RowBytes is its size as rows, and StoredBytes what it takes with its index.
	RowBytes, StoredBytes int
	// Sum is a hash of a block, and 0 for rows.
	Sum uint64
}

// encode writes numbers of a fixed size, since each batch and query passes all parts of its table.
func (p Part) encode() (header []byte) {
	for _, n := range []uint64{p.From, uint64(p.Oldest), uint64(p.Newest), uint64(p.RowBytes), uint64(p.StoredBytes), p.Sum} {
		header = binary.BigEndian.AppendUint64(header, n)
	}
	return header
}

func decodePart(key string, header []byte) Part {
	n := func(i int) uint64 { return binary.BigEndian.Uint64(header[8*i:]) }
	return Part{From: n(0), To: kv.ParseUint(key), Oldest: int64(n(1)), Newest: int64(n(2)), RowBytes: int(n(3)), StoredBytes: int(n(4)), Sum: n(5)}
}

// Sealed reports whether it is a block.
func (p Part) Sealed() bool { return p.Sum != 0 }

// Len returns how many events it has.
func (p Part) Len() int { return int(p.To - p.From) }

func (t *Table) prefix(kind string) string { return contentKey + kv.Uint(t.ID) + kind }

// Parts yields in order those that hold events with numbers from one up to another. Events keep their numbers
// when parts are sealed and merged, so a run can be read in several views.
func (t *Table) Parts(r kv.Reader, from, to uint64) iter.Seq[Part] {
	return func(yield func(Part) bool) {
		for key, header := range r.Scan(t.prefix(headerKey), kv.Uint(from+1)) {
			if p := decodePart(key, header); p.From >= to || !yield(p) || p.To >= to {
				return
			}
		}
	}
}

// Open returns a part's events, which can be read until the view ends.
func (t *Table) Open(r kv.Getter, p Part, scratch *column.Scratch) column.Part {
	return open(p, t.data(r, p), scratch)
}

func (t *Table) data(r kv.Getter, p Part) []byte { return r.Get(t.prefix(dataKey) + kv.Uint(p.To)) }

func (t *Table) index(r kv.Getter, p Part) index { return r.Get(t.prefix(indexKey) + kv.Uint(p.To)) }

func open(p Part, data []byte, scratch *column.Scratch) column.Part {
	if p.Sealed() {
		return column.OpenBlock(data, scratch)
	}
	return column.OpenRows(data)
}

// before returns the part that ends where another starts, if there is one.
func (t *Table) before(r kv.Getter, from uint64) (Part, bool) {
	header := r.Get(t.prefix(headerKey) + kv.Uint(from))
	if header == nil {
		return Part{}, false
	}
	return decodePart(kv.Uint(from), header), true
}

func (t *Table) add(w kv.Writer, p Part, ids index, data []byte) {
	p.StoredBytes = len(ids) + len(data)
	w.Insert(t.prefix(headerKey)+kv.Uint(p.To), p.encode())
	w.Insert(t.prefix(indexKey)+kv.Uint(p.To), ids)
	w.Insert(t.prefix(dataKey)+kv.Uint(p.To), data)
	t.count(p, 1)
	t.Oldest = min(t.Oldest, p.Newest)
}

func (t *Table) remove(w kv.Writer, p Part) {
	for _, kind := range []string{headerKey, indexKey, dataKey} {
		w.Delete(t.prefix(kind) + kv.Uint(p.To))
	}
	t.count(p, -1)
}

func (t *Table) count(p Part, sign int) {
	t.StoredEvents, t.StoredBytes = t.StoredEvents+int64(sign*p.Len()), t.StoredBytes+int64(sign*p.StoredBytes)
	if !p.Sealed() {
		t.TailBytes += sign * p.RowBytes
	}
}

// Stamp changes whenever a block comes or goes, or the fields for searching change.
func Stamp(r kv.Reader) string {
	cursor, _ := feed.Head(r)
	return kv.Uint(cursor.History) + string(r.Get(serialKey))
}
