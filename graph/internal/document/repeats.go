package document

import (
	"encoding/json"
	"maps"

	"github.com/vektah/gqlparser/v2/ast"

	"github.com/graft/graft/engine/fault"
)

// repeats maps each variable that a document uses more than once to its number of uses. gqlgen unmarshals a variable
// again for every use, so without a limit a small request could expand to gigabytes of input.
type repeats map[string]int

func countRepeats(document *ast.QueryDocument) repeats {
	r := repeats{}
	for _, operation := range document.Operations {
		r.countInSelections(operation.SelectionSet)
	}
	for _, fragment := range document.Fragments {
		r.countInSelections(fragment.SelectionSet)
	}
	maps.DeleteFunc(r, func(_ string, uses int) bool { return uses == 1 })
	return r
}

func (r repeats) countInSelections(set ast.SelectionSet) {
	for _, selection := range set {
		switch s := selection.(type) {
		case *ast.Field:
			for _, argument := range s.Arguments {
				r.countInValue(argument.Value)
			}
			r.countInSelections(s.SelectionSet)
		case *ast.InlineFragment:
			r.countInSelections(s.SelectionSet)
		}
	}
}

func (r repeats) countInValue(value *ast.Value) {
	if value.Kind == ast.Variable {
		r[value.Raw]++
	}
	for _, child := range value.Children {
		r.countInValue(child.Value)
	}
}

// estimateBytes estimates the memory for the second and later uses of the variables. It fails if that exceeds
// maxRepeatedBytes.
func (r repeats) estimateBytes(variables map[string]any) (int, error) {
	total := 0
	for name, uses := range r {
		total += (uses - 1) * valueBytes(variables[name])
		if total > maxRepeatedBytes {
			return 0, fault.New(fault.LimitExceeded,
				"variables are used so often that their repeats come to more than %d MiB: split the operation",
				maxRepeatedBytes>>20)
		}
	}
	return total, nil
}

// valueBytes estimates the memory that a decoded JSON value takes.
func valueBytes(value any) int {
	const overheadBytes = 32
	bytes := overheadBytes
	switch v := value.(type) {
	case string:
		bytes += len(v)
	case json.Number:
		bytes += len(v)
	case []any:
		for _, element := range v {
			bytes += valueBytes(element)
		}
	case map[string]any:
		for key, element := range v {
			bytes += len(key) + valueBytes(element)
		}
	}
	return bytes
}
