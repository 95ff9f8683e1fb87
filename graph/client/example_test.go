package client_test

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
)

// fakeNode stands in for a Graft node in the examples. It answers every request with the same body.
func fakeNode(contentType, body string) *httptest.Server {
	return httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", contentType)
		fmt.Fprint(w, body)
	}))
}

func ExampleClient_Query() {
	node := fakeNode("application/json", `{"data": {"host": {"name": "web-1", "version": 3}}}`)
	defer node.Close()
	graft := client.Client{URLs: []string{node.URL}, Token: "an API key"}

	const query = `query ($name: String!) { host(name: $name) { name version } }`
	var data struct {
		Host struct {
			Name    string
			Version int
		}
	}
	if err := graft.Query(context.Background(), query, client.Variables{"name": "web-1"}, &data); err != nil {
		fmt.Println(err)
		return
	}
	fmt.Println(data.Host.Name, "is at version", data.Host.Version)
	// Output: web-1 is at version 3
}

// An error's code says what has gone wrong.
func ExampleClient_Query_errorCode() {
	node := fakeNode("application/json",
		`{"data": null, "errors": [{"message": "there is no host \"a\"", "extensions": {"code": "NOT_FOUND"}}]}`)
	defer node.Close()
	graft := client.Client{URLs: []string{node.URL}, Token: "an API key"}

	var data any
	err := graft.Query(context.Background(), `mutation { renameHost(name: "a", to: "b") { name } }`, nil, &data)
	if fault.CodeOf(err) == fault.NotFound {
		fmt.Println("nothing to rename:", err)
	}
	// Output: nothing to rename: there is no host "a"
}

// An idempotency key makes a mutation safe to send again when the answer is lost.
func ExampleClient_With() {
	node := fakeNode("application/json", `{"data": {"enqueue": [{"id": "7"}]}}`)
	defer node.Close()
	graft := client.Client{URLs: []string{node.URL}, Token: "an API key"}

	const mutation = `mutation { enqueue(input: {items: [{topic: "receipts", payload: {order: 1042}}]}) { id } }`
	once := graft.With("Idempotency-Key", "receipt-for-order-1042")
	response, err := once.Do(context.Background(), client.Request{Query: mutation})
	if err != nil {
		fmt.Println(err)
		return
	}
	fmt.Println(string(response.Data), response.Err())
	// Output: {"enqueue": [{"id": "7"}]} <nil>
}

func ExampleClient_Subscribe() {
	node := fakeNode("text/event-stream", `event: next
data: {"data": {"hostChanged": {"changes": [{"name": "web-1"}]}}}

event: next
data: {"data": {"hostChanged": {"changes": [{"name": "db-1"}]}}}

event: complete
`)
	defer node.Close()
	graft := client.Client{URLs: []string{node.URL}, Token: "an API key"}

	request := client.Request{Query: `subscription { hostChanged { changes { name } } }`}
	for response, err := range graft.Subscribe(context.Background(), request) {
		if err != nil {
			fmt.Println(err)
			return
		}
		var data struct {
			HostChanged struct{ Changes []struct{ Name string } }
		}
		if err := response.Decode(&data); err != nil {
			fmt.Println(err)
			return
		}
		for _, change := range data.HostChanged.Changes {
			fmt.Println(change.Name, "has changed")
		}
	}
	// Output:
	// web-1 has changed
	// db-1 has changed
}

func ExampleClient_Get() {
	node := fakeNode("text/csv", "city,count\nPune,12\n")
	defer node.Close()
	graft := client.Client{URLs: []string{node.URL}, Token: "an API key"}

	query := url.QueryEscape("select city, count(*) from payments group by city")
	body, _, err := graft.Get(context.Background(), "/fql.csv?q="+query)
	if err != nil {
		fmt.Println(err)
		return
	}
	defer body.Close()
	if _, err := io.Copy(os.Stdout, body); err != nil {
		fmt.Println(err)
	}
	// Output:
	// city,count
	// Pune,12
}
