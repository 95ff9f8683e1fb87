package compose

import (
	"fmt"
	"maps"
	"slices"

	"github.com/vektah/gqlparser/v2/ast"
)

// Breaks describes the breaking changes between two schemas: those that can make a valid operation fail.
func Breaks(before, after *ast.Schema) []string {
	var changes breakingChanges
	for _, name := range slices.Sorted(maps.Keys(before.Types)) {
		changes.compareTypes(before.Types[name], after.Types[name])
	}
	return changes
}

type breakingChanges []string

func (b *breakingChanges) add(format string, args ...any) {
	*b = append(*b, fmt.Sprintf(format, args...))
}

// compareTypes compares two versions of a type. after is nil if the type has been removed.
func (b *breakingChanges) compareTypes(before, after *ast.Definition) {
	name := before.Name
	if after == nil || after.Kind != before.Kind {
		b.add("the type %s is removed, or is of another kind", name)
		return
	}
	for _, other := range slices.Concat(before.Interfaces, before.Types) {
		if !slices.Contains(after.Interfaces, other) && !slices.Contains(after.Types, other) {
			b.add("%s no longer implements or includes %s", name, other)
		}
	}
	for _, value := range before.EnumValues {
		if after.EnumValues.ForName(value.Name) == nil {
			b.add("%s.%s is removed", name, value.Name)
		}
	}

	if after.Kind == ast.InputObject {
		coordinateOf := func(field string) string { return name + "." + field }
		b.compareInputs(coordinateOf, asInputs(before.Fields), asInputs(after.Fields))
		return
	}
	b.compareFields(before, after)
}

// compareFields compares the output fields of two versions of a type. A field may become non-null, but not nullable.
func (b *breakingChanges) compareFields(before, after *ast.Definition) {
	for _, old := range before.Fields {
		coordinate := before.Name + "." + old.Name
		field := after.Fields.ForName(old.Name)
		switch {
		case field == nil:
			if old.Name != Placeholder {
				b.add("%s is removed", coordinate)
			}
		case !isAtLeastAsStrict(field.Type, old.Type):
			b.add("%s changes from %s to %s", coordinate, old.Type, field.Type)
		default:
			coordinateOf := func(argument string) string { return coordinate + "(" + argument + ":)" }
			b.compareInputs(coordinateOf, old.Arguments, field.Arguments)
		}
	}
}

// compareInputs compares two versions of a list of inputs. An input may become nullable, but not non-null.
func (b *breakingChanges) compareInputs(coordinateOf func(string) string, before, after ast.ArgumentDefinitionList) {
	for _, old := range before {
		input := after.ForName(old.Name)
		if input == nil {
			b.add("%s is removed", coordinateOf(old.Name))
		} else if !isAtLeastAsStrict(old.Type, input.Type) {
			b.add("%s changes from %s to %s", coordinateOf(old.Name), old.Type, input.Type)
		}
	}
	for _, input := range after {
		if !isRequired(input) {
			continue
		}
		// An input that was nullable has been reported above, as a change of type.
		old := before.ForName(input.Name)
		lostDefault := old != nil && old.Type.NonNull && old.DefaultValue != nil
		if old == nil || lostDefault {
			b.add("%s becomes required", coordinateOf(input.Name))
		}
	}
}

// isAtLeastAsStrict reports whether a and b differ only in nullability, and every value of a is also a value of b.
func isAtLeastAsStrict(a, b *ast.Type) bool {
	common := commonSubtype(a, b)
	return common != nil && common.String() == a.String()
}
