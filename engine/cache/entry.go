package cache

import (
	"bytes"
	"unicode/utf8"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/kv"
)

// entryOverhead is the number of bytes that an entry is charged for, in addition to its key and value.
const entryOverhead = 100

// longAgo is the earliest possible StaleAt or ExpiresAt. It is 1 because 0 means never.
const longAgo engine.Instant = 1

// Header is an entry's metadata. The value is stored under a separate key.
type Header struct {
	// Version rises with every write of the entry.
	Version int64 `cbor:"1,keyasint"`
	// Bytes is the length of the value.
	Bytes int32 `cbor:"2,keyasint,omitempty"`
	// Flags is a number that memcached clients store with a value.
	Flags uint32 `cbor:"3,keyasint,omitempty"`
	// StaleAt and ExpiresAt are 0 for never.
	StaleAt   engine.Instant `cbor:"4,keyasint,omitempty"`
	ExpiresAt engine.Instant `cbor:"5,keyasint,omitempty"`
	// Used is the Bucket.Clock of the entry's last write or reported read. The lowest Used is evicted first.
	Used uint64 `cbor:"6,keyasint"`
}

func (h *Header) isStale(now engine.Instant) bool { return h.StaleAt != 0 && h.StaleAt <= now }

func (h *Header) isExpired(now engine.Instant) bool { return h.ExpiresAt != 0 && h.ExpiresAt <= now }

// Entry is an entry as a reader sees it: its name, header and value.
type Entry struct {
	Name
	*Header
	// Data is the value.
	Data []byte
	// Stale says whether the entry was stale when it was read.
	Stale bool
}

// EntryOf builds an Entry from a header and a value. It returns nil if the header is nil.
func EntryOf(name Name, header *Header, data []byte, now engine.Instant) *Entry {
	if header == nil {
		return nil
	}
	return &Entry{Name: name, Header: header, Data: data, Stale: header.isStale(now)}
}

// Find returns an entry, or nil if the entry is missing or has expired.
func Find(r kv.Getter, name Name, now engine.Instant) *Entry {
	header := findHeader(r, name, now)
	if header == nil {
		return nil
	}
	value := bytes.Clone(r.Get(valuesKey + name.key()))
	return EntryOf(name, header, value, now)
}

// findHeader returns an entry's header, or nil if the entry is missing or has expired.
func findHeader(r kv.Getter, name Name, now engine.Instant) *Header {
	header := kv.Load[Header](r, headersKey+name.key())
	if header == nil || header.isExpired(now) {
		return nil
	}
	return header
}

// entrySize returns how many bytes an entry counts against its bucket's MaxBytes.
func entrySize(key string, valueBytes int32) int64 {
	return int64(len(key)) + int64(valueBytes) + entryOverhead
}

// Text returns a value as a string, or nil if the value is not valid UTF-8.
func Text(value []byte) *string {
	if !utf8.Valid(value) {
		return nil
	}
	return new(string(value))
}
