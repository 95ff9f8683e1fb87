package wal

import (
	"encoding/binary"
	"hash/crc32"

	"github.com/hashicorp/raft"
)

// A record is a head, the entry's extensions and its data. The head has, in big-endian order:
//
//	checksum of the rest of the head  4
//	checksum of what follows the head 4
//	index, term                       8 each
//	where its append began            8
//	lengths of extensions and data    4 each
//	type                              1
const headBytes = 41

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// head is all of a record but its bytes.
type head struct {
	sum              uint32
	index, term      uint64
	began            int64
	extensions, data int64
	kind             raft.LogType
}

func (h head) size() int64 { return headBytes + h.extensions + h.data }

// salt starts every checksum in a segment, so that users' data in it cannot pass for a record.
type salt uint32

func (s salt) sum(data []byte) uint32 { return crc32.Update(uint32(s), castagnoli, data) }

func (s salt) appendRecord(out []byte, entry *raft.Log, began int64) []byte {
	start, order := len(out), binary.BigEndian
	out = order.AppendUint64(order.AppendUint64(order.AppendUint64(order.AppendUint64(out, 0), entry.Index), entry.Term), uint64(began))
	out = order.AppendUint32(order.AppendUint32(out, uint32(len(entry.Extensions))), uint32(len(entry.Data)))
	out = append(append(append(out, byte(entry.Type)), entry.Extensions...), entry.Data...)
	order.PutUint32(out[start+4:], s.sum(out[start+headBytes:]))
	order.PutUint32(out[start:], s.sum(out[start+4:start+headBytes]))
	return out
}

// readHead reports false unless data starts with a sound head.
func (s salt) readHead(data []byte) (head, bool) {
	order := binary.BigEndian
	if len(data) < headBytes || order.Uint32(data) != s.sum(data[4:headBytes]) {
		return head{}, false
	}
	return head{
		sum: order.Uint32(data[4:]), index: order.Uint64(data[8:]), term: order.Uint64(data[16:]), began: int64(order.Uint64(data[24:])),
		extensions: int64(order.Uint32(data[32:])), data: int64(order.Uint32(data[36:])), kind: raft.LogType(data[40]),
	}, true
}

// readRecord reports false unless data starts with the whole record of an index. The entry shares its memory.
func (s salt) readRecord(data []byte, index uint64, entry *raft.Log) (size int64, ok bool) {
	h, ok := s.readHead(data)
	if !ok || h.index != index || h.size() > int64(len(data)) || h.sum != s.sum(data[headBytes:h.size()]) {
		return 0, false
	}
	split := headBytes + h.extensions
	*entry = raft.Log{Index: h.index, Term: h.term, Type: h.kind, Extensions: data[headBytes:split:split], Data: data[split:h.size()]}
	return h.size(), true
}
