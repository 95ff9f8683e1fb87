package wal

import (
	"bytes"
	"slices"
	"testing"

	"github.com/hashicorp/raft"
)

// A record is read back whatever bytes follow it, and is refused if it is truncated or one of its bytes is changed.
func FuzzRecord(f *testing.F) {
	f.Add(uint32(7), uint64(1), []byte("data"), []byte{}, uint16(36), byte(0x80))
	f.Add(uint32(0), uint64(0), []byte{}, []byte("x"), uint16(0), byte(1))
	f.Fuzz(func(t *testing.T, seed uint32, index uint64, data, extensions []byte, at uint16, flip byte) {
		s, got := salt(seed), new(raft.Log)
		entry := &raft.Log{Index: index, Term: ^index, Type: raft.LogType(flip), Data: data, Extensions: extensions}
		record := s.appendRecord(nil, entry, int64(at))
		size, ok := s.readRecord(slices.Concat(record, data), index, got)
		sameHeader := got.Term == entry.Term && got.Type == entry.Type
		sameBody := bytes.Equal(got.Data, data) && bytes.Equal(got.Extensions, extensions)
		if !ok || size != int64(len(record)) || !sameHeader || !sameBody {
			t.Fatalf("%x comes back as %+v", record, got)
		}
		place := int(at) % len(record)
		record[place] ^= max(flip, 1)
		for _, damaged := range [][]byte{record, record[:place]} {
			if _, ok := s.readRecord(damaged, index, got); ok {
				t.Fatalf("%x, with damage at %d, is read", damaged, place)
			}
		}
	})
}
