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

// A segment file starts with a preamble, and its records follow. The preamble is the magic string and then three
// big-endian numbers, at these offsets.
const (
	magic = "graftlg1"

	firstIndexAt  = len(magic)       // uint64: the index of the segment's first entry
	saltAt        = firstIndexAt + 8 // uint32: the segment's salt
	preambleSumAt = saltAt + 4       // uint32: the unsalted checksum of the bytes before it

	preambleBytes = preambleSumAt + 4
)

// segment is one file of consecutive entries.
type segment struct {
	path  string
	file  *os.File
	salt  salt
	first uint64 // the index of the first entry
	// offsets holds the file offset of each record, and then the offset at which the next record will be written.
	offsets []int64
}

// nextIndex returns the index that follows the segment's last entry.
func (s *segment) nextIndex() uint64 { return s.first + uint64(len(s.offsets)-1) }

// end returns the file offset that follows the segment's last record.
func (s *segment) end() int64 { return s.offsets[len(s.offsets)-1] }

// span returns the file offsets at which an entry's record starts and ends.
func (s *segment) span(index uint64) (start, end int64) {
	return s.offsets[index-s.first], s.offsets[index-s.first+1]
}

func damaged(path, how string) error { return fmt.Errorf("%s is damaged: %s", path, how) }

// writeSegment atomically creates or replaces a segment file.
func writeSegment(path string, first uint64, entries []*raft.Log) error {
	random := make([]byte, 4)
	rand.Read(random)
	newSalt := salt(binary.BigEndian.Uint32(random))

	data := []byte(magic)
	data = binary.BigEndian.AppendUint64(data, first)
	data = binary.BigEndian.AppendUint32(data, uint32(newSalt))
	data = binary.BigEndian.AppendUint32(data, salt(0).sum(data))
	for _, entry := range entries {
		data = newSalt.appendRecord(data, entry, int64(len(data)))
	}
	return disk.WriteFile(path, data)
}

// openSegment reads and verifies a whole segment file. If the file is the log's last one and ends in an append that
// a crash has interrupted, openSegment truncates the file after its last good record.
func openSegment(path string, isLast bool) (*segment, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	s, err := parseSegment(path, data)
	if err != nil {
		return nil, err
	}
	hasBadTail := s.end() < int64(len(data))
	if hasBadTail && (!isLast || s.hasLaterAppend(data)) {
		return nil, damaged(path, fmt.Sprintf("entry %d cannot be read", s.nextIndex()))
	}

	s.file, err = os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return nil, err
	}
	var truncateErr error
	if hasBadTail {
		truncateErr = s.file.Truncate(s.end())
	}
	// If the process crashed and the machine did not, the entries just read may be only in the page cache. They must
	// be on disk before this member tells a leader that it has them.
	syncErr := syncData(s.file)
	if err := errors.Join(truncateErr, syncErr); err != nil {
		return nil, errors.Join(err, s.file.Close())
	}
	return s, nil
}

// parseSegment decodes a file's preamble, and finds the offsets of its records up to the first one that is not valid.
func parseSegment(path string, data []byte) (*segment, error) {
	if !hasValidPreamble(data) {
		return nil, damaged(path, "it does not start as a part of the log does")
	}
	s := &segment{
		path:    path,
		first:   binary.BigEndian.Uint64(data[firstIndexAt:]),
		salt:    salt(binary.BigEndian.Uint32(data[saltAt:])),
		offsets: []int64{int64(preambleBytes)},
	}
	for {
		size, ok := s.salt.readRecord(data[s.end():], s.nextIndex(), new(raft.Log))
		if !ok {
			return s, nil
		}
		s.offsets = append(s.offsets, s.end()+size)
	}
}

func hasValidPreamble(data []byte) bool {
	if len(data) < preambleBytes || !bytes.HasPrefix(data, []byte(magic)) {
		return false
	}
	return binary.BigEndian.Uint32(data[preambleSumAt:]) == salt(0).sum(data[:preambleSumAt])
}

// hasLaterAppend reports whether the file has a record from an append that began after the first bad record.
//
// This distinguishes damage from a crash. A crash can lose any parts of the last append. But an append begins only
// after the previous one has been synced, so if a later append exists, the bad record was once safely on disk.
func (s *segment) hasLaterAppend(data []byte) bool {
	for offset := s.end(); offset < int64(len(data)); offset++ {
		h, ok := s.salt.readHeader(data[offset:])
		if ok && h.appendOffset > s.end() && h.appendOffset <= offset {
			return true
		}
	}
	return false
}

// peek is like read, but returns only the index, term and type of a command that is larger than maxBytes.
func (s *segment) peek(index uint64, maxBytes int, entry *raft.Log) error {
	start, end := s.span(index)
	if end-start-headerBytes <= int64(maxBytes) {
		return s.read(index, entry)
	}

	data := make([]byte, headerBytes)
	if _, err := s.file.ReadAt(data, start); err != nil {
		return err
	}
	h, ok := s.salt.readHeader(data)
	if !ok || h.index != index || h.logType != raft.LogCommand {
		return s.read(index, entry) // which also reports a damaged header
	}
	*entry = raft.Log{Index: h.index, Term: h.term, Type: h.logType}
	return nil
}

// read reads and verifies one whole entry.
func (s *segment) read(index uint64, entry *raft.Log) error {
	start, end := s.span(index)
	data := make([]byte, end-start)
	if _, err := s.file.ReadAt(data, start); err != nil {
		return err
	}
	if _, ok := s.salt.readRecord(data, index, entry); !ok {
		return damaged(s.path, fmt.Sprintf("entry %d cannot be read", index))
	}
	return nil
}

// remove closes and deletes the segment's file.
func (s *segment) remove() error {
	closeErr := s.file.Close()
	removeErr := os.Remove(s.path)
	return errors.Join(closeErr, removeErr)
}
