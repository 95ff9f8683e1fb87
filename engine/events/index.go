package events

import (
	"encoding/binary"
	"slices"
	"sort"

	"github.com/cespare/xxhash/v2"

	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/column"
)

// idIndex finds a part's rows by their events' ids. It is a list of 8-byte words, in two sections:
//
//   - One entry for each row, sorted. An entry is 48 bits of the id's hash, followed by the 16-bit row number.
//   - A Bloom filter, with one word for every four entries.
//
// The Bloom filter alone would not be enough. One Ingest may look up a thousand ids in each block, so false positives
// would cause nearly every block to be unpacked.
type idIndex []byte

const (
	wordBytes           = 8
	entriesPerBloomWord = 4

	rowBits = 16
	rowMask = 1<<rowBits - 1
)

// hashID returns the hash of an id, with the bits for the row set to zero.
func hashID(id string) uint64 {
	return xxhash.Sum64String(id) &^ rowMask
}

// makeIndex builds an index from its entries. It sorts the slice in place.
func makeIndex(entries []uint64) idIndex {
	slices.Sort(entries)
	bloom := make([]uint64, (len(entries)+entriesPerBloomWord-1)/entriesPerBloomWord)
	for _, entry := range entries {
		word, bits := bloomBits(entry, len(bloom))
		bloom[word] |= bits
	}

	index := make(idIndex, 0, wordBytes*(len(entries)+len(bloom)))
	for _, entry := range entries {
		index = binary.LittleEndian.AppendUint64(index, entry)
	}
	for _, word := range bloom {
		index = binary.LittleEndian.AppendUint64(index, word)
	}
	return index
}

// bloomBits returns the four bits that stand for a hash in a Bloom filter of wordCount words. All four are in the
// same word, so that a look-up costs only one cache miss.
func bloomBits(hash uint64, wordCount int) (word int, bits uint64) {
	// The hash's upper half, scaled to wordCount, picks the word. Each bit is picked by six bits of the hash.
	return int(hash >> 32 * uint64(wordCount) >> 32),
		1<<(hash>>16&63) | 1<<(hash>>22&63) | 1<<(hash>>28&63) | 1<<(hash>>34&63)
}

func (x idIndex) entryCount() int {
	return len(x) / wordBytes * entriesPerBloomWord / (entriesPerBloomWord + 1)
}

func (x idIndex) word(i int) uint64 {
	return binary.LittleEndian.Uint64(x[wordBytes*i:])
}

// appendCandidates tests each of the hashes against the Bloom filter. If hashes[i] passes, it appends i to positions.
func (x idIndex) appendCandidates(positions []int, hashes []uint64) []int {
	bloom := x[wordBytes*x.entryCount():]
	for i, hash := range hashes {
		word, bits := bloomBits(hash, len(bloom)/wordBytes)
		if bloom.word(word)&bits == bits {
			positions = append(positions, i)
		}
	}
	return positions
}

// appendEntries appends the index's entries, with rowOffset added to each row. It is for joining parts into one.
func (x idIndex) appendEntries(entries []uint64, rowOffset int) []uint64 {
	for i := range x.entryCount() {
		entries = append(entries, x.word(i)+uint64(rowOffset))
	}
	return entries
}

// find returns the range of the entries with the given hash. The range excludes end.
func (x idIndex) find(hash uint64) (start, end int) {
	start = sort.Search(x.entryCount(), func(i int) bool { return x.word(i) >= hash })
	end = start
	for end < x.entryCount() && x.word(end)&^rowMask == hash {
		end++
	}
	return start, end
}

// Wanted asks Seek for the events with this ID whose timestamps lie between Oldest and Newest, both included.
type Wanted struct {
	ID             string
	Oldest, Newest int64
}

// Location says where an event is stored, by the event's number in its table and its timestamp.
type Location struct {
	Number    uint64
	UnixMilli int64
}

// Seek calls found for each stored event that matches one of wanted. It unpacks a part only if the part's index
// contains the hash of a wanted id.
func (t *Table) Seek(r kv.Reader, wanted []Wanted, found func(id string, at Location)) {
	if len(wanted) == 0 {
		return
	}
	oldest, newest := wanted[0].Oldest, wanted[0].Newest
	hashes := make([]uint64, len(wanted))
	for i, w := range wanted {
		hashes[i] = hashID(w.ID)
		oldest = min(oldest, w.Oldest)
		newest = max(newest, w.Newest)
	}
	var from uint64
	if oldest > t.NewestSealed {
		from = t.Tail // no block contains an event that is recent enough
	}

	var scratch column.Scratch
	var candidates []int
	for part := range t.Parts(r, from, t.Next) {
		if !part.overlaps(oldest, newest) {
			continue
		}
		index := t.partIndex(r, part)
		candidates = index.appendCandidates(candidates[:0], hashes)
		var opened column.Part
		for _, candidate := range candidates {
			w := wanted[candidate]
			if !part.overlaps(w.Oldest, w.Newest) {
				continue
			}
			start, end := index.find(hashes[candidate])
			if start < end && opened == nil {
				scratch.Reset()
				opened = t.Open(r, part, &scratch)
			}
			for entry := start; entry < end; entry++ {
				row := index.word(entry) & rowMask
				id, unixMilli := opened.IDAndTime(int(row))
				if w.matches(id, unixMilli) {
					found(w.ID, Location{Number: part.From + row, UnixMilli: unixMilli})
				}
			}
		}
	}
}

func (w Wanted) matches(id string, unixMilli int64) bool {
	return id == w.ID && w.Oldest <= unixMilli && unixMilli <= w.Newest
}
