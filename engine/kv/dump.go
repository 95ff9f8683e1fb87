package kv

import (
	"bufio"
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"hash"
	"io"

	"github.com/klauspost/compress/zstd"
)

// A dump is dumpMagic, a format byte and one zstd stream. The stream holds chunks, each a uvarint
// length and that many bytes: the applied index, every key and value in order, an empty key, and
// the SHA-256 of the pairs' chunks.
const (
	dumpMagic  = "graft dump\n"
	dumpFormat = 1
	maxChunk   = 1 << 30
)

// Dump writes all that the view holds. It is the format of snapshots and backups. It checks the whole
// file first, so that no damage is passed on.
func (v *View) Dump(w io.Writer) (err error) {
	defer CatchDamage(&err)
	v.file.checkAll()
	if _, err := w.Write(append([]byte(dumpMagic), dumpFormat)); err != nil {
		return err
	}
	zw, err := zstd.NewWriter(w, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderConcurrency(1))
	if err != nil {
		return err
	}
	sum := sha256.New()
	if err := writeChunks(zw, []byte(Uint(v.applied))); err != nil {
		return err
	}
	if err := v.writePairs(io.MultiWriter(zw, sum), wholeValue); err != nil {
		return err
	}
	return errors.Join(writeChunks(zw, nil, sum.Sum(nil)), zw.Close())
}

// Hash returns a digest of the view's keys and values, whatever their layout in memory and on disk.
func (v *View) Hash() []byte { return v.HashOf(wholeValue) }

// HashOf is Hash for the part of each value that a function returns. A pair for which that reports
// false is left out.
func (v *View) HashOf(part func(key string, value []byte) ([]byte, bool)) []byte {
	v.file.checkAll()
	sum := sha256.New()
	_ = v.writePairs(sum, part) // a hash takes every write
	return sum.Sum(nil)
}

func wholeValue(_ string, value []byte) ([]byte, bool) { return value, true }

func (v *View) writePairs(w io.Writer, part func(key string, value []byte) ([]byte, bool)) error {
	buffered := bufio.NewWriterSize(w, 64<<10)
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

// dumpReader reads a dump. The pairs are trustworthy only once each has returned nil.
type dumpReader struct {
	applied uint64
	zr      *zstd.Decoder
	r       *bufio.Reader
	sum     hash.Hash
}

func openDump(r io.Reader) (*dumpReader, error) {
	head := make([]byte, len(dumpMagic)+1)
	if _, err := io.ReadFull(r, head); err != nil || !bytes.HasPrefix(head, []byte(dumpMagic)) {
		return nil, errors.New("it is not a Graft backup or snapshot")
	}
	if format := head[len(dumpMagic)]; format != dumpFormat {
		return nil, fmt.Errorf("it has format %d, and this release reads format %d: use a newer Graft", format, dumpFormat)
	}
	zr, err := zstd.NewReader(r, zstd.WithDecoderConcurrency(1))
	if err != nil {
		return nil, err
	}
	d := &dumpReader{zr: zr, r: bufio.NewReaderSize(zr, 64<<10), sum: sha256.New()}
	applied, err := d.chunk()
	if err != nil || len(applied) != 8 {
		zr.Close()
		return nil, damaged(cmp.Or(err, errors.New("no header")))
	}
	d.applied = ParseUint(string(applied))
	return d, nil
}

func (d *dumpReader) each(put func(key string, value []byte) error) error {
	for {
		key, err := d.chunk()
		if err != nil {
			return damaged(err)
		}
		value, err := d.chunk()
		if err != nil {
			return damaged(err)
		}
		if len(key) == 0 {
			return d.finish(value)
		}
		if err := errors.Join(writeChunks(d.sum, key, value), put(string(key), value)); err != nil {
			return err
		}
	}
}

func (d *dumpReader) finish(sum []byte) error {
	if !bytes.Equal(sum, d.sum.Sum(nil)) {
		return damaged(errors.New("wrong checksum"))
	}
	// Reading to the end has zstd check its own sum, which covers the applied index too.
	if _, err := d.r.ReadByte(); !errors.Is(err, io.EOF) {
		return damaged(errors.New("wrong ending"))
	}
	return nil
}

func (d *dumpReader) chunk() ([]byte, error) {
	size, err := binary.ReadUvarint(d.r)
	if err != nil {
		return nil, err
	}
	if size > maxChunk {
		return nil, errors.New("impossible length")
	}
	// A large chunk grows as it comes, since its length may be damaged.
	const step = 16 << 20
	chunk := []byte{}
	for rest := int(size); rest > 0 && err == nil; rest -= step {
		chunk = append(chunk, make([]byte, min(rest, step))...)
		_, err = io.ReadFull(d.r, chunk[int(size)-rest:])
	}
	return chunk, err
}

func damaged(cause error) error { return fmt.Errorf("it is cut short or damaged: %w", cause) }

// CheckDump reads a dump to its end and reports whether it is whole. It shows each pair to visit.
func CheckDump(r io.Reader, visit func(key string, value []byte)) error {
	dump, err := openDump(r)
	if err != nil {
		return err
	}
	defer dump.zr.Close()
	return dump.each(func(key string, value []byte) error {
		visit(key, value)
		return nil
	})
}
