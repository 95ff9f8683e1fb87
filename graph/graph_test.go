package graph_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/99designs/gqlgen/graphql"
	"github.com/vektah/gqlparser/v2/ast"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph"
)

// roundTrip returns what a scalar writes for an input, or the code of its refusal.
func roundTrip[T any](read func(any) (T, error), write func(T) graphql.Marshaler) func(any) string {
	return func(input any) string {
		value, err := read(input)
		if err != nil {
			return string(fault.CodeOf(err))
		}
		var out strings.Builder
		write(value).MarshalGQL(&out)
		return out.String()
	}
}

func TestScalars(t *testing.T) {
	const refused = string(fault.BadInput)
	long := roundTrip(graph.UnmarshalLong, graph.MarshalLong)
	moment := roundTrip(graph.UnmarshalTime, graph.MarshalTime)
	duration := roundTrip(graph.UnmarshalDuration, graph.MarshalDuration)
	for _, c := range []struct {
		scalar func(any) string
		input  any
		want   string
	}{
		{long, json.Number("9223372036854775807"), "9223372036854775807"},
		{long, "-42", "-42"},
		{long, json.Number("9223372036854775808"), refused},
		{long, json.Number("1.5"), refused},
		{long, true, refused},
		{moment, "2030-01-31T09:00:00.25+01:00", `"2030-01-31T08:00:00.25Z"`},
		{moment, int64(1700000000000), `"2023-11-14T22:13:20Z"`},
		{moment, "2030-01-31", refused},
		{moment, int64(1) << 60, refused},
		{duration, "250ms", `"250ms"`},
		{duration, "90m", `"1h30m"`},
		{duration, "7d", `"7d"`},
		{duration, "1d12h0.5s", `"1d12h500ms"`},
		{duration, "0s", `"0s"`},
		{duration, "-1s", refused},
		{duration, "99999d", refused},
		{duration, int64(30), refused},
	} {
		if got := c.scalar(c.input); got != c.want {
			t.Errorf("%v: got %s, want %s", c.input, got, c.want)
		}
	}
}

func TestEverythingInTheSchemaIsDescribed(t *testing.T) {
	schema := graph.NewExecutableSchema(graph.Config{}).Schema()
	check := func(name, description string, at *ast.Position) {
		if description == "" && at != nil && !at.Src.BuiltIn {
			t.Errorf("%s has no description", name)
		}
	}
	for _, definition := range schema.Types {
		check(definition.Name, definition.Description, definition.Position)
		for _, value := range definition.EnumValues {
			check(definition.Name+"."+value.Name, value.Description, value.Position)
		}
		for _, field := range definition.Fields {
			check(definition.Name+"."+field.Name, field.Description, field.Position)
			for _, argument := range field.Arguments {
				check(field.Name+"."+argument.Name, argument.Description, argument.Position)
			}
		}
	}
}
