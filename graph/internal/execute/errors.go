package execute

import (
	"context"
	"errors"
	"log/slog"
	"runtime/debug"
	"slices"
	"strings"

	"github.com/99designs/gqlgen/graphql"
	"github.com/vektah/gqlparser/v2/ast"
	"github.com/vektah/gqlparser/v2/gqlerror"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/internal/wire"
)

// Presenter decides what a client is told about an error, and logs what it holds back.
type Presenter struct{ Logger *slog.Logger }

// Fault returns what the client may know of err, which happened under ctx.
func (p Presenter) Fault(ctx context.Context, err error) *fault.Error {
	if known := fault.From(err); known != nil {
		return known
	}
	if ctx.Err() != nil && errors.Is(err, ctx.Err()) {
		if graphql.HasOperationContext(ctx) && graphql.GetOperationContext(ctx).Operation.Operation == ast.Mutation {
			return &fault.Error{Code: fault.OutcomeUnknown, Message: "the mutation was interrupted, and may have been written"}
		}
		return &fault.Error{Code: fault.Unavailable, Message: "the request was interrupted: try again"}
	}
	return p.internal(ctx, "request failed", slog.Any("error", err))
}

// Panic is Fault for a recovered panic. Call it in the deferred function, for the stack. A scalar
// that is being written can refuse only by a panic, so a thrown fault is passed on.
func (p Presenter) Panic(ctx context.Context, thrown any) *fault.Error {
	if refusal, ok := thrown.(*fault.Error); ok {
		return refusal
	}
	return p.internal(ctx, "request panicked", slog.Any("panic", thrown), slog.String("stack", string(debug.Stack())))
}

func (p Presenter) internal(ctx context.Context, message string, attrs ...slog.Attr) *fault.Error {
	// The field goes by its name in the schema, as the path would hold the client's aliases.
	if field := graphql.GetFieldContext(ctx); field != nil && field.Field.Field != nil {
		attrs = append(attrs, slog.String("field", field.Object+"."+field.Field.Name))
	}
	p.Logger.LogAttrs(ctx, slog.LevelError, message, attrs...)
	return &fault.Error{Code: fault.Internal, Message: "internal error: the server's log has the cause"}
}

// fieldError presents an error from execution, which gqlgen has wrapped to add its path.
func (p Presenter) fieldError(ctx context.Context, err error) *gqlerror.Error {
	var path ast.Path
	whole := err
	if wrapper, ok := errors.AsType[*gqlerror.Error](err); ok {
		path = wrapper.Path
		if err = wrapper.Err; err == nil {
			err = errors.New(wrapper.Message)
		}
	}
	field := graphql.GetFieldContext(ctx)
	if field == nil || field.Field.Field == nil {
		return wire.Error(p.Fault(ctx, err), path, nil)
	}
	locations := []gqlerror.Location{{Line: field.Field.Position.Line, Column: field.Field.Position.Column}}

	// gqlgen sets Args once all are unmarshaled, and continues the path into the one that failed.
	if own := field.Path(); field.Args == nil && len(field.Field.Arguments) > 0 && len(path) > len(own) {
		problem := asBadInput(err)
		problem.Message = "argument " + path[len(own):].String() + ": " + problem.Message
		return wire.Error(problem, own, locations)
	}
	if field.Field.Name == "_entities" && isBadRepresentation(whole) {
		return wire.Error(asBadInput(err), path, locations)
	}
	return wire.Error(p.Fault(ctx, err), path, locations)
}

func asBadInput(err error) *fault.Error {
	if known := fault.From(err); known != nil {
		return known
	}
	return &fault.Error{Code: fault.BadInput, Message: err.Error()}
}

// isBadRepresentation goes by text, because gqlgen generates these errors into each schema's own
// package, most of them without a sentinel.
func isBadRepresentation(err error) bool {
	text := err.Error()
	if wrapper, ok := err.(*gqlerror.Error); ok { //nolint:errorlint // only the outermost text counts
		text = wrapper.Message
	}
	starts := []string{"__typename must be", "unknown type", "finding resolver for Entity", "unmarshalling "}
	return strings.HasSuffix(text, " undefined in schema.") ||
		slices.ContainsFunc(starts, func(start string) bool { return strings.HasPrefix(text, start) })
}
