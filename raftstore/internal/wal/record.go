package wal

import (
	"encoding/binary"
	"hash/crc32"

	"github.com/hashicorp/raft"
)

// A record is the stored form of one log entry: a header, the entry's extensions, and the entry's data. These are the
// offsets of the header's fields, which are big-endian numbers.
const (
	headerSumAt     = 0  // uint32: the checksum of the rest of the header
	bodySumAt       = 4  // uint32: the checksum of the extensions and the data
	indexAt         = 8  // uint64: the entry's index
	termAt          = 16 // uint64: the entry's term
	appendOffsetAt  = 24 // uint64: the file offset of the first record that was written in the same append
	extensionsLenAt = 32 // uint32: the length of the extensions
	dataLenAt       = 36 // uint32: the length of the data
	typeAt          = 40 // byte: the entry's type

	headerBytes = 41
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// header is a record's decoded header.
type header struct {
	bodySum       uint32
	index         uint64
	term          uint64
	appendOffset  int64
	extensionsLen int64
	dataLen       int64
	logType       raft.LogType
}

// recordBytes returns the size of the whole record.
func (h header) recordBytes() int64 { return headerBytes + h.extensionsLen + h.dataLen }

// salt is the random initial value of every record checksum in one segment. Users do not know the salt, so the data
// that they write cannot be mistaken for a valid record.
type salt uint32

func (s salt) sum(data []byte) uint32 { return crc32.Update(uint32(s), castagnoli, data) }

// appendRecord appends an entry's record to out.
func (s salt) appendRecord(out []byte, entry *raft.Log, appendOffset int64) []byte {
	start := len(out)
	out = binary.BigEndian.AppendUint64(out, 0) // space for the two checksums
	out = binary.BigEndian.AppendUint64(out, entry.Index)
	out = binary.BigEndian.AppendUint64(out, entry.Term)
	out = binary.BigEndian.AppendUint64(out, uint64(appendOffset))
	out = binary.BigEndian.AppendUint32(out, uint32(len(entry.Extensions)))
	out = binary.BigEndian.AppendUint32(out, uint32(len(entry.Data)))
	out = append(out, byte(entry.Type))
	out = append(out, entry.Extensions...)
	out = append(out, entry.Data...)

	record := out[start:]
	binary.BigEndian.PutUint32(record[bodySumAt:], s.sum(record[headerBytes:]))
	binary.BigEndian.PutUint32(record[headerSumAt:], s.sum(record[bodySumAt:headerBytes]))
	return out
}

// readHeader decodes the header at the start of data. It returns false if the header is incomplete or damaged.
func (s salt) readHeader(data []byte) (header, bool) {
	if len(data) < headerBytes {
		return header{}, false
	}
	if binary.BigEndian.Uint32(data[headerSumAt:]) != s.sum(data[bodySumAt:headerBytes]) {
		return header{}, false
	}
	return header{
		bodySum:       binary.BigEndian.Uint32(data[bodySumAt:]),
		index:         binary.BigEndian.Uint64(data[indexAt:]),
		term:          binary.BigEndian.Uint64(data[termAt:]),
		appendOffset:  int64(binary.BigEndian.Uint64(data[appendOffsetAt:])),
		extensionsLen: int64(binary.BigEndian.Uint32(data[extensionsLenAt:])),
		dataLen:       int64(binary.BigEndian.Uint32(data[dataLenAt:])),
		logType:       raft.LogType(data[typeAt]),
	}, true
}

// readRecord decodes the record at the start of data into entry, and returns the record's size. It returns false if
// the record is incomplete or damaged, or does not have the expected index. The entry's slices point into data.
func (s salt) readRecord(data []byte, index uint64, entry *raft.Log) (size int64, ok bool) {
	h, ok := s.readHeader(data)
	if !ok || h.index != index {
		return 0, false
	}
	size = h.recordBytes()
	if size > int64(len(data)) || h.bodySum != s.sum(data[headerBytes:size]) {
		return 0, false
	}

	dataStart := headerBytes + h.extensionsLen
	*entry = raft.Log{
		Index:      h.index,
		Term:       h.term,
		Type:       h.logType,
		Extensions: data[headerBytes:dataStart:dataStart],
		Data:       data[dataStart:size],
	}
	return size, true
}
