package document

import (
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/vektah/gqlparser/v2/ast"

	"github.com/graft/graft/engine/fault"
)

// mismatch is a value that does not fit its type. The path grows as the coercion unwinds.
type mismatch struct{ path, problem string }

func mismatchf(format string, args ...any) *mismatch {
	return &mismatch{problem: fmt.Sprintf(format, args...)}
}

func (m *mismatch) under(step string) *mismatch {
	m.path = step + m.path
	return m
}

// coerceVariables follows the specification, where gqlparser's coercion ignores @oneOf and the case
// of enums, and takes a number for a String. It changes the given values in place.
func coerceVariables(schema *ast.Schema, doc *compiled, operation *ast.OperationDefinition, given map[string]any) (map[string]any, error) {
	variables := make(map[string]any, len(doc.constants)+len(operation.VariableDefinitions))
	maps.Copy(variables, doc.constants)
	for _, definition := range operation.VariableDefinitions {
		value, present := given[definition.Variable]
		var bad *mismatch
		switch {
		case present && value == nil && doc.nonNull[definition]:
			bad = mismatchf("must not be null")
		case present:
			value, bad = coerce(schema, definition.Type, value)
		case definition.DefaultValue != nil:
			var err error
			if value, err = definition.DefaultValue.Value(doc.constants); err != nil {
				bad = mismatchf("has a default that cannot be used: %v", err)
			}
		case definition.Type.NonNull:
			bad = mismatchf("is required")
		default:
			continue
		}
		if bad != nil {
			return nil, fault.New(fault.BadInput, "variable $%s%s %s", definition.Variable, bad.path, bad.problem)
		}
		variables[definition.Variable] = value
	}
	return variables, nil
}

func coerce(schema *ast.Schema, typ *ast.Type, value any) (any, *mismatch) {
	switch {
	case value == nil && typ.NonNull:
		return nil, mismatchf("must not be null")
	case value == nil:
		return nil, nil
	case typ.Elem != nil:
		return coerceList(schema, typ.Elem, value)
	}
	switch definition := schema.Types[typ.NamedType]; definition.Kind {
	case ast.InputObject:
		return value, coerceObject(schema, definition, value)
	case ast.Enum:
		if name, _ := value.(string); definition.EnumValues.ForName(name) != nil {
			return value, nil
		}
		var names []string
		for _, known := range definition.EnumValues {
			names = append(names, known.Name)
		}
		return nil, mismatchf("must be one of %s", strings.Join(names, ", "))
	default:
		return coerceScalar(definition.Name, value)
	}
}

func coerceList(schema *ast.Schema, element *ast.Type, value any) (any, *mismatch) {
	list, ok := value.([]any)
	if !ok {
		list = []any{value}
	}
	for i := range list {
		var bad *mismatch
		if list[i], bad = coerce(schema, element, list[i]); bad != nil {
			return nil, bad.under(fmt.Sprintf("[%d]", i))
		}
	}
	return list, nil
}

// coerceObject leaves the defaults of fields to gqlgen.
func coerceObject(schema *ast.Schema, definition *ast.Definition, value any) *mismatch {
	object, ok := value.(map[string]any)
	if !ok {
		return mismatchf("must be an object of type %s", definition.Name)
	}
	var unknown []string
	for name := range object {
		if definition.Fields.ForName(name) == nil {
			unknown = append(unknown, name)
		}
	}
	if unknown != nil {
		return mismatchf("has the field %s, which %s does not have", fault.Quote(slices.Min(unknown)), definition.Name)
	}
	oneOf := isOneOf(definition)
	if oneOf && len(object) != 1 {
		return mismatchf("must have exactly one field of %s", definition.Name)
	}
	for _, field := range definition.Fields {
		given, present := object[field.Name]
		var bad *mismatch
		switch {
		case present && given == nil && oneOf:
			bad = mismatchf("must not be null")
		case present:
			object[field.Name], bad = coerce(schema, field.Type, given)
		case field.Type.NonNull && field.DefaultValue == nil:
			bad = mismatchf("is required")
		}
		if bad != nil {
			return bad.under("." + field.Name)
		}
	}
	return nil
}

// coerceScalar leaves a custom scalar to its unmarshaler.
func coerceScalar(name string, value any) (any, *mismatch) {
	number, _ := value.(json.Number)
	_, isString := value.(string)
	switch name {
	case "Int":
		// JSON does not tell 1.0 from 1, and a float64 holds every 32-bit integer exactly.
		f, err := number.Float64()
		if err != nil || f != math.Trunc(f) || f < math.MinInt32 || f > math.MaxInt32 {
			return nil, mismatchf("must be a 32-bit integer")
		}
		return int64(f), nil
	case "Float":
		f, err := number.Float64()
		if err != nil {
			return nil, mismatchf("must be a number")
		}
		return f, nil
	case "String":
		if !isString {
			return nil, mismatchf("must be a string")
		}
	case "Boolean":
		if _, ok := value.(bool); !ok {
			return nil, mismatchf("must be true or false")
		}
	case "ID":
		if number != "" && !strings.ContainsAny(string(number), ".eE") {
			return string(number), nil
		}
		if !isString {
			return nil, mismatchf("must be a string or an integer")
		}
	}
	return value, nil
}
