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

// Schemas provides a schema that can change over time. Only packages under graph can implement it.
type Schemas interface {
	// Schema returns the newest schema that this node has. If fresh is set, it first catches up with the cluster.
	Schema(ctx context.Context, fresh bool) Schema
}

// Schema prepares and runs operations.
type Schema interface {
	// Prepare parses and validates the operation of a request.
	Prepare(wire.Request) (document.Operation, gqlerror.List)
	// IsPublic reports whether a root field is open to a stranger, who has neither a token nor a scope.
	IsPublic(root, field string) bool
	// Start returns a function that waits for the operation's next response, like execute.Executor.Start.
	Start(ctx context.Context, operation document.Operation, header http.Header) func() wire.Response
}

// fixed implements Schemas and Schema for a gqlgen schema, which never changes.
type fixed struct {
	*document.Compiler
	executor *execute.Executor
	public   []string
}

func newFixed(schema graphql.ExecutableSchema, public []string, logger *slog.Logger) *fixed {
	return &fixed{
		Compiler: document.NewCompiler(schema.Schema()),
		executor: execute.New(schema, logger),
		public:   public,
	}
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

// prepare validates an operation. Before it refuses the operation, it looks for a newer schema, because the client
// may have just changed the schema through another node.
func (s *Server) prepare(ctx context.Context, c call) (prepared, gqlerror.List) {
	schema := s.schemas.Schema(ctx, false)
	operation, errs := prepareIn(schema, c)
	if errs == nil || strings.EqualFold(c.options.Consistency, "local") {
		return operation, errs
	}

	newer := s.schemas.Schema(ctx, true)
	if newer == schema {
		return operation, errs
	}
	return prepareIn(newer, c)
}

// prepareIn validates an operation in one schema, and limits a stranger to the public root fields.
func prepareIn(schema Schema, c call) (prepared, gqlerror.List) {
	operation, errs := schema.Prepare(c.request)
	if !c.caller.Stranger() {
		return prepared{schema, operation}, errs
	}
	for _, err := range errs { // a suggestion would reveal a part of the schema
		err.Message, _, _ = strings.Cut(err.Message, " Did you mean")
	}
	if errs == nil && !isPublic(schema, operation.Definition.SelectionSet, map[string]bool{}) {
		errs = wire.Failure(errNoToken).Errors
	}
	return prepared{schema, operation}, errs
}

// isPublic reports whether all root fields of a valid operation are public. seen holds the names of the fragments
// that have been checked already.
func isPublic(schema Schema, set ast.SelectionSet, seen map[string]bool) bool {
	for _, selection := range set {
		var public bool
		switch selection := selection.(type) {
		case *ast.Field:
			public = schema.IsPublic(selection.ObjectDefinition.Name, selection.Name)
		case *ast.InlineFragment:
			public = isPublic(schema, selection.SelectionSet, seen)
		case *ast.FragmentSpread:
			if seen[selection.Name] {
				continue
			}
			seen[selection.Name] = true
			public = isPublic(schema, selection.Definition.SelectionSet, seen)
		}
		if !public {
			return false
		}
	}
	return true
}
