package wal_test

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/hashicorp/raft"
	"pgregory.net/rapid"

	"github.com/graft/graft/internal/testing/testkit"
	"github.com/graft/graft/raftstore/internal/wal"
)

const (
	segmentBytes      = 300
	recordHeaderBytes = 41
)

func check(t rapid.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func files(dir string) []string {
	paths, _ := filepath.Glob(filepath.Join(dir, "*"))
	return paths
}

// machine runs random operations on a log and on a slice.
type machine struct {
	dir     string
	log     *wal.Log
	entries []*raft.Log
	next    uint64
}

func (m *machine) draw(t *rapid.T) (entries []*raft.Log) {
	if len(m.entries) == 0 {
		m.next += rapid.Uint64Range(1, 5).Draw(t, "gap")
	}
	for i := range rapid.Uint64Range(1, 4).Draw(t, "entries") {
		entries = append(entries, &raft.Log{
			Index:      m.next + i,
			Term:       rapid.Uint64().Draw(t, "term"),
			Type:       raft.LogType(rapid.ByteMax(5).Draw(t, "type")),
			Data:       rapid.SliceOfN(rapid.Byte(), 0, 80).Draw(t, "data"),
			Extensions: rapid.SliceOfN(rapid.Byte(), 0, 3).Draw(t, "extensions"),
		})
	}
	return entries
}

func (m *machine) Append(t *rapid.T) {
	entries := m.draw(t)
	check(t, m.log.StoreLogs(entries))
	m.entries, m.next = append(m.entries, entries...), m.next+uint64(len(entries))
}

// AppendMore makes appends twice as likely as each other operation.
func (m *machine) AppendMore(t *rapid.T) { m.Append(t) }

// PowerLoss loses a random part of an append. The entries before the lost part may survive.
func (m *machine) PowerLoss(t *rapid.T) {
	entries, sizes := m.draw(t), 0
	check(t, m.log.StoreLogs(entries))
	check(t, m.log.Close())
	for _, entry := range entries {
		sizes += recordHeaderBytes + len(entry.Data) + len(entry.Extensions)
	}
	path := slices.Max(files(m.dir))
	data, err := os.ReadFile(path)
	check(t, err)
	from := len(data) - rapid.IntRange(1, sizes).Draw(t, "lost from")
	if rapid.Bool().Draw(t, "cut") {
		data = data[:from]
	} else {
		clear(data[from : from+rapid.IntRange(1, len(data)-from).Draw(t, "hole")])
	}
	check(t, os.WriteFile(path, data, 0o600))
	m.open(t)
	if last, _ := m.log.LastIndex(); last >= m.next {
		m.entries, m.next = append(m.entries, entries[:last+1-m.next]...), last+1
	}
}

func (m *machine) Delete(t *rapid.T) {
	if len(m.entries) == 0 {
		t.Skip()
	}
	i := rapid.IntRange(0, len(m.entries)-1).Draw(t, "at")
	index := m.entries[i].Index
	if rapid.Bool().Draw(t, "start") {
		check(t, m.log.DeleteRange(0, index))
		m.entries = m.entries[i+1:]
	} else {
		check(t, m.log.DeleteRange(index, m.next-1))
		m.entries, m.next = m.entries[:i], index
	}
}

func (m *machine) Compact(t *rapid.T) {
	check(t, m.log.Compact())
	before, _ := m.log.FirstIndex()
	check(t, m.log.Close())
	var err error
	m.log, err = wal.Open(m.dir, segmentBytes)
	check(t, err)
	if first, _ := m.log.FirstIndex(); first != before {
		t.Fatalf("it starts at %d again, and not at %d", first, before)
	}
}

func (m *machine) Reopen(t *rapid.T) {
	check(t, m.log.Close())
	m.open(t)
}

// open opens the log. Entries that were deleted from its start may reappear, so open deletes them again.
func (m *machine) open(t *rapid.T) {
	var err error
	m.log, err = wal.Open(m.dir, segmentBytes)
	check(t, err)
	if len(m.entries) > 0 {
		check(t, m.log.DeleteRange(0, m.entries[0].Index-1))
	}
}

func (m *machine) Check(t *rapid.T) {
	first, _ := m.log.FirstIndex()
	last, _ := m.log.LastIndex()
	if len(m.entries) == 0 && first+last != 0 || len(m.entries) > 0 && (first != m.entries[0].Index || last != m.next-1) {
		t.Fatalf("it has %d to %d, and should have %d entries before %d", first, last, len(m.entries), m.next)
	}
	var got raft.Log
	for _, want := range m.entries {
		check(t, m.log.GetLog(want.Index, &got))
		sameHeader := got.Index == want.Index && got.Term == want.Term && got.Type == want.Type
		sameBody := bytes.Equal(got.Data, want.Data) && bytes.Equal(got.Extensions, want.Extensions)
		if !sameHeader || !sameBody {
			t.Fatalf("got %+v, want %+v", got, want)
		}
	}
	for _, index := range []uint64{0, max(first, 1) - 1, last + 1} {
		if err := m.log.GetLog(index, &got); !errors.Is(err, raft.ErrLogNotFound) {
			t.Fatalf("entry %d: %v", index, err)
		}
	}
}

func TestTheLogAgreesWithASliceThroughPowerLosses(t *testing.T) {
	testkit.Property(t, 60, func(rt *rapid.T) {
		m := &machine{dir: t.TempDir()}
		m.open(rt)
		defer func() { check(rt, m.log.Close()) }()
		rt.Repeat(rapid.StateMachineActions(m))
	})
}

func TestDamageToWhatWasSyncedIsFound(t *testing.T) {
	dir, last := t.TempDir(), &raft.Log{Index: 9, Data: []byte("the last append")}
	log, err := wal.Open(dir, 150)
	check(t, err)
	for index := range last.Index - 1 {
		check(t, log.StoreLog(&raft.Log{Index: index + 1, Data: []byte("data")}))
	}
	check(t, errors.Join(log.StoreLog(last), log.Close()))
	paths := files(dir)
	refused := func() bool {
		log, err := wal.Open(dir, 150)
		if err == nil {
			check(t, log.Close())
		}
		return err != nil && strings.Contains(err.Error(), "is damaged")
	}
	for i, path := range paths {
		data, err := os.ReadFile(path)
		check(t, err)
		covered := len(data)
		if i == len(paths)-1 { // damage to the last append looks like a crash
			covered -= recordHeaderBytes + len(last.Data)
		}
		for at := range covered {
			data[at] ^= 0x10
			check(t, os.WriteFile(path, data, 0o600))
			if !refused() {
				t.Fatalf("a flipped bit at %d in %s went unnoticed", at, path)
			}
			data[at] ^= 0x10
		}
		check(t, os.WriteFile(path, data, 0o600))
	}
	if len(paths) != 3 || refused() {
		t.Fatalf("the log is refused as it was written, or is not three files: %v", paths)
	}
	check(t, os.Remove(paths[1]))
	if !refused() {
		t.Error("a missing file went unnoticed")
	}
}
