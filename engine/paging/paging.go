// Package paging splits ordered lists into pages, for GraphQL's first and after arguments.
//
// A page's cursor holds the sort key of an item, not an offset or a handle. It is therefore valid on any node, and
// stays valid while items are added and removed.
//
// Start reading at Order and Page.
package paging

import (
	"encoding/base64"
	"strings"

	"github.com/graft/graft/engine/fault"
)

const (
	// maxItems is the most items that a caller may ask for in one page.
	maxItems = 10_000
	// maxBytes is the size at which a page ends, even if it has fewer items than the caller asked for.
	maxBytes = 32 << 20
)

// Order names a list and the order of its items. Every cursor begins with its Order, so that a list refuses the cursors
// of another list.
type Order string

// Cursor returns the opaque cursor for the item with the given sort key.
func (o Order) Cursor(key string) string {
	return base64.RawURLEncoding.EncodeToString([]byte(string(o) + key))
}

// Start checks the arguments of a page, and returns the smallest sort key that the page may contain. first is the
// number of items wanted. after is the cursor of the last item on the previous page, or empty for the first page.
func (o Order) Start(first int, after string) (string, error) {
	if err := CheckFirst(first); err != nil {
		return "", err
	}
	if after == "" {
		return "", nil
	}
	decoded, err := base64.RawURLEncoding.DecodeString(after)
	key, ok := strings.CutPrefix(string(decoded), string(o))
	if err != nil || !ok {
		return "", fault.New(fault.BadInput, "after is not a cursor of this list: pass the endCursor of its last page")
	}
	return successor(key), nil
}

// CheckFirst checks the number of items that a caller asks for in one page.
func CheckFirst(first int) error {
	switch {
	case first < 0:
		return fault.New(fault.BadInput, "first must be 0 or more")
	case first > maxItems:
		return fault.New(fault.LimitExceeded, "first may be at most %d: get the rest page by page", maxItems)
	}
	return nil
}

// Page is a run of consecutive items from a list. The zero value is an empty page.
type Page[T any] struct {
	Items []T
	// Cursors holds the cursor of each item.
	Cursors []string
	// More is true if the list has further items after this page.
	More bool
	// Bytes is the total size of the items.
	Bytes int
}

// Add appends an item of the given size in bytes. first is the number of items wanted. If the page already holds that
// many, or has grown too large, Add leaves the item out, sets More, and returns false.
func (p *Page[T]) Add(item T, cursor string, bytes, first int) bool {
	p.More = len(p.Items) == first || p.Bytes >= maxBytes
	if p.More {
		return false
	}
	p.Items = append(p.Items, item)
	p.Cursors = append(p.Cursors, cursor)
	p.Bytes += bytes
	return true
}
