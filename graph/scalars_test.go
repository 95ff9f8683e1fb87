package graph_test

import (
	"bytes"
	"testing"

	"github.com/99designs/gqlgen/graphql"

	"github.com/graft/graft/graph"
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/testing/testkit"
)

func comesBack[T comparable](t *testing.T, text string, read func(any) (T, error), write func(T) graphql.Marshaler) {
	t.Helper()
	value, err := read(text)
	if testkit.Refused(t, err) {
		return
	}
	var out bytes.Buffer
	var written any
	write(value).MarshalGQL(&out)
	testkit.Check(t, rawjson.Decode("the scalar", out.Bytes(), &written))
	if again, err := read(written); err != nil || again != value {
		t.Fatalf("%q is %v and is written as %s, which is %v, %v", text, value, &out, again, err)
	}
}

// Every value that a scalar accepts must come back the same after it is written and read again.
func FuzzScalars(f *testing.F) {
	for _, seed := range []string{
		"-9223372036854775808", "2030-01-31T08:00:00.5+05:30", "1700000000000",
		"7d1h0.5ms", "36500d", "36500d24h", "1d5", "-0000000100000000000000ff6162",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		comesBack(t, text, graph.UnmarshalLong, graph.MarshalLong)
		comesBack(t, text, graph.UnmarshalTime, graph.MarshalTime)
		comesBack(t, text, graph.UnmarshalDuration, graph.MarshalDuration)
		comesBack(t, text, graph.UnmarshalCursor, graph.MarshalCursor)
	})
}
