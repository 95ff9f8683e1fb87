package filter_test

import (
	"testing"

	"github.com/graft/graft/engine/filter"
	"github.com/graft/graft/internal/encoding/rawjson"
)

func record(path string) []rawjson.Value {
	return rawjson.Find([]byte(`{"net":{"ip":"10.0.0.7"},"ram":32}`), path)
}

func TestCompare(t *testing.T) {
	const refused = "refused"
	for _, c := range []struct {
		path        string
		op          filter.Op
		value, want string
	}{
		{"net.ip", filter.Prefix, `"10."`, "match"},
		{"net.ip", filter.Contains, `".0.7"`, "match"},
		{"ram", filter.Contains, `"3"`, "none"},
		{"net.ip", filter.Glob, `"10.0.0.["`, "none"},
		{"net", filter.EQ, `{"ip":"10.0.0.7"}`, "match"},
		{"ram", filter.In, `[]`, "none"},
		{"ram", filter.Exists, ``, "match"},
		{"ram", filter.Exists, `false`, refused},
		{"ram", filter.EQ, ``, refused},
		{"ram", filter.EQ, `[32]`, refused},
		{"ram", filter.In, `32`, refused},
		{"ram", filter.In, `[null]`, refused},
		{"ram", filter.Prefix, `3`, refused},
		{"", filter.EQ, `3`, refused},
	} {
		got := refused
		if f, err := filter.Compare(c.path, c.op, []byte(c.value)); err == nil {
			got = "none"
			if f.Match(record) {
				got = "match"
			}
		}
		if got != c.want {
			t.Errorf("%s %s %s: got %s, want %s", c.path, c.op, c.value, got, c.want)
		}
	}
}
