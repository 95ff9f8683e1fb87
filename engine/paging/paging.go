// Package paging cuts ordered lists into pages, whose cursors are good on any node.
package paging

import (
	"encoding/base64"
	"strings"

	"github.com/graft/graft/engine/fault"
)

const (
	maxItems = 10_000
	maxBytes = 32 << 20
)

// Order names a list. It starts every cursor in it, so that one list's cursor is refused by another.
type Order string

// Cursor returns the cursor of a place in the list.
func (o Order) Cursor(place string) string {
	return base64.RawURLEncoding.EncodeToString([]byte(string(o) + place))
}

// Start checks a page's arguments, and returns the least place that it may hold.
func (o Order) Start(first int, after string) (string, error) {
	if err := CheckFirst(first); err != nil || after == "" {
		return "", err
	}
	decoded, err := base64.RawURLEncoding.DecodeString(after)
	place, ok := strings.CutPrefix(string(decoded), string(o))
	if err != nil || !ok {
		return "", fault.New(fault.BadInput, "after is not a cursor of this list: pass the endCursor of its last page")
	}
	return place + "\x00", nil
}

// CheckFirst checks the size of a page.
func CheckFirst(first int) error {
	switch {
	case first < 0:
		return fault.New(fault.BadInput, "first must be 0 or more")
	case first > maxItems:
		return fault.New(fault.LimitExceeded, "first may be at most %d: get the rest page by page", maxItems)
	}
	return nil
}

// Page is a part of a list.
type Page[T any] struct {
	Items []T
	// Cursors has the place of each item.
	Cursors []string
	More    bool
	// Bytes is the size of the items, which ends a page early if it gets large.
	Bytes int
}

// Add adds an item, and reports false if the page was full.
func (p *Page[T]) Add(item T, cursor string, bytes, first int) bool {
	if p.More = len(p.Items) == first || p.Bytes >= maxBytes; p.More {
		return false
	}
	p.Items, p.Cursors, p.Bytes = append(p.Items, item), append(p.Cursors, cursor), p.Bytes+bytes
	return true
}
