package boltcheck

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"os"

	"github.com/bits-and-blooms/bitset"
	"go.etcd.io/bbolt"
)

// A page of bbolt starts with its id (8 bytes), its kind (2), its number of elements (2), and the number of
// further pages that it runs over (4). The elements follow, of 16 bytes each:
//
//	in a branch: where its key is (4), the key's size (4), the child's id (8)
//	in a leaf:   flags (4), where its key is (4), the key's size (4), the value's size (4)
//
// A key's place is counted from the start of its element.
const (
	pageHeaderBytes = 16
	elementBytes    = 16
	branchKind      = 0x01
	leafKind        = 0x02
)

var order = binary.NativeEndian

// pageWalk follows the pages themselves, which bbolt's API does not show. It finds a page that is reached
// twice, overlaps another, or has keys that its parent would not lead to.
type pageWalk struct {
	file     *os.File
	pageSize int64
	pages    uint64 // in use
	reached  bitset.BitSet
}

func checkPages(path string, tx *bbolt.Tx) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	w := &pageWalk{file: file, pageSize: int64(tx.DB().Info().PageSize)}
	w.pages = uint64(tx.Size() / w.pageSize)
	if err := w.visit(uint64(tx.Cursor().Bucket().RootPage()), nil, nil); err != nil {
		return err
	}
	return tx.ForEach(func(_ []byte, bucket *bbolt.Bucket) error {
		if bucket.RootPage() == 0 { // a small bucket lies within its parent's page
			return nil
		}
		return w.visit(uint64(bucket.RootPage()), nil, nil)
	})
}

// visit checks a page and all below it. Its keys must not be below low, and must be below high unless that is nil.
func (w *pageWalk) visit(id uint64, low, high []byte) error {
	p, err := w.read(id)
	if err != nil || p.count == 0 {
		return err
	}
	if bytes.Compare(p.key(0), low) < 0 || high != nil && bytes.Compare(p.key(p.count-1), high) >= 0 {
		return fmt.Errorf("page %d has keys that do not belong there", id)
	}
	for i := 0; p.kind == branchKind && i < p.count; i++ {
		next := high
		if i+1 < p.count {
			next = p.key(i + 1)
		}
		if err := w.visit(order.Uint64(p.element(i)[8:]), p.key(i), next); err != nil {
			return err
		}
	}
	return nil
}

// read returns a page, and notes that it and the pages that it runs over have been reached.
func (w *pageWalk) read(id uint64) (page, error) {
	if id >= w.pages {
		return page{}, fmt.Errorf("page %d is beyond the end", id)
	}
	data := make([]byte, w.pageSize)
	if _, err := w.file.ReadAt(data, int64(id)*w.pageSize); err != nil {
		return page{}, err
	}
	p := page{data: data, kind: order.Uint16(data[8:]), count: int(order.Uint16(data[10:]))}
	last := id + uint64(order.Uint32(data[12:]))
	if order.Uint64(data) != id || p.kind != branchKind && p.kind != leafKind || last >= w.pages {
		return page{}, fmt.Errorf("page %d has a wrong header", id)
	}
	for each := id; each <= last; each++ {
		if w.reached.Test(uint(each)) {
			return page{}, fmt.Errorf("page %d is used twice", each)
		}
		w.reached.Set(uint(each))
	}
	if last > id {
		p.data = make([]byte, int64(last-id+1)*w.pageSize)
		if _, err := w.file.ReadAt(p.data, int64(id)*w.pageSize); err != nil {
			return page{}, err
		}
	}
	return p, nil
}

// page is a branch or a leaf. Its methods panic at a place that is out of bounds, which walk takes for damage.
type page struct {
	data  []byte
	kind  uint16
	count int
}

func (p page) element(i int) []byte { return p.data[pageHeaderBytes+i*elementBytes:][:elementBytes] }

// keyPlace returns where in the page an element's key starts and ends.
func (p page) keyPlace(i int) (start, end int) {
	element := p.element(i)
	if p.kind == leafKind {
		element = element[4:]
	}
	start = pageHeaderBytes + i*elementBytes + int(order.Uint32(element))
	return start, start + int(order.Uint32(element[4:]))
}

func (p page) key(i int) []byte {
	start, end := p.keyPlace(i)
	return p.data[start:end]
}
