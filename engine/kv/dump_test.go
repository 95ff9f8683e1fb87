package kv_test

import (
	"bytes"
	"io"
	"maps"
	"path/filepath"
	"runtime"
	"slices"
	"testing"

	"github.com/klauspost/compress/zstd"

	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/testing/testkit"
)

const dumpHead = "graft dump\n\x01"

func pairsOf(dump []byte) (map[string]string, error) {
	pairs := map[string]string{}
	return pairs, kv.CheckDump(bytes.NewReader(dump), func(key string, value []byte) { pairs[key] = string(value) })
}

func pack(t testing.TB, stream []byte) []byte {
	packer, err := zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderConcurrency(1))
	testkit.Check(t, err)
	return packer.EncodeAll(stream, []byte(dumpHead))
}

// A change to a backup's bytes, before or after compression, is either detected or leaves the pairs unchanged.
func FuzzDump(f *testing.F) {
	db, err := kv.Open(filepath.Join(f.TempDir(), "state.db"), func(err error) { panic(err) })
	testkit.Check(f, err)
	want := map[string]string{"a": "first", "b\x00": "\xff"}
	testkit.Check(f, db.Update(7, func(tx *kv.Tx) error {
		for key, value := range want {
			tx.Put(key, []byte(value))
		}
		return nil
	}))
	view, err := db.Begin()
	testkit.Check(f, err)
	var dump bytes.Buffer
	testkit.Check(f, view.Dump(&dump))
	view.Close()
	testkit.Check(f, db.Close())
	unpacker, err := zstd.NewReader(bytes.NewReader(dump.Bytes()[len(dumpHead):]), zstd.WithDecoderConcurrency(1))
	testkit.Check(f, err)
	stream, err := io.ReadAll(unpacker)
	testkit.Check(f, err)

	f.Add(uint8(0), uint8(0), []byte{})
	f.Add(uint8(20), uint8(1), []byte{0x80})
	f.Fuzz(func(t *testing.T, at, cut uint8, added []byte) {
		damage := func(data []byte) []byte {
			from := min(int(at), len(data))
			return slices.Concat(data[:from], added, data[min(from+int(cut), len(data)):])
		}
		for _, file := range [][]byte{damage(dump.Bytes()), pack(t, damage(stream))} {
			if got, err := pairsOf(file); err == nil && !maps.Equal(got, want) || err != nil && cut == 0 && len(added) == 0 {
				t.Fatalf("%q gives %q, %v", file, got, err)
			}
		}
	})
}

func TestADamagedLengthTakesNoMemory(t *testing.T) {
	file := pack(t, []byte("\xff\xff\xff\xff\x03"))
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	_, err := pairsOf(file)
	runtime.ReadMemStats(&after)
	if err == nil || after.TotalAlloc-before.TotalAlloc > 256<<20 {
		t.Errorf("it has taken %d MiB, and gives %v", (after.TotalAlloc-before.TotalAlloc)>>20, err)
	}
}
