package wal

import (
	"bytes"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"os"

	"github.com/hashicorp/raft"

	"github.com/graft/graft/internal/base/disk"
)

// A segment starts with the magic, the index of its first entry, its salt, and a checksum of those.
const (
	magic        = "graftlg1"
	preludeBytes = len(magic) + 8 + 4 + 4
)

// segment is one file of consecutive entries.
type segment struct {
	path  string
	file  *os.File
	salt  salt
	first uint64
	// offsets has where each record starts, and then where the next one will.
	offsets []int64
}

// next returns the index that follows its last entry.
func (s *segment) next() uint64 { return s.first + uint64(len(s.offsets)-1) }

func (s *segment) end() int64 { return s.offsets[len(s.offsets)-1] }

func damaged(path, how string) error { return fmt.Errorf("%s is damaged: %s", path, how) }

// writeSegment creates or replaces a file, whole or not at all.
func writeSegment(path string, first uint64, entries []*raft.Log) error {
	random := make([]byte, 4)
	rand.Read(random)
	data := append(binary.BigEndian.AppendUint64([]byte(magic), first), random...)
	data = binary.BigEndian.AppendUint32(data, salt(0).sum(data))
	for _, entry := range entries {
		data = salt(binary.BigEndian.Uint32(random)).appendRecord(data, entry, int64(len(data)))
	}
	return disk.WriteFile(path, data)
}

// openSegment reads and checks a whole file. In the last one, it cuts off an append that never finished.
func openSegment(path string, last bool) (*segment, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	if len(data) < preludeBytes || !bytes.HasPrefix(data, []byte(magic)) || binary.BigEndian.Uint32(data[preludeBytes-4:]) != salt(0).sum(data[:preludeBytes-4]) {
		return nil, damaged(path, "it does not start as a part of the log does")
	}
	s := &segment{
		path: path, first: binary.BigEndian.Uint64(data[len(magic):]), salt: salt(binary.BigEndian.Uint32(data[len(magic)+8:])),
		offsets: []int64{int64(preludeBytes)},
	}
	for {
		size, ok := s.salt.readRecord(data[s.end():], s.next(), new(raft.Log))
		if !ok {
			break
		}
		s.offsets = append(s.offsets, s.end()+size)
	}
	torn := s.end() < int64(len(data))
	if torn && (!last || s.hasLaterAppend(data)) {
		return nil, damaged(path, fmt.Sprintf("entry %d cannot be read", s.next()))
	}
	if s.file, err = os.OpenFile(path, os.O_RDWR, 0); err != nil {
		return nil, err
	}
	if torn {
		err = s.file.Truncate(s.end())
	}
	// After a crash of the process alone, what was read may be in memory only, and is about to be vouched for.
	if err = errors.Join(err, syncData(s.file)); err != nil {
		return nil, errors.Join(err, s.file.Close())
	}
	return s, nil
}

// hasLaterAppend tells damage from a crash. A crash can leave any parts of the last append, but another
// begins only once that has been synced.
func (s *segment) hasLaterAppend(data []byte) bool {
	for at := s.end(); at < int64(len(data)); at++ {
		if h, ok := s.salt.readHead(data[at:]); ok && h.began > s.end() && h.began <= at {
			return true
		}
	}
	return false
}

// peek is read that leaves out the data of a command with more than most bytes.
func (s *segment) peek(index uint64, most int, entry *raft.Log) error {
	start, end := s.offsets[index-s.first], s.offsets[index-s.first+1]
	if end-start-headBytes <= int64(most) {
		return s.read(index, entry)
	}
	data := make([]byte, headBytes)
	if _, err := s.file.ReadAt(data, start); err != nil {
		return err
	}
	h, ok := s.salt.readHead(data)
	if !ok || h.index != index || h.kind != raft.LogCommand {
		return s.read(index, entry)
	}
	*entry = raft.Log{Index: h.index, Term: h.term, Type: h.kind}
	return nil
}

func (s *segment) read(index uint64, entry *raft.Log) error {
	start, end := s.offsets[index-s.first], s.offsets[index-s.first+1]
	data := make([]byte, end-start)
	if _, err := s.file.ReadAt(data, start); err != nil {
		return err
	}
	if _, ok := s.salt.readRecord(data, index, entry); !ok {
		return damaged(s.path, fmt.Sprintf("entry %d cannot be read", index))
	}
	return nil
}

func (s *segment) remove() error { return errors.Join(s.file.Close(), os.Remove(s.path)) }
