package compose

import (
	"slices"
	"strings"

	"github.com/vektah/gqlparser/v2/ast"

	"github.com/graft/graft/graph/gateway/internal/subgraph"
)

// Guard is one @authenticated or @requiresScopes directive. Every guard requires an authenticated caller, and the nil
// Guard requires nothing more. Otherwise the caller must also hold all scopes of at least one of the inner lists.
type Guard [][]string

// Guards returns all guards that a caller must pass to read a field. They come from the field itself, from its parent
// type, from the type that it returns, and from the same three places in each interface that declares the field.
func (s *Supergraph) Guards(typeName, fieldName string) []Guard {
	if len(s.guards) == 0 {
		return nil
	}
	var all []Guard
	for _, parent := range append([]string{typeName}, s.Types[typeName].Interfaces...) {
		if field := s.Types[parent].Fields.ForName(fieldName); field != nil {
			all = slices.Concat(all, s.guards[parent], s.guards[parent+"."+fieldName], s.guards[field.Type.Name()])
		}
	}
	return all
}

// mergeDirectives adds one subgraph's directives to merged. It keeps only @inaccessible, @deprecated, @specifiedBy and
// @oneOf, each at most once. It records @authenticated and @requiresScopes as guards instead.
func (c *composer) mergeDirectives(coordinate string, merged, directives ast.DirectiveList) ast.DirectiveList {
	for _, directive := range directives {
		switch directive.Name {
		case "authenticated", "requiresScopes":
			c.addGuard(coordinate, directive)
		case "inaccessible", "deprecated", "specifiedBy", "oneOf":
			if merged.ForName(directive.Name) == nil {
				merged = append(merged, directive)
			}
		}
	}
	return merged
}

func (c *composer) addGuard(coordinate string, directive *ast.Directive) {
	guard := readGuard(directive)
	typeName, _, _ := strings.Cut(coordinate, ".")
	definitions := c.definitions[typeName]
	lacksScopes := directive.Name == "requiresScopes" && guard == nil
	if lacksScopes || !canBeGuarded(coordinate, definitions[0].Kind) {
		c.report(coordinate, definitions,
			"@%s can guard only a field, object, interface, scalar or enum, and @requiresScopes needs its scopes",
			directive.Name)
	}
	c.guards[coordinate] = append(c.guards[coordinate], guard)
}

func readGuard(directive *ast.Directive) Guard {
	argument := directive.Arguments.ForName("scopes")
	if argument == nil {
		return nil
	}
	var guard Guard
	for _, alternative := range subgraph.ListItems(argument.Value) {
		var scopes []string
		for _, scope := range subgraph.ListItems(alternative) {
			scopes = append(scopes, scope.Raw)
		}
		guard = append(guard, scopes)
	}
	return guard
}

// canBeGuarded reports whether the gateway can enforce a guard at a coordinate within a type of the given kind. It
// cannot for a union, an input object, an enum value or an argument.
func canBeGuarded(coordinate string, kind ast.DefinitionKind) bool {
	isArgument := strings.Contains(coordinate, "(")
	isEnumValue := kind == ast.Enum && strings.Contains(coordinate, ".")
	return !isArgument && !isEnumValue && kind != ast.InputObject && kind != ast.Union
}
