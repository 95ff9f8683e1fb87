package cli

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"maps"
	"reflect"
	"time"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
)

// connector is a remote, or one with other rules for its token.
type connector interface {
	client(context.Context) (client.Client, error)
}

// ask runs an operation with one root field, and returns that field.
func ask[T any](ctx context.Context, to connector, query string, variables client.Variables) (field T, err error) {
	c, err := to.client(ctx)
	if err != nil {
		return field, err
	}
	return rootField[T](ctx, c, query, variables)
}

// askOnce is ask for a mutation that creates something. If the answer is lost it asks again, under an
// Idempotency-Key so that nothing is created twice.
func askOnce[T any](ctx context.Context, to connector, query string, variables client.Variables) (field T, err error) {
	const retries, pause = 2, 250 * time.Millisecond
	c, err := to.client(ctx)
	if err != nil {
		return field, err
	}
	c = c.With("Idempotency-Key", rand.Text())
	field, err = rootField[T](ctx, c, query, variables)
	for i := 0; i < retries && outcomeUnknown(err) && ctx.Err() == nil; i++ {
		time.Sleep(pause)
		// The first error stands, since a later one could say that nothing was written.
		if again, failed := rootField[T](ctx, c, query, variables); failed == nil {
			return again, nil
		}
	}
	return field, err
}

// outcomeUnknown reports whether a mutation that was sent may have been made despite its error.
// A broken connection has no code, and so counts as Internal.
func outcomeUnknown(err error) bool {
	code := fault.CodeOf(err)
	return code == fault.OutcomeUnknown || code == fault.Internal
}

func rootField[T any](ctx context.Context, c client.Client, query string, variables client.Variables) (field T, err error) {
	var data map[string]T
	// With one field, a refusal of that field has changed nothing either.
	once := c
	once.Patience = 0
	err = c.Outwait(ctx, func() error { return once.Query(ctx, query, variables, &data) })
	for _, only := range data {
		field = only
	}
	return field, err
}

// pageFields is the selection that askAll needs beside nodes.
const pageFields = "pageInfo { hasNextPage endCursor }"

// askAll returns the nodes of a connection, up to a limit unless that is 0. The query takes $first and $after.
func askAll(ctx context.Context, to connector, query string, variables client.Variables, limit uint) ([]json.RawMessage, error) {
	return askPages[json.RawMessage](ctx, to, query, variables, limit, 1000)
}

func askPages[T any](ctx context.Context, to connector, query string, variables client.Variables, limit, pageSize uint) ([]T, error) {
	c, err := to.client(ctx)
	if err != nil {
		return nil, err
	}
	nodes := []T{}
	for {
		if variables["first"] = pageSize; limit > 0 {
			variables["first"] = min(pageSize, limit-uint(len(nodes)))
		}
		page, err := rootField[struct {
			Nodes    []T
			PageInfo struct {
				HasNextPage bool
				EndCursor   string
			}
		}](ctx, c, query, variables)
		if nodes = append(nodes, page.Nodes...); err != nil || !page.PageInfo.HasNextPage || limit > 0 && uint(len(nodes)) >= limit {
			return nodes, err
		}
		variables["after"] = page.PageInfo.EndCursor
	}
}

// given drops the zero values, which are the flags that were left out.
func given(values client.Variables) client.Variables {
	maps.DeleteFunc(values, func(_ string, value any) bool { return reflect.ValueOf(value).IsZero() })
	return values
}
