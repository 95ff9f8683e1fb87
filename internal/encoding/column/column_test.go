package column_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"testing"

	"github.com/tidwall/gjson"
	"pgregory.net/rapid"

	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/testing/testkit"
)

var keys = rapid.SampledFrom([]string{"a", "a", "b", "a.b", "0", "", ".", "a\x00b", "\x01\n\"é"})

func value(depth int) *rapid.Generator[any] {
	scalar := rapid.SampledFrom([]any{nil, true, "", "\x01\n", json.Number("-0"), json.Number("1.50"), json.Number("1e400")})
	if depth == 0 {
		return scalar
	}
	return rapid.OneOf(
		scalar,
		rapid.SliceOfN(value(depth-1), 0, 2).AsAny(),
		rapid.MapOfN(keys, value(depth-1), 0, 3).AsAny(),
		rapid.MapOfN(keys, value(depth-1), 1, 3).AsAny(),
	)
}

// found returns the normalized text of the values other than null, sorted.
func found(values []rawjson.Value) (texts []string) {
	for _, v := range values {
		if v.Type != gjson.Null {
			texts = append(texts, rawjson.Normalize(v))
		}
	}
	return slices.Sorted(slices.Values(texts))
}

func check(t rapid.TB, events []column.Event, paths ...string) {
	var rows []byte
	for _, e := range events {
		rows = column.AppendRow(rows, e.ID, e.UnixMilli, []byte(e.Data))
	}
	for _, part := range []column.Part{column.OpenRows(rows), column.OpenBlock(column.Build(events), new(column.Scratch))} {
		for row, want := range events {
			if got := part.Event(row); got != want {
				t.Fatalf("%T has %+v, want %+v", part, got, want)
			}
		}
		for _, path := range paths {
			f := part.Field(path)
			for row, want := range events {
				if got, want := found(f.Values(nil, f.Codes()[row])), found(rawjson.Find([]byte(want.Data), path)); !slices.Equal(got, want) {
					t.Fatalf("%T has %v at %q in %s, want %v", part, got, path, events[row].Data, want)
				}
			}
		}
	}
}

func TestAnyJSONComesBackAsItWasAndIsFoundAtItsPaths(t *testing.T) {
	testkit.Property(t, 1500, func(t *rapid.T) {
		var events []column.Event
		for _, data := range rapid.SliceOfN(value(3), 1, 4).Draw(t, "data") {
			events = append(events, column.Event{ID: keys.Draw(t, "id"), UnixMilli: rapid.Int64().Draw(t, "time"), Data: string(rawjson.MustEncode(data))})
		}
		check(t, events, "a", "b", "a.b", "a.a", "a.0", "a.b.a", "a..b", "0", "a\x00b", `a\.b`)
	})
}

func TestNumbersKeepTheirSpelling(t *testing.T) {
	for _, other := range []string{
		"0", "-0", "0.0", "-0.50", "0.000001", "100.10", "1e2", "9007199254740993", "-9223372036854775808",
		"9223372036854775807", "9223372036854775808", "900719925474099.3", `"7"`,
	} {
		events := []column.Event{{Data: `{"n":` + other + `}`}, {Data: `{}`}}
		for i := range 300 { // so many distinct numbers are packed, and not stored as a dictionary
			events = append(events, column.Event{Data: fmt.Sprintf(`{"n":%d}`, 7*i-1000)})
		}
		check(t, events, "n", "n.x")
	}
}

func TestThousandsOfKeysStayFindable(t *testing.T) {
	var events []column.Event
	for i := range 12_000 {
		events = append(events, column.Event{Data: fmt.Sprintf(`{"city":"c%d","k%d":1,"users":{"u%[2]d":%[2]d}}`, i%3, i)})
	}
	check(t, events, "city", "k1", "k11999", "users", "users.u1", "users.u11999")
	catalog := column.Catalog{}
	column.OpenBlock(column.Build(events), new(column.Scratch)).Describe(catalog)
	if len(catalog) != 10_000 || catalog["city"] != column.String {
		t.Errorf("the catalog has %d fields, and for city the types %b", len(catalog), catalog["city"])
	}
}

func TestRowsAndBlocksHaveTheSameFields(t *testing.T) {
	const data = `{"a":{"b":{"c":1.5},"d":null,"e":{}},"l":[{"x":true},"s"]}`
	want := column.Catalog{
		"a": column.Object, "a.b": column.Object, "a.b.c": column.Float, "a.d": 0, "a.e": column.Object,
		"l": column.List | column.Object | column.String, "l.x": column.Boolean,
	}
	rows := column.OpenRows(column.AppendRow(nil, "", 0, []byte(data)))
	block := column.OpenBlock(column.Build([]column.Event{{Data: data}}), new(column.Scratch))
	for _, part := range []column.Part{rows, block} {
		got := column.Catalog{}
		part.Describe(got)
		if !maps.Equal(got, want) {
			t.Errorf("%T has %v", part, got)
		}
	}
}
