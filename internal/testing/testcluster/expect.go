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

// As returns a caller of this node that sends the root token. headers are extra HTTP headers to send, as
// alternating names and values.
func (n *Node) As(t testing.TB, headers ...string) Caller {
	c := n.Client()
	for i := 0; i < len(headers); i += 2 {
		c = c.With(headers[i], headers[i+1])
	}
	return Caller{t, c}
}

// CallerOf returns a caller that uses the given client, for a server that is not a Node.
func CallerOf(t testing.TB, c client.Client) Caller { return Caller{t, c} }

// newRequest builds a request. variables is variadic only so that tests can leave it out; just the first counts.
func newRequest(query string, variables []client.Variables) client.Request {
	request := client.Request{Query: query}
	if len(variables) > 0 {
		request.Variables = variables[0]
	}
	return request
}

// Try runs an operation and returns its response, which may hold errors. It fails the test if no response comes.
func (c Caller) Try(query string, variables ...client.Variables) *client.Response {
	c.t.Helper()
	response, err := c.For(query).Client.Do(c.t.Context(), newRequest(query, variables))
	testkit.Check(c.t, err)
	return response
}

// Do runs an operation and returns its response. It fails the test if the response holds an error.
func (c Caller) Do(query string, variables ...client.Variables) *client.Response {
	c.t.Helper()
	response := c.Try(query, variables...)
	if err := response.Err(); err != nil {
		c.t.Fatalf("%.300s\n%s: %v", query, fault.CodeOf(err), err)
	}
	return response
}

// Want runs an operation, and checks that its data is exactly the JSON in want, including the order of the keys
// and the spelling of numbers. Only white space between tokens is ignored.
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

// Fails runs an operation, and checks that it fails with the given code and a message that contains text.
func (c Caller) Fails(query string, code fault.Code, text string, variables ...client.Variables) {
	c.t.Helper()
	err := c.Try(query, variables...).Err()
	if fault.CodeOf(err) != code || !strings.Contains(err.Error(), text) {
		c.t.Errorf("%.300s\n got %s: %v\nwant %s: %s", query, fault.CodeOf(err), err, code, text)
	}
}

// Same returns nil if a response has no errors and its data is the JSON in want. Otherwise the error shows both the
// response and want.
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

// Subscribe returns a function that waits for the subscription's next event, and fails the test if the
// subscription has ended. The subscription does not start until that function is first called.
func (c Caller) Subscribe(query string, variables ...client.Variables) (next func() *client.Response) {
	ctx, cancel := context.WithTimeout(c.t.Context(), 2*time.Minute)
	pull, stop := iter.Pull2(c.Client.Subscribe(ctx, newRequest(query, variables)))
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

// Get sends an HTTP GET to a path of the node, and returns the status and the body. The token may be empty.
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
