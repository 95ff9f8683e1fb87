package boltcheck

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"os"

	"github.com/bits-and-blooms/bitset"
	"go.etcd.io/bbolt"
)

// A bbolt page starts with a header: its id (8 bytes), its kind (2), its number of elements (2), and the number of
// overflow pages that continue it (4). The elements follow, of 16 bytes each:
//
//	in a branch: the key's offset (4), the key's size (4), the child page's id (8)
//	in a leaf:   flags (4), the key's offset (4), the key's size (4), the value's size (4)
//
// A key's offset is counted from the start of its element.
const (
	pageHeaderBytes = 16
	kindOffset      = 8
	countOffset     = 10
	overflowOffset  = 12

	elementBytes   = 16
	childIDOffset  = 8 // in a branch element
	leafFlagsBytes = 4
	keySizeOffset  = 4 // counted from the field that holds the key's offset

	branchKind = 0x01
	leafKind   = 0x02
)

var byteOrder = binary.NativeEndian

// pageWalk reads the pages directly from the file, since bbolt's API does not expose them. It finds a page that is
// referenced twice, overlaps another page, or has keys outside the range that its parent gives it.
type pageWalk struct {
	file      *os.File
	pageSize  int64
	pageCount uint64 // the ids of the pages in use are below pageCount
	visited   bitset.BitSet
}

// checkPages checks the tree of the root bucket, and the tree of each top-level bucket.
func checkPages(path string, tx *bbolt.Tx) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()

	pageSize := int64(tx.DB().Info().PageSize)
	w := &pageWalk{file: file, pageSize: pageSize, pageCount: uint64(tx.Size() / pageSize)}
	root := tx.Cursor().Bucket().RootPage()
	if err := w.visit(uint64(root), nil, nil); err != nil {
		return err
	}
	return tx.ForEach(func(_ []byte, bucket *bbolt.Bucket) error {
		if bucket.RootPage() == 0 { // a small bucket is stored inline, in its parent's page
			return nil
		}
		return w.visit(uint64(bucket.RootPage()), nil, nil)
	})
}

// visit checks a page and its descendants. The page's keys must be in the range [low, high). A nil high means that
// there is no upper bound.
func (w *pageWalk) visit(id uint64, low, high []byte) error {
	p, err := w.read(id)
	if err != nil || p.count == 0 {
		return err
	}
	if !p.keysWithin(low, high) {
		return fmt.Errorf("page %d has keys that do not belong there", id)
	}
	if p.kind != branchKind {
		return nil
	}

	for i := range p.count {
		childHigh := high
		if i+1 < p.count {
			childHigh = p.key(i + 1)
		}
		if err := w.visit(p.childID(i), p.key(i), childHigh); err != nil {
			return err
		}
	}
	return nil
}

// read returns a page together with its overflow pages, and marks all of them as visited.
func (w *pageWalk) read(id uint64) (page, error) {
	if id >= w.pageCount {
		return page{}, fmt.Errorf("page %d is beyond the end", id)
	}
	data, err := w.readPages(id, id)
	if err != nil {
		return page{}, err
	}

	storedID := byteOrder.Uint64(data)
	kind := byteOrder.Uint16(data[kindOffset:])
	count := int(byteOrder.Uint16(data[countOffset:]))
	lastID := id + uint64(byteOrder.Uint32(data[overflowOffset:]))
	knownKind := kind == branchKind || kind == leafKind
	if storedID != id || !knownKind || lastID >= w.pageCount {
		return page{}, fmt.Errorf("page %d has a wrong header", id)
	}

	for each := id; each <= lastID; each++ {
		if w.visited.Test(uint(each)) {
			return page{}, fmt.Errorf("page %d is used twice", each)
		}
		w.visited.Set(uint(each))
	}

	if lastID > id {
		data, err = w.readPages(id, lastID)
		if err != nil {
			return page{}, err
		}
	}
	return page{data: data, kind: kind, count: count}, nil
}

// readPages returns the bytes of the pages from firstID to lastID, inclusive.
func (w *pageWalk) readPages(firstID, lastID uint64) ([]byte, error) {
	data := make([]byte, int64(lastID-firstID+1)*w.pageSize)
	_, err := w.file.ReadAt(data, int64(firstID)*w.pageSize)
	return data, err
}

// page is a branch or a leaf. Its methods panic if an offset is out of bounds, and walk reports the panic as damage.
type page struct {
	data  []byte
	kind  uint16
	count int // of elements
}

func (p page) element(i int) []byte { return p.data[pageHeaderBytes+i*elementBytes:][:elementBytes] }

func (p page) childID(i int) uint64 { return byteOrder.Uint64(p.element(i)[childIDOffset:]) }

func (p page) key(i int) []byte {
	fields := p.element(i)
	if p.kind == leafKind {
		fields = fields[leafFlagsBytes:]
	}
	offset := int(byteOrder.Uint32(fields))
	size := int(byteOrder.Uint32(fields[keySizeOffset:]))

	start := pageHeaderBytes + i*elementBytes + offset
	return p.data[start : start+size]
}

// keysWithin reports whether the page's first key is at least low, and its last key is below high unless high is nil.
func (p page) keysWithin(low, high []byte) bool {
	if bytes.Compare(p.key(0), low) < 0 {
		return false
	}
	return high == nil || bytes.Compare(p.key(p.count-1), high) < 0
}
