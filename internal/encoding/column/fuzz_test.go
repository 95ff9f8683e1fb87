package column_test

import (
	"strings"
	"testing"

	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// Each line of valid JSON becomes an event. Rows and blocks must return the event unchanged, and must find the same
// values at a path as rawjson.Find does.
func FuzzBlock(f *testing.F) {
	f.Add("{\"a\":{\"b\":1.50},\"a.b\":[2,{\"c\":null}]}\n{\"a\":\"\\u0001\"}\n[1]\n7", "a.b", int64(-1))
	f.Add("{\"n\":9223372036854775807}\n{\"n\":-0.001}\n{\"n\":3}", "n", int64(1)<<62)
	f.Fuzz(func(t *testing.T, lines, path string, step int64) {
		var events []column.Event
		for line := range strings.Lines(lines) {
			var data any
			if rawjson.Decode("it", []byte(line), &data) == nil {
				events = append(events, column.Event{ID: line, UnixMilli: step * int64(len(events)), Data: string(rawjson.MustEncode(data))})
			}
		}
		if len(events) > 0 && path != "" && path[0] != '_' { // _id and _timestamp are not paths in the data
			check(t, events, path)
		}
	})
}
