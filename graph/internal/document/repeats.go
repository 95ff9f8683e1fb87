package document

import (
	"encoding/json"
	"maps"

	"github.com/vektah/gqlparser/v2/ast"

	"github.com/graft/graft/engine/fault"
)

// repeats counts how often each variable is used, if that is more than once. Every use is unmarshalled anew,
// so a small request could otherwise stand for gigabytes of input.
type repeats map[string]int

func countRepeats(document *ast.QueryDocument) repeats {
	r := repeats{}
	for _, operation := range document.Operations {
		r.selections(operation.SelectionSet)
	}
	for _, fragment := range document.Fragments {
		r.selections(fragment.SelectionSet)
	}
	maps.DeleteFunc(r, func(_ string, uses int) bool { return uses == 1 })
	return r
}

func (r repeats) selections(set ast.SelectionSet) {
	for _, selection := range set {
		switch s := selection.(type) {
		case *ast.Field:
			for _, argument := range s.Arguments {
				r.value(argument.Value)
			}
			r.selections(s.SelectionSet)
		case *ast.InlineFragment:
			r.selections(s.SelectionSet)
		}
	}
}

func (r repeats) value(v *ast.Value) {
	if v.Kind == ast.Variable {
		r[v.Raw]++
	}
	for _, child := range v.Children {
		r.value(child.Value)
	}
}

// weigh returns about how much memory the repeats take.
func (r repeats) weigh(variables map[string]any) (int, error) {
	const maxBytes = 32 << 20
	total := 0
	for name, uses := range r {
		if total += (uses - 1) * weight(variables[name]); total > maxBytes {
			return 0, fault.New(fault.LimitExceeded, "variables are used so often that their repeats come to more than %d MiB: split the operation", maxBytes>>20)
		}
	}
	return total, nil
}

// weight is about what a decoded value takes in memory.
func weight(value any) int {
	bytes := 32
	switch v := value.(type) {
	case string:
		bytes += len(v)
	case json.Number:
		bytes += len(v)
	case []any:
		for _, element := range v {
			bytes += weight(element)
		}
	case map[string]any:
		for key, element := range v {
			bytes += len(key) + weight(element)
		}
	}
	return bytes
}
