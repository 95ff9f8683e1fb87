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

// Presenter decides what a client is told about an error. It logs the errors whose details it hides from the client.
type Presenter struct{ Logger *slog.Logger }

// Fault converts err to an error that is safe to show to the client. ctx is the context of the failed request.
func (p Presenter) Fault(ctx context.Context, err error) *fault.Error {
	if known := fault.From(err); known != nil {
		return known
	}
	if ctx.Err() != nil && errors.Is(err, ctx.Err()) {
		if isMutation(ctx) {
			return &fault.Error{
				Code:    fault.OutcomeUnknown,
				Message: "the mutation was interrupted, and may have been written",
			}
		}
		return &fault.Error{Code: fault.Unavailable, Message: "the request was interrupted: try again"}
	}
	return p.internal(ctx, "request failed", slog.Any("error", err))
}

func isMutation(ctx context.Context) bool {
	return graphql.HasOperationContext(ctx) && graphql.GetOperationContext(ctx).Operation.Operation == ast.Mutation
}

// Panic is like Fault, for the value of a recovered panic. Call it from the deferred function, so that the logged stack
// shows where the panic happened. A panic with a *fault.Error is shown to the client as it is, because a scalar's
// marshaler has no other way to return an error.
func (p Presenter) Panic(ctx context.Context, thrown any) *fault.Error {
	if known, ok := thrown.(*fault.Error); ok {
		return known
	}
	return p.internal(ctx, "request panicked", slog.Any("panic", thrown), slog.String("stack", string(debug.Stack())))
}

// internal logs an unexpected failure, and returns an error that reveals nothing about it.
func (p Presenter) internal(ctx context.Context, message string, attrs ...slog.Attr) *fault.Error {
	// The log gets the field's name in the schema. The field's path would contain aliases that the client chose.
	if field := graphql.GetFieldContext(ctx); field != nil && field.Field.Field != nil {
		attrs = append(attrs, slog.String("field", field.Object+"."+field.Field.Name))
	}
	p.Logger.LogAttrs(ctx, slog.LevelError, message, attrs...)
	return &fault.Error{Code: fault.Internal, Message: "internal error: the server's log has the cause"}
}

// fieldError is gqlgen's error presenter. It converts an error from executing a field to the form that the client sees.
func (p Presenter) fieldError(ctx context.Context, wrapped error) *gqlerror.Error {
	path, err := unwrapPath(wrapped)
	field := graphql.GetFieldContext(ctx)
	if field == nil || field.Field.Field == nil {
		return wire.Error(p.Fault(ctx, err), path, nil)
	}
	locations := []gqlerror.Location{{Line: field.Field.Position.Line, Column: field.Field.Position.Column}}

	// gqlgen sets Args only after it has unmarshaled all arguments. If one fails, gqlgen extends the error's path with
	// the name of that argument.
	fieldPath := field.Path()
	isBadArgument := field.Args == nil && len(field.Field.Arguments) > 0 && len(path) > len(fieldPath)
	if isBadArgument {
		problem := asBadInput(err)
		problem.Message = "argument " + path[len(fieldPath):].String() + ": " + problem.Message
		return wire.Error(problem, fieldPath, locations)
	}
	if field.Field.Name == "_entities" && isBadRepresentation(wrapped) {
		return wire.Error(asBadInput(err), path, locations)
	}
	return wire.Error(p.Fault(ctx, err), path, locations)
}

// unwrapPath undoes the wrapping by which gqlgen adds a path to an error. It returns the path and the original error.
func unwrapPath(err error) (ast.Path, error) {
	wrapper, ok := errors.AsType[*gqlerror.Error](err)
	if !ok {
		return nil, err
	}
	if wrapper.Err == nil {
		return wrapper.Path, errors.New(wrapper.Message)
	}
	return wrapper.Path, wrapper.Err
}

// asBadInput returns err as a fault. An error that has no code gets BadInput.
func asBadInput(err error) *fault.Error {
	if known := fault.From(err); known != nil {
		return known
	}
	return &fault.Error{Code: fault.BadInput, Message: err.Error()}
}

// isBadRepresentation reports whether _entities failed because the client sent an invalid representation. It has to
// match on the text: gqlgen generates these errors into each schema's own package, and most have no sentinel.
func isBadRepresentation(err error) bool {
	text := err.Error()
	if wrapper, ok := err.(*gqlerror.Error); ok { //nolint:errorlint // only the outermost text counts
		text = wrapper.Message
	}
	prefixes := []string{"__typename must be", "unknown type", "finding resolver for Entity", "unmarshalling "}
	return strings.HasSuffix(text, " undefined in schema.") ||
		slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(text, prefix) })
}
