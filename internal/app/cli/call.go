package cli

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"maps"
	"reflect"
	"strings"
	"time"

	"github.com/graft/graft/graph/client"
)

// connector makes the client through which a command talks to Graft. Most commands use remote. signInCommand has
// its own rule for which token to send.
type connector interface {
	client(context.Context) (client.Client, error)
}

// call connects, runs an operation that has one root field, and returns the value of that field.
func call[T any](ctx context.Context, to connector, query string, variables client.Variables) (T, error) {
	graft, err := to.client(ctx)
	if err != nil {
		var zero T
		return zero, err
	}
	return callWith[T](ctx, graft, query, variables)
}

// callWith is like call, but uses a client that the caller already has. While the cluster is overloaded, it waits and
// retries. That is safe because the operation has only one root field: if that field was refused, nothing has changed.
func callWith[T any](ctx context.Context, graft client.Client, query string, variables client.Variables) (T, error) {
	var data map[string]T
	err := retry(ctx, whileOverloaded(), func() error {
		return graft.Query(ctx, query, variables, &data)
	})

	var rootField T
	for _, value := range data {
		rootField = value
	}
	return rootField, err
}

// callIdempotent is like call, for a mutation that must not be applied twice. If the answer is lost, it sends the
// mutation again under the same Idempotency-Key.
func callIdempotent[T any](ctx context.Context, to connector, query string, variables client.Variables) (T, error) {
	const maxAttempts = 3
	var result T
	graft, err := to.client(ctx)
	if err != nil {
		return result, err
	}
	graft = withIdempotencyKey(graft)

	// The first error decides whether to retry, and is the error that is reported. A later error could claim that
	// nothing was written, although the first attempt may have been applied.
	var firstErr error
	policy := func(_ error, failures int) (time.Duration, bool) {
		return shortRetryPause, outcomeUnknown(firstErr) && failures < maxAttempts
	}
	err = retry(ctx, policy, func() (err error) {
		result, err = callWith[T](ctx, graft, query, variables)
		if firstErr == nil {
			firstErr = err
		}
		return err
	})
	if err != nil {
		return result, firstErr
	}
	return result, nil
}

// withIdempotencyKey returns a client that sends the same Idempotency-Key, newly drawn at random, with every request.
// Use that client for one mutation and its retries only.
func withIdempotencyKey(graft client.Client) client.Client {
	return graft.With("Idempotency-Key", rand.Text())
}

// withConsistency applies the flag --local. If local is true, the returned client reads the node's own copy of the
// data, which may be out of date.
func withConsistency(graft client.Client, local bool) client.Client {
	if local {
		return graft.With("Graft-Consistency", "local")
	}
	return graft
}

// pageFields must be selected, next to the field "nodes", by every query that is passed to fetchAll.
const pageFields = "pageInfo { hasNextPage endCursor }"

// noLimit makes fetchAll and fetchPages return every item.
const noLimit = 0

// page is one page of a GraphQL connection.
type page[T any] struct {
	Nodes    []T
	PageInfo struct {
		HasNextPage bool
		EndCursor   string
	}
}

// fetchAll pages through a GraphQL connection, and returns up to limit items as JSON. The query must take the
// variables $first and $after, which fetchAll sets.
func fetchAll(
	ctx context.Context, to connector, query string, variables client.Variables, limit uint,
) ([]json.RawMessage, error) {
	const pageSize = 1000
	return fetchPages[json.RawMessage](ctx, to, query, variables, limit, pageSize)
}

// fetchPages is like fetchAll, but lets the caller choose the type of an item and the size of a page.
func fetchPages[T any](
	ctx context.Context, to connector, query string, variables client.Variables, limit, pageSize uint,
) ([]T, error) {
	graft, err := to.client(ctx)
	if err != nil {
		return nil, err
	}

	items := []T{}
	for {
		variables["first"] = pageSize
		if limit != noLimit {
			variables["first"] = min(pageSize, limit-uint(len(items)))
		}
		next, err := callWith[page[T]](ctx, graft, query, variables)
		if err != nil {
			return nil, err
		}
		items = append(items, next.Nodes...)

		reachedLimit := limit != noLimit && uint(len(items)) >= limit
		if reachedLimit || !next.PageInfo.HasNextPage {
			return items, nil
		}
		variables["after"] = next.PageInfo.EndCursor
	}
}

// withoutZeroValues deletes, in place, each variable that holds its type's zero value. Such a value means that the flag
// was left out, so the server should apply its default.
func withoutZeroValues(variables client.Variables) client.Variables {
	maps.DeleteFunc(variables, func(_ string, value any) bool { return reflect.ValueOf(value).IsZero() })
	return variables
}

// nonNil returns a copy of items that is never nil, so that JSON encodes an empty list as [] and not as null.
func nonNil[T any](items []T) []T {
	return append([]T{}, items...)
}

// isNull reports whether a field of a response is null.
func isNull(value json.RawMessage) bool {
	return string(value) == "null"
}

// filterInput returns the GraphQL Filter for the value of a --where flag, or nil if the flag was left out.
func filterInput(where *string) any {
	if where == nil {
		return nil
	}
	return client.Variables{"expr": where}
}

// enumValue spells a word from the command line as a GraphQL enum value: cache-entry becomes CACHE_ENTRY.
func enumValue(word string) string {
	return strings.ToUpper(strings.ReplaceAll(word, "-", "_"))
}

// enumValues applies enumValue to each word, and drops blank words and the spaces around words.
func enumValues(words []string) []string {
	return strings.Fields(enumValue(strings.Join(words, " ")))
}
