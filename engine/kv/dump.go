package kv

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"hash"
	"io"

	"github.com/klauspost/compress/zstd"
)

// A dump consists of dumpMagic, a format byte and one zstd stream. The stream is a sequence of chunks, each of which
// is a uvarint length followed by that many bytes. The chunks are, in order:
//
//   - the applied index;
//   - the key and the value of every pair, in key order;
//   - an empty key, which marks the end of the pairs;
//   - the SHA-256 of the chunks of all pairs.
const (
	dumpMagic       = "graft dump\n"
	dumpFormat      = 1
	maxChunkBytes   = 1 << 30
	dumpBufferBytes = 64 << 10
)

// Dump writes the view's applied index and all its pairs to w, in the format of snapshots and backups. It verifies
// the whole file first, so that damage is never copied to another node or into a backup.
func (v *View) Dump(w io.Writer) (err error) {
	defer CatchDamage(&err)
	v.file.checkAll()

	if _, err := w.Write(append([]byte(dumpMagic), dumpFormat)); err != nil {
		return err
	}
	compressor, err := zstd.NewWriter(w, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderConcurrency(1))
	if err != nil {
		return err
	}
	if err := writeChunks(compressor, []byte(Uint(v.applied))); err != nil {
		return err
	}
	sum := sha256.New()
	if err := v.writePairs(io.MultiWriter(compressor, sum), wholeValue); err != nil {
		return err
	}
	err = writeChunks(compressor, nil, sum.Sum(nil))
	return errors.Join(err, compressor.Close())
}

// Hash returns a digest of the view's keys and values. The digest does not depend on which of them have been flushed,
// or on how the file is laid out.
func (v *View) Hash() []byte { return v.HashOf(wholeValue) }

// HashOf is like Hash, but hashes what part returns for each pair in place of the pair's value. If part returns
// false, the pair is left out.
func (v *View) HashOf(part func(key string, value []byte) ([]byte, bool)) []byte {
	v.file.checkAll()
	sum := sha256.New()
	_ = v.writePairs(sum, part) // writing to a hash never fails
	return sum.Sum(nil)
}

func wholeValue(_ string, value []byte) ([]byte, bool) { return value, true }

// writePairs writes two chunks for each pair that part includes: the key, and what part returns for the value.
func (v *View) writePairs(w io.Writer, part func(key string, value []byte) ([]byte, bool)) error {
	buffered := bufio.NewWriterSize(w, dumpBufferBytes)
	for key, whole := range v.Scan("", "") {
		value, included := part(key, whole)
		if !included {
			continue
		}
		if err := writeChunks(buffered, []byte(key), value); err != nil {
			return err
		}
	}
	return buffered.Flush()
}

func writeChunks(w io.Writer, chunks ...[]byte) error {
	for _, chunk := range chunks {
		if _, err := w.Write(binary.AppendUvarint(nil, uint64(len(chunk)))); err != nil {
			return err
		}
		if _, err := w.Write(chunk); err != nil {
			return err
		}
	}
	return nil
}

// dumpReader reads a dump. The checksums come last, so nothing that it has read can be trusted until readPairs has
// returned nil.
type dumpReader struct {
	applied      uint64
	decompressor *zstd.Decoder
	stream       *bufio.Reader // the decompressed chunks
	sum          hash.Hash     // the SHA-256 of the pairs that have been read
}

// openDump reads a dump up to its first pair. The caller must close the dumpReader.
func openDump(r io.Reader) (*dumpReader, error) {
	header := make([]byte, len(dumpMagic)+1)
	_, err := io.ReadFull(r, header)
	if err != nil || !bytes.HasPrefix(header, []byte(dumpMagic)) {
		return nil, errors.New("it is not a Graft backup or snapshot")
	}
	if format := header[len(dumpMagic)]; format != dumpFormat {
		return nil, fmt.Errorf(
			"it has format %d, and this release reads format %d: use a newer Graft", format, dumpFormat)
	}

	decompressor, err := zstd.NewReader(r, zstd.WithDecoderConcurrency(1))
	if err != nil {
		return nil, err
	}
	d := &dumpReader{
		decompressor: decompressor,
		stream:       bufio.NewReaderSize(decompressor, dumpBufferBytes),
		sum:          sha256.New(),
	}
	applied, err := d.readChunk()
	if err == nil && len(applied) != uintBytes {
		err = errors.New("no header")
	}
	if err != nil {
		d.close()
		return nil, damagedDump(err)
	}
	d.applied = ParseUint(string(applied))
	return d, nil
}

func (d *dumpReader) close() { d.decompressor.Close() }

// readPairs calls put for every pair, and then verifies the dump's checksums.
func (d *dumpReader) readPairs(put func(key string, value []byte) error) error {
	for {
		key, err := d.readChunk()
		if err != nil {
			return damagedDump(err)
		}
		value, err := d.readChunk()
		if err != nil {
			return damagedDump(err)
		}
		if len(key) == 0 { // the end of the pairs; value is their checksum
			return d.verifyEnd(value)
		}

		_ = writeChunks(d.sum, key, value) // writing to a hash never fails
		if err := put(string(key), value); err != nil {
			return err
		}
	}
}

// verifyEnd checks that the pairs have the expected SHA-256, and that the stream ends after that checksum.
func (d *dumpReader) verifyEnd(expectedSum []byte) error {
	if !bytes.Equal(expectedSum, d.sum.Sum(nil)) {
		return damagedDump(errors.New("wrong checksum"))
	}
	// At the end of the stream, zstd verifies its own checksum, which also covers the applied index.
	if _, err := d.stream.ReadByte(); !errors.Is(err, io.EOF) {
		return damagedDump(errors.New("wrong ending"))
	}
	return nil
}

func (d *dumpReader) readChunk() ([]byte, error) {
	size, err := binary.ReadUvarint(d.stream)
	if err != nil {
		return nil, err
	}
	if size > maxChunkBytes {
		return nil, errors.New("impossible length")
	}

	// The length may be damaged, so memory is allocated in steps, as the bytes really arrive.
	const stepBytes = 16 << 20
	chunk := []byte{}
	for len(chunk) < int(size) {
		start := len(chunk)
		chunk = append(chunk, make([]byte, min(int(size)-start, stepBytes))...)
		if _, err := io.ReadFull(d.stream, chunk[start:]); err != nil {
			return nil, err
		}
	}
	return chunk, nil
}

func damagedDump(cause error) error { return fmt.Errorf("it is cut short or damaged: %w", cause) }

// CheckDump reads a dump to its end, and returns an error if the dump is incomplete or damaged. It calls visit for
// each pair as it reads, so the pairs can be trusted only if CheckDump returns nil.
func CheckDump(r io.Reader, visit func(key string, value []byte)) error {
	dump, err := openDump(r)
	if err != nil {
		return err
	}
	defer dump.close()
	return dump.readPairs(func(key string, value []byte) error {
		visit(key, value)
		return nil
	})
}
