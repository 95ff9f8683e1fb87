package eventsvc

import (
	"slices"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/internal/encoding/rawjson"
)

// Row is one row of a result. A group's row holds the group's keys, followed by its aggregates.
type Row []rawjson.Value

// Sort is one sort key for SortRows.
type Sort struct {
	Column     int
	Descending bool
}

// SortRows sorts rows in place. Nulls come last, and rows with equal keys keep their order.
func SortRows(rows []Row, order []Sort) {
	slices.SortStableFunc(rows, func(a, b Row) int {
		for _, key := range order {
			if sign := compareKeys(a[key.Column], b[key.Column], key.Descending); sign != 0 {
				return sign
			}
		}
		return 0
	})
}

// compareKeys compares two sort keys. Null comes last in either direction.
func compareKeys(a, b rawjson.Value, descending bool) int {
	if descending && a.Type != gjson.Null && b.Type != gjson.Null {
		a, b = b, a
	}
	return rawjson.Compare(a, b)
}

// Text formats a value for display: a string without quotes, null as "", and any other value as JSON.
func Text(value rawjson.Value) string {
	if value.Type == gjson.String || value.Type == gjson.Null {
		return value.Str
	}
	return value.Raw
}

func isNull(value rawjson.Value) bool {
	return value.Type == gjson.Null
}
