package testcluster

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"iter"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/testing/testkit"
)

// Caller runs operations on a node, and checks their responses.
type Caller struct {
	t      testing.TB
	Client client.Client
}

// As returns a caller with the root token and with headers, given as names and values in turn.
func (n *Node) As(t testing.TB, headers ...string) Caller {
	c := n.Client()
	for i := 0; i < len(headers); i += 2 {
		c = c.With(headers[i], headers[i+1])
	}
	return Caller{t, c}
}

// CallerOf returns a caller of any server.
func CallerOf(t testing.TB, c client.Client) Caller { return Caller{t, c} }

// Try returns the response to an operation.
func (c Caller) Try(query string, variables ...client.Variables) *client.Response {
	c.t.Helper()
	response, err := c.For(query).Client.Do(c.t.Context(), client.Request{Query: query, Variables: append(variables, nil)[0]})
	testkit.Check(c.t, err)
	return response
}

// Do is Try for an operation that must succeed.
func (c Caller) Do(query string, variables ...client.Variables) *client.Response {
	c.t.Helper()
	response := c.Try(query, variables...)
	if err := response.Err(); err != nil {
		c.t.Fatalf("%.300s\n%s: %v", query, fault.CodeOf(err), err)
	}
	return response
}

// Want checks the data of an operation, digit for digit. White space in want does not count.
func (c Caller) Want(query, want string, variables ...client.Variables) {
	c.t.Helper()
	if err := Same(c.Do(query, variables...), want); err != nil {
		c.t.Errorf("%.300s\n%v", query, err)
	}
}

// Becomes polls until an operation gives the wanted data.
func (c Caller) Becomes(query, want string) {
	c.t.Helper()
	testkit.Eventually(c.t, func() error { return Same(c.Try(query), want) })
}

// Fails checks that an operation fails with a code, and with a message that holds some text.
func (c Caller) Fails(query string, code fault.Code, text string, variables ...client.Variables) {
	c.t.Helper()
	if err := c.Try(query, variables...).Err(); fault.CodeOf(err) != code || !strings.Contains(err.Error(), text) {
		c.t.Errorf("%.300s\n got %s: %v\nwant %s: %s", query, fault.CodeOf(err), err, code, text)
	}
}

// Same reports how a response differs from one with the wanted data.
func Same(response *client.Response, want string) error {
	var compact bytes.Buffer
	if err := json.Compact(&compact, []byte(want)); err != nil {
		return err
	}
	if response.Err() != nil || !bytes.Equal(response.Data, compact.Bytes()) {
		return fmt.Errorf(" got %s\nwant {\"data\":%s}", response.Raw, &compact)
	}
	return nil
}

// Subscribe starts a subscription at the first call of next, which returns one event each time.
func (c Caller) Subscribe(query string, variables ...client.Variables) (next func() *client.Response) {
	ctx, cancel := context.WithTimeout(c.t.Context(), 2*time.Minute)
	pull, stop := iter.Pull2(c.Client.Subscribe(ctx, client.Request{Query: query, Variables: append(variables, nil)[0]}))
	c.t.Cleanup(func() {
		cancel()
		stop()
	})
	return func() *client.Response {
		c.t.Helper()
		response, err, ok := pull()
		if !ok || err != nil {
			c.t.Fatalf("the subscription has ended: %v", err)
		}
		return response
	}
}

// Get returns the status and body of a route. The token may be empty.
func (n *Node) Get(path, token string) (int, string) {
	n.t.Helper()
	request, err := http.NewRequestWithContext(n.t.Context(), http.MethodGet, "http://"+n.HTTP+path, nil)
	testkit.Check(n.t, err)
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	response, err := n.http.Do(request)
	testkit.Check(n.t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	testkit.Check(n.t, err)
	return response.StatusCode, string(body)
}

// Metric returns the value of one series in /metrics.
func (n *Node) Metric(series string) int {
	n.t.Helper()
	_, metrics := n.Get("/metrics", testkit.RootToken)
	_, rest, _ := strings.Cut(metrics, "\n"+series+" ")
	text, _, _ := strings.Cut(rest, "\n")
	value, err := strconv.ParseFloat(text, 64)
	if err != nil {
		n.t.Fatalf("there is no metric %s", series)
	}
	return int(value)
}
