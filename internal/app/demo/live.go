package demo

import (
	"context"
	_ "embed" // for the operations
	"fmt"
	"math/rand/v2"
	"net"
	"net/http"
	"regexp"
	"time"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/app/demo/warranty"
)

//go:embed live.graphql
var operations string

const (
	beat          = 3 * time.Second
	beatsPerBuild = 5
)

// Live is the part of the demo that goes through the API: its subgraph, and a gentle stream of activity.
type Live struct {
	// API has the root token.
	API client.Client
	// Fresh is set if Load has just written the sample data.
	Fresh bool
}

// Start returns once every page of the console has something to show. The activity goes on until ctx ends.
func (l Live) Start(ctx context.Context) error {
	if l.Fresh {
		if _, err := l.do(ctx, "Furnish", nil); err != nil {
			return err
		}
		if err := l.drain(ctx, "emails", "Fail"); err != nil {
			return err
		}
	}
	if err := l.graft(ctx); err != nil {
		return err
	}
	go l.bustle(ctx)
	return nil
}

func (l Live) do(ctx context.Context, name string, variables client.Variables) (gjson.Result, error) {
	response, err := l.API.Do(ctx, client.Request{Query: operation(name), Variables: variables})
	if err != nil {
		return gjson.Result{}, err
	}
	return gjson.ParseBytes(response.Data), response.Err()
}

// drain takes a topic's items and settles them, until none comes back.
func (l Live) drain(ctx context.Context, topic, settle string) error {
	for {
		taken, err := l.do(ctx, "Take", client.Variables{"topic": topic})
		receipts := taken.Get("dequeue.#.receipt")
		if err != nil || len(receipts.Array()) == 0 {
			return err
		}
		if _, err := l.do(ctx, settle, client.Variables{"receipts": receipts.Value()}); err != nil {
			return err
		}
	}
}

// graft serves the subgraph on a new port and registers it there, unless the user has removed it.
func (l Live) graft(ctx context.Context) error {
	known, err := l.do(ctx, "Subgraphs", nil)
	if err != nil || !l.Fresh && !known.Get(`subgraphs.#(name=="warranty")`).Exists() {
		return err
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	server := &http.Server{Handler: warranty.Handler(), ReadHeaderTimeout: 10 * time.Second}
	go server.Serve(listener) //nolint:errcheck // it ends by being closed
	context.AfterFunc(ctx, func() { server.Close() })
	result, err := l.do(ctx, "Graft", client.Variables{"url": "http://" + listener.Addr().String() + "/graphql"})
	if problem := result.Get("putSubgraphs.errors.0"); problem.Exists() {
		return fmt.Errorf("the sample subgraph does not compose: %s", problem)
	}
	return err
}

// bustle ignores errors, since users are free to delete what it works on.
func (l Live) bustle(ctx context.Context) {
	ticker, random := time.NewTicker(beat), rand.New(rand.NewPCG(uint64(time.Now().Unix()), 1))
	defer ticker.Stop()
	composed := l // for the one operation that reaches the subgraph: the others go on if a domain is hidden
	composed.API.BuiltIn = false
	for n := 1; ; n++ {
		event := request(random)
		_, _ = l.do(ctx, "Visit", client.Variables{"event": event})
		_, _ = composed.do(ctx, "Look", client.Variables{"key": fmt.Sprint("price/sku-", 1+random.IntN(2)), "host": event["host"]})
		if n%beatsPerBuild == 0 {
			_ = l.drain(ctx, "reconfigure", "Finish")
			_, _ = l.do(ctx, "Build", client.Variables{"number": n / beatsPerBuild})
		}
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
	}
}

// operation returns the text of one. The whole document is valid only while the subgraph is registered.
func operation(name string) string {
	return regexp.MustCompile(`(?ms)^\w+ ` + name + `\b.*?^}`).FindString(operations)
}
