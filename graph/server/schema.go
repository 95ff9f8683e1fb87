package server

import (
	"context"
	"log/slog"
	"net/http"
	"slices"
	"strings"

	"github.com/99designs/gqlgen/graphql"
	"github.com/vektah/gqlparser/v2/ast"
	"github.com/vektah/gqlparser/v2/gqlerror"

	"github.com/graft/graft/graph/internal/document"
	"github.com/graft/graft/graph/internal/execute"
	"github.com/graft/graft/graph/internal/wire"
)

// Schemas is a schema that can change. Only packages under graph can implement it.
type Schemas interface {
	// Schema returns it as this node has it, or with fresh as the cluster does.
	Schema(ctx context.Context, fresh bool) Schema
}

// Schema prepares and runs operations.
type Schema interface {
	Prepare(wire.Request) (document.Operation, gqlerror.List)
	// IsPublic reports whether a stranger may use a root field.
	IsPublic(root, field string) bool
	// Start returns the function that waits for an operation's next response, as execute.Executor's does.
	Start(ctx context.Context, operation document.Operation, header http.Header) func() wire.Response
}

// fixed is a gqlgen schema.
type fixed struct {
	*document.Compiler
	executor *execute.Executor
	public   []string
}

func newFixed(schema graphql.ExecutableSchema, public []string, logger *slog.Logger) *fixed {
	return &fixed{document.NewCompiler(schema.Schema()), execute.New(schema, logger), public}
}

func (f *fixed) Schema(context.Context, bool) Schema { return f }

func (f *fixed) IsPublic(root, field string) bool { return slices.Contains(f.public, root+"."+field) }

func (f *fixed) Start(ctx context.Context, operation document.Operation, _ http.Header) func() wire.Response {
	return f.executor.Start(ctx, operation)
}

// prepared is an operation, and the schema that it is valid in.
type prepared struct {
	Schema
	document.Operation
}

// prepare looks for a newer schema before it refuses an operation, which may follow a change on another node.
func (s *Server) prepare(ctx context.Context, c call) (prepared, gqlerror.List) {
	schema := s.schemas.Schema(ctx, false)
	p, errs := prepareIn(schema, c)
	if errs != nil && !strings.EqualFold(c.options.Consistency, "local") {
		if newer := s.schemas.Schema(ctx, true); newer != schema {
			return prepareIn(newer, c)
		}
	}
	return p, errs
}

func prepareIn(schema Schema, c call) (prepared, gqlerror.List) {
	operation, errs := schema.Prepare(c.request)
	if !c.caller.Stranger() {
		return prepared{schema, operation}, errs
	}
	for _, err := range errs { // a suggestion would show a part of the schema
		err.Message, _, _ = strings.Cut(err.Message, " Did you mean")
	}
	if errs == nil && !isPublic(schema, operation.Definition.SelectionSet, map[string]bool{}) {
		errs = wire.Failure(errNoToken).Errors
	}
	return prepared{schema, operation}, errs
}

// isPublic reports whether all root fields of a valid operation are. seen has the fragments that were.
func isPublic(schema Schema, set ast.SelectionSet, seen map[string]bool) bool {
	return !slices.ContainsFunc(set, func(selection ast.Selection) bool {
		switch selection := selection.(type) {
		case *ast.Field:
			return !schema.IsPublic(selection.ObjectDefinition.Name, selection.Name)
		case *ast.InlineFragment:
			return !isPublic(schema, selection.SelectionSet, seen)
		case *ast.FragmentSpread:
			again := seen[selection.Name]
			seen[selection.Name] = true
			return !again && !isPublic(schema, selection.Definition.SelectionSet, seen)
		}
		return true
	})
}
