package graph_test

import (
	"fmt"
	"os"

	"github.com/graft/graft/graph"
)

// The scalar Time accepts any offset, and epoch milliseconds. It is always written in UTC.
func ExampleUnmarshalTime() {
	for _, input := range []any{"2030-01-31T09:00:00+01:00", int64(1896076800000)} {
		t, err := graph.UnmarshalTime(input)
		if err != nil {
			fmt.Println(err)
			return
		}
		graph.MarshalTime(t).MarshalGQL(os.Stdout)
		fmt.Println()
	}
	// Output:
	// "2030-01-31T08:00:00Z"
	// "2030-01-31T08:00:00Z"
}

// The scalar Duration has a unit for days, and is written in its largest units.
func ExampleUnmarshalDuration() {
	d, err := graph.UnmarshalDuration("168h")
	if err != nil {
		fmt.Println(err)
		return
	}
	graph.MarshalDuration(d).MarshalGQL(os.Stdout)
	// Output: "7d"
}

// The scalar Long also accepts a string, for clients whose numbers cannot hold 64 bits.
func ExampleUnmarshalLong() {
	fmt.Println(graph.UnmarshalLong("9007199254740993"))
	// Output: 9007199254740993 <nil>
}
