// Package client talks to Graft over HTTP, for the command line and for tests.
package client

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// Client is a value: With returns a changed copy.
type Client struct {
	// URLs are tried in order, until one answers.
	URLs  []string
	Token string
	// BuiltIn sends operations to /subgraph, which serves every built-in domain and no other subgraph.
	// Otherwise they go to /graphql.
	BuiltIn bool
	// HTTP, if set, replaces the default client.
	HTTP *http.Client
	// Patience is how long Do keeps repeating a request that an overloaded node has refused. OnWait, if
	// set, is told of the first refusal.
	Patience time.Duration
	OnWait   func(refusal error)
	header   http.Header
}

// With returns a client that also sends a header, unless its value is empty.
func (c Client) With(name, value string) Client {
	if value != "" {
		header := http.Header{}
		maps.Copy(header, c.header)
		header.Set(name, value)
		c.header = header
	}
	return c
}

// Variables are the variables of an operation.
type Variables = map[string]any

// Request is a GraphQL operation.
type Request struct {
	Query         string    `json:"query"`
	Variables     Variables `json:"variables,omitempty"`
	OperationName string    `json:"operationName,omitempty"`
}

// Response is a GraphQL response, or one event of a subscription.
type Response struct {
	Data   json.RawMessage `json:"data"`
	Errors []struct {
		Message    string
		Extensions struct {
			Code         fault.Code
			Reason       string
			RetryAfterMs int64
		}
	}
	Extensions struct {
		Cursor string
		Stale  []string
	}
	// Raw is the response as it came.
	Raw []byte `json:"-"`
}

// Err returns the response's errors, as a *fault.Error with the first one's code.
func (r *Response) Err() error {
	if len(r.Errors) == 0 {
		return nil
	}
	messages := make([]string, len(r.Errors))
	for i, e := range r.Errors {
		messages[i] = e.Message
	}
	first := r.Errors[0].Extensions
	return &fault.Error{Code: first.Code, Message: strings.Join(messages, "\n"), Reason: first.Reason, RetryAfter: time.Duration(first.RetryAfterMs) * time.Millisecond}
}

// Decode returns the response's errors, or else decodes its data into out.
func (r *Response) Decode(out any) error {
	if err := r.Err(); err != nil {
		return err
	}
	return json.Unmarshal(r.Data, out)
}

// Do runs a query or mutation. It returns an error only if there is no GraphQL response.
func (c Client) Do(ctx context.Context, request Request) (response *Response, err error) {
	_ = c.Outwait(ctx, func() error { // the response has the refusal
		response, err = c.doOnce(ctx, request)
		if err != nil || response.Data != nil { // with data, even null, some fields may have run
			return nil //nolint:nilerr // neither is to be repeated
		}
		return response.Err()
	})
	return response, err
}

func (c Client) doOnce(ctx context.Context, request Request) (*Response, error) {
	reply, err := c.post(ctx, request, "application/json")
	if err != nil {
		return nil, err
	}
	defer reply.Body.Close()
	return readResponse(reply)
}

// Query runs a query or mutation and decodes its data into out.
func (c Client) Query(ctx context.Context, query string, variables Variables, out any) error {
	response, err := c.Do(ctx, Request{Query: query, Variables: variables})
	if err != nil {
		return err
	}
	return response.Decode(out)
}

// Get returns the body of a route that is not GraphQL, and its size if that is known.
func (c Client) Get(ctx context.Context, path string) (io.ReadCloser, int64, error) {
	reply, err := c.send(ctx, http.MethodGet, path, nil)
	if err != nil {
		return nil, 0, err
	}
	if reply.StatusCode != http.StatusOK {
		defer reply.Body.Close()
		text, _ := io.ReadAll(io.LimitReader(reply.Body, 1<<10)) // the status alone will do
		return nil, 0, unexpected(reply, text)
	}
	return reply.Body, reply.ContentLength, nil
}

func (c Client) post(ctx context.Context, request Request, accept string) (*http.Response, error) {
	body, err := rawjson.Encode(request)
	if err != nil {
		return nil, err
	}
	return c.With("Content-Type", "application/json").With("Accept", accept).send(ctx, http.MethodPost, map[bool]string{false: "/graphql", true: "/subgraph"}[c.BuiltIn], body)
}

func (c Client) send(ctx context.Context, method, path string, body []byte) (*http.Response, error) {
	if c.Token != "" {
		c = c.With("Authorization", "Bearer "+c.Token)
	}
	if c.HTTP == nil {
		c.HTTP = http.DefaultClient
	}
	var refused error
	for i, base := range c.URLs {
		if i < len(c.URLs)-1 && !c.alive(ctx, base) {
			continue
		}
		request, err := http.NewRequestWithContext(ctx, method, base+path, bytes.NewReader(body))
		if err != nil {
			return nil, err
		}
		maps.Copy(request.Header, c.header)
		request.GetBody = nil // or net/http would resend, and a refused connection could follow a delivered write
		reply, err := c.HTTP.Do(request)
		if failure, ok := errors.AsType[*url.Error](err); ok {
			err = failure.Err
		}
		if failure, ok := errors.AsType[*net.OpError](err); ok && failure.Op == "dial" {
			refused = fault.New(fault.Unavailable, "cannot reach %s (%v): start graft serve, or set GRAFT_URL", base, failure.Err)
			continue
		}
		if err != nil {
			return nil, fmt.Errorf("no answer from %s, which must be a node's --http address: %w", base, err)
		}
		return reply, nil
	}
	return nil, refused
}

// alive finds out a node that accepts connections and hangs, before a request is committed to it.
func (c Client) alive(ctx context.Context, base string) bool {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, base+"/healthz", nil)
	if err != nil {
		return false
	}
	reply, err := c.HTTP.Do(request)
	return err == nil && reply.Body.Close() == nil
}

func readResponse(reply *http.Response) (*Response, error) {
	body, err := io.ReadAll(reply.Body)
	if err != nil {
		return nil, fmt.Errorf("the answer from %s was cut off: %w", reply.Request.URL.Host, err)
	}
	response := parseResponse(body)
	if response == nil {
		return nil, unexpected(reply, body)
	}
	return response, nil
}

// parseResponse returns nil for what is not a GraphQL response.
func parseResponse(body []byte) *Response {
	response := &Response{Raw: bytes.TrimSpace(body)}
	if json.Unmarshal(body, response) != nil || response.Data == nil && len(response.Errors) == 0 {
		return nil
	}
	return response
}

func unexpected(reply *http.Response, body []byte) error {
	line, _, _ := strings.Cut(strings.TrimSpace(string(body)), "\n")
	if line != "" && utf8.ValidString(line) && !strings.ContainsFunc(line, unicode.IsControl) {
		return fmt.Errorf("%s answered %s: %.600s", reply.Request.URL.Host, reply.Status, line)
	}
	return fmt.Errorf("%s answered %s: %.300q", reply.Request.URL.Host, reply.Status, line)
}
