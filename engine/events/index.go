package events

import (
	"encoding/binary"
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/column"
)

// index finds a part's rows by their ids. It is sorted entries of 8 bytes: 48 bits of an id's hash, and a row.
//
// A Bloom filter would be smaller. But a batch asks each block about a thousand ids, so its false answers would
// have every block unpacked.
type index []byte

const rowBits, rowMask = 16, 1<<16 - 1

func hashID(id string) uint64 { return xxhash.Sum64String(id) &^ rowMask }

func makeIndex(entries []uint64) index {
	slices.Sort(entries)
	ids := make(index, 0, 8*len(entries))
	for _, entry := range entries {
		ids = binary.LittleEndian.AppendUint64(ids, entry)
	}
	return ids
}

func (ids index) len() int { return len(ids) / 8 }

func (ids index) at(i int) uint64 { return binary.LittleEndian.Uint64(ids[8*i:]) }

// appendEntries appends its own, for a part that has so many rows before these.
func (ids index) appendEntries(entries []uint64, before int) []uint64 {
	for i := range ids.len() {
		entries = append(entries, ids.at(i)+uint64(before))
	}
	return entries
}

// seek returns the first entry that is not below a hash. Hashes are spread evenly, so two guesses come near it.
func (ids index) seek(hash uint64) int {
	n := int64(ids.len())
	scale := func(entry uint64) int64 { return int64(entry>>32) * n >> 32 }
	guess := scale(hash)
	low := int(min(max(guess+scale(hash)-scale(ids.at(int(guess))), 0), n-1))
	high := low
	for step := 1; low > 0 && ids.at(low-1) >= hash; step *= 2 {
		low, high = max(low-step, 0), low-1
	}
	for step := 1; high < int(n) && ids.at(high) < hash; step *= 2 {
		low, high = high+1, min(high+step, int(n))
	}
	for low < high {
		if middle := (low + high) / 2; ids.at(middle) < hash {
			low = middle + 1
		} else {
			high = middle
		}
	}
	return low
}

// Wanted is an id to look for, among the events from one timestamp up to another.
type Wanted struct {
	ID             string
	Oldest, Newest int64
	hash           uint64
}

// Sighting is where an event is.
type Sighting struct {
	Number    uint64
	UnixMilli int64
}

// Seek calls found with each stored event that is wanted.
func (t *Table) Seek(r kv.Reader, wanted []Wanted, found func(id string, at Sighting)) {
	if len(wanted) == 0 {
		return
	}
	oldest, newest, from := wanted[0].Oldest, wanted[0].Newest, uint64(0)
	for i, w := range wanted {
		wanted[i].hash, oldest, newest = hashID(w.ID), min(oldest, w.Oldest), max(newest, w.Newest)
	}
	if oldest > t.NewestSealed {
		from = t.Tail
	}
	var scratch column.Scratch
	for p := range t.Parts(r, from, t.Next) {
		if p.Newest < oldest || p.Oldest > newest {
			continue
		}
		ids := t.index(r, p)
		var events column.Part
		for _, w := range wanted {
			if p.Newest < w.Oldest || p.Oldest > w.Newest {
				continue
			}
			for i := ids.seek(w.hash); i < ids.len() && ids.at(i)>>rowBits == w.hash>>rowBits; i++ {
				if events == nil {
					scratch.Reset()
					events = t.Open(r, p, &scratch)
				}
				row := ids.at(i) & rowMask
				if id, unixMilli := events.Name(int(row)); id == w.ID && w.Oldest <= unixMilli && unixMilli <= w.Newest {
					found(w.ID, Sighting{p.From + row, unixMilli})
				}
			}
		}
	}
}
