package compose

import (
	"fmt"
	"maps"
	"slices"

	"github.com/vektah/gqlparser/v2/ast"
)

// Breaks lists the changes from one schema to the next that can fail an operation which was valid.
func Breaks(before, after *ast.Schema) (list []string) {
	note := func(format string, args ...any) { list = append(list, fmt.Sprintf(format, args...)) }
	for _, name := range slices.Sorted(maps.Keys(before.Types)) {
		old, t := before.Types[name], after.Types[name]
		if t == nil || t.Kind != old.Kind {
			note("the type %s is removed, or is of another kind", name)
			continue
		}
		for _, other := range slices.Concat(old.Interfaces, old.Types) {
			if !slices.Contains(t.Interfaces, other) && !slices.Contains(t.Types, other) {
				note("%s no longer implements or includes %s", name, other)
			}
		}
		for _, value := range old.EnumValues {
			if t.EnumValues.ForName(value.Name) == nil {
				note("%s.%s is removed", name, value.Name)
			}
		}
		if t.Kind == ast.InputObject {
			compareInputs(name+".%s", asInputs(old.Fields), asInputs(t.Fields), note)
		} else {
			compareFields(old, t, note)
		}
	}
	return list
}

// within reports whether every value of one type is one of another.
func within(narrow, wide *ast.Type) bool {
	common := stricter(narrow, wide)
	return common != nil && common.String() == narrow.String()
}

func compareFields(before, after *ast.Definition, note func(string, ...any)) {
	for _, old := range before.Fields {
		switch f, where := after.Fields.ForName(old.Name), before.Name+"."+old.Name; {
		case f == nil && old.Name != Placeholder:
			note("%s is removed", where)
		case f == nil:
		case !within(f.Type, old.Type):
			note("%s changes from %s to %s", where, old.Type, f.Type)
		default:
			compareInputs(where+"(%s:)", old.Arguments, f.Arguments, note)
		}
	}
}

// compareInputs has a verb for the input's name in where.
func compareInputs(where string, before, after ast.ArgumentDefinitionList, note func(string, ...any)) {
	required := func(a *ast.ArgumentDefinition) bool { return a != nil && a.Type.NonNull && a.DefaultValue == nil }
	for _, old := range before {
		if input := after.ForName(old.Name); input == nil {
			note(where+" is removed", old.Name)
		} else if !within(old.Type, input.Type) {
			note(where+" changes from %s to %s", old.Name, old.Type, input.Type)
		}
	}
	for _, input := range after {
		if old := before.ForName(input.Name); required(input) && (old == nil || old.Type.NonNull && !required(old)) {
			note(where+" becomes required", input.Name)
		}
	}
}
