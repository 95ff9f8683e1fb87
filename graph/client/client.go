// Package client is a Go client for Graft's GraphQL API.
//
// A [Client] needs the URL of at least one node, and usually a token. [Client.Query] runs a query or a mutation and
// decodes the result:
//
//	graft := client.Client{URLs: []string{"http://127.0.0.1:7400"}, Token: os.Getenv("GRAFT_TOKEN")}
//
//	var data struct{ Hosts struct{ TotalCount int } }
//	err := graft.Query(ctx, `{ hosts { totalCount } }`, nil, &data)
//
// [Client.Do] returns the whole response, with its cursor and any partial data. [Client.Subscribe] runs a
// subscription, and [Client.Get] downloads from a route outside GraphQL, such as /backup.
//
// # Errors
//
// An error that Graft reports in a GraphQL response is a [*fault.Error]. Use [fault.CodeOf] to get its code, such as
// [fault.NotFound]. If no node can be reached, the code is [fault.Unavailable] and nothing was sent.
//
// The client does not repeat a request that may have reached a node. If a mutation fails with [fault.OutcomeUnknown]
// or a broken connection, the mutation may still have been applied. To make a mutation safe to repeat, send it with
// an Idempotency-Key header: see [Client.With].
package client

import (
	"context"
	"io"
	"maps"
	"net/http"
)

// Client sends requests to a Graft cluster. Only URLs is required. A Client is cheap to copy, and its methods may be
// called from several goroutines at once.
type Client struct {
	// URLs holds the base URLs of nodes, such as "http://127.0.0.1:7400". Each request goes to the first node that
	// can be reached.
	URLs []string

	// Token is an API key, an access token or the root token. If it is empty, requests are anonymous.
	Token string

	// BuiltIn sends operations to /subgraph, which serves only Graft's built-in schema. Otherwise they go to /graphql,
	// which also serves the fields of the subgraphs that have been added to the cluster.
	BuiltIn bool

	// HTTP sends the requests. If it is nil, http.DefaultClient is used.
	HTTP *http.Client

	// header holds the headers that With has added. Copies of a Client share the map, so it is never modified.
	header http.Header
}

// Variables holds the variables of an operation. Each value is encoded as JSON.
type Variables = map[string]any

// Request is a GraphQL operation with its variables.
type Request struct {
	// Query is the GraphQL document: a query, a mutation or a subscription.
	Query     string    `json:"query"`
	Variables Variables `json:"variables,omitempty"`
	// OperationName chooses the operation to run, if the document has several.
	OperationName string `json:"operationName,omitempty"`
}

// With returns a copy of the client that sends an HTTP header with every request, in place of any earlier value of
// that header. If value is empty, With changes nothing, and any earlier value stays.
//
// Graft understands these headers, among others:
//   - Idempotency-Key makes a mutation safe to repeat. Use a new key for each mutation.
//   - Graft-After makes the node wait until it has caught up to a cursor from an earlier response.
//   - Graft-Consistency, with the value "local", reads the node's own copy of the data, which may be out of date.
func (c Client) With(name, value string) Client {
	if value == "" {
		return c
	}
	header := http.Header{}
	maps.Copy(header, c.header)
	header.Set(name, value)
	c.header = header
	return c
}

// Query runs a query or a mutation, and decodes the response's data into out as [json.Unmarshal] does. If the response
// has errors, Query returns them and does not write to out.
func (c Client) Query(ctx context.Context, query string, variables Variables, out any) error {
	response, err := c.Do(ctx, Request{Query: query, Variables: variables})
	if err != nil {
		return err
	}
	return response.Decode(out)
}

// Do runs a query or a mutation. It returns an error only if no GraphQL response has arrived, so the caller must also
// check [Response.Err].
func (c Client) Do(ctx context.Context, request Request) (*Response, error) {
	reply, err := c.post(ctx, request, "application/json")
	if err != nil {
		return nil, err
	}
	defer reply.Body.Close()
	return readResponse(reply)
}

// Get downloads from a route outside GraphQL, such as "/backup". The caller must close the body. size is the length
// of the body in bytes, or -1 if the length is unknown. Any status other than 200 is an error.
func (c Client) Get(ctx context.Context, path string) (body io.ReadCloser, size int64, err error) {
	reply, err := c.send(ctx, http.MethodGet, path, nil)
	if err != nil {
		return nil, 0, err
	}
	if reply.StatusCode != http.StatusOK {
		defer reply.Body.Close()
		const maxErrorBytes = 1 << 10
		text, _ := io.ReadAll(io.LimitReader(reply.Body, maxErrorBytes)) // without the text, the status is enough
		return nil, 0, unexpectedReply(reply, text)
	}
	return reply.Body, reply.ContentLength, nil
}
