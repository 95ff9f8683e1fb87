package resolvers

import (
	"strconv"

	"github.com/graft/graft/engine/paging"
	"github.com/graft/graft/graph"
)

// orZero returns the value of an optional argument, or the zero value if the argument was left out.
func orZero[T any](optional *T) T {
	if optional == nil {
		var zero T
		return zero
	}
	return *optional
}

// nilIfZero converts a value for a nullable field, where the zero value is shown as null.
func nilIfZero[T comparable](v T) *T {
	var zero T
	if v == zero {
		return nil
	}
	return &v
}

// unchanged is the conversion for results that need no wrapping.
func unchanged[T any](v T) T { return v }

// mapSlice converts each element of a list. The result is never nil.
func mapSlice[T, V any](list []T, convert func(T) V) []V {
	converted := make([]V, len(list))
	for i, element := range list {
		converted[i] = convert(element)
	}
	return converted
}

// tryMapSlice is mapSlice for a conversion that can fail. It stops at the first error.
func tryMapSlice[T, V any](list []T, convert func(T) (V, error)) ([]V, error) {
	converted := make([]V, len(list))
	for i, element := range list {
		v, err := convert(element)
		if err != nil {
			return nil, err
		}
		converted[i] = v
	}
	return converted, nil
}

// parseID reads a numeric id. For text that is not an id it returns 0, which no record has.
func parseID(text string) uint64 {
	id, _ := strconv.ParseUint(text, 10, 64)
	return id
}

// pageInfo describes a page. after is the cursor that the page was requested with, or "" for the first page.
func pageInfo[T any](page paging.Page[T], after string) *graph.PageInfo {
	info := &graph.PageInfo{HasNextPage: page.More, HasPreviousPage: after != ""}
	if count := len(page.Cursors); count > 0 {
		info.StartCursor = &page.Cursors[0]
		info.EndCursor = &page.Cursors[count-1]
	}
	return info
}
