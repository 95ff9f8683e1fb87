package events

import (
	"encoding/binary"
	"slices"
	"sort"

	"github.com/cespare/xxhash/v2"

	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/column"
)

// index finds a part's rows by their ids. It is words of 8 bytes: sorted entries, which are 48 bits of an id's hash
// and a row, and then for each four of those a word of a Bloom filter.
//
// The filter alone would not do. A batch asks each block about a thousand ids, so its false answers would have every
// block unpacked.
type index []byte

const rowBits, rowMask = 16, 1<<16 - 1

func hashID(id string) uint64 { return xxhash.Sum64String(id) &^ rowMask }

func makeIndex(entries []uint64) index {
	slices.Sort(entries)
	words := slices.Concat(entries, make([]uint64, (len(entries)+3)/4))
	for _, entry := range entries {
		word, bits := bloomBits(entry, len(words)-len(entries))
		words[len(entries)+word] |= bits
	}
	ids := make(index, 0, 8*len(words))
	for _, word := range words {
		ids = binary.LittleEndian.AppendUint64(ids, word)
	}
	return ids
}

// bloomBits returns four bits of one word, so that a look-up costs one cache miss.
func bloomBits(hash uint64, words int) (word int, bits uint64) {
	return int(hash >> 32 * uint64(words) >> 32), 1<<(hash>>16&63) | 1<<(hash>>22&63) | 1<<(hash>>28&63) | 1<<(hash>>34&63)
}

func (ids index) len() int { return len(ids) / 8 * 4 / 5 }

// sift appends the places of the hashes that it may have.
func (ids index) sift(places []int, hashes []uint64) []int {
	filter := ids[8*ids.len():]
	for i, hash := range hashes {
		if word, bits := bloomBits(hash, len(filter)/8); filter.at(word)&bits == bits {
			places = append(places, i)
		}
	}
	return places
}

func (ids index) at(i int) uint64 { return binary.LittleEndian.Uint64(ids[8*i:]) }

// appendEntries appends its own, for a part that has so many rows before these.
func (ids index) appendEntries(entries []uint64, before int) []uint64 {
	for i := range ids.len() {
		entries = append(entries, ids.at(i)+uint64(before))
	}
	return entries
}

// seek returns the first entry that is not below a hash.
func (ids index) seek(hash uint64) int {
	return sort.Search(ids.len(), func(i int) bool { return ids.at(i) >= hash })
}

// Wanted is an id to look for, among the events from one timestamp up to another.
type Wanted struct {
	ID             string
	Oldest, Newest int64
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
	hashes, places := make([]uint64, len(wanted)), []int(nil)
	for i, w := range wanted {
		hashes[i], oldest, newest = hashID(w.ID), min(oldest, w.Oldest), max(newest, w.Newest)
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
		places = ids.sift(places[:0], hashes)
		for _, place := range places {
			w, hash := wanted[place], hashes[place]
			if p.Newest < w.Oldest || p.Oldest > w.Newest {
				continue
			}
			for i := ids.seek(hash); i < ids.len() && ids.at(i)>>rowBits == hash>>rowBits; i++ {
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
