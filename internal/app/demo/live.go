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
	// activityInterval is the time between two simulated visits to the shop.
	activityInterval = 3 * time.Second
	// visitsPerBuild is the number of simulated visits for each simulated build.
	visitsPerBuild = 5
)

// Live is the part of the demo that goes through the GraphQL API: some more samples, the warranty subgraph, and a slow
// stream of activity.
type Live struct {
	// API is a client with the root token.
	API client.Client
	// Fresh is true if Load has just written the sample data.
	Fresh bool
}

// Start returns once every page of the console has something to show. The activity goes on until ctx ends.
func (l Live) Start(ctx context.Context) error {
	if l.Fresh {
		if _, err := l.send(ctx, "CreateSamples", nil); err != nil {
			return err
		}
		// Failing the e-mails until their attempts are used up turns them into dead letters.
		if err := l.drain(ctx, "emails", "Nack"); err != nil {
			return err
		}
	}
	if err := l.startSubgraph(ctx); err != nil {
		return err
	}
	go l.simulateActivity(ctx)
	return nil
}

// send runs the named operation of live.graphql, and returns the data of the response.
func (l Live) send(ctx context.Context, name string, variables client.Variables) (gjson.Result, error) {
	response, err := l.API.Do(ctx, client.Request{Query: operationText(name), Variables: variables})
	if err != nil {
		return gjson.Result{}, err
	}
	return gjson.ParseBytes(response.Data), response.Err()
}

// drain dequeues a topic's items until none is ready. It passes their receipts to the operation named by ackOrNack.
func (l Live) drain(ctx context.Context, topic, ackOrNack string) error {
	for {
		data, err := l.send(ctx, "Dequeue", client.Variables{"topic": topic})
		if err != nil {
			return err
		}
		receipts := data.Get("dequeue.#.receipt")
		if len(receipts.Array()) == 0 {
			return nil
		}
		if _, err := l.send(ctx, ackOrNack, client.Variables{"receipts": receipts.Value()}); err != nil {
			return err
		}
	}
}

// startSubgraph serves the warranty subgraph on a free port, and registers that address with the gateway. It does
// nothing if the user has removed the subgraph during an earlier run.
func (l Live) startSubgraph(ctx context.Context) error {
	data, err := l.send(ctx, "Subgraphs", nil)
	if err != nil {
		return err
	}
	registered := data.Get(`subgraphs.#(name=="warranty")`).Exists()
	if !l.Fresh && !registered {
		return nil
	}

	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	server := &http.Server{Handler: warranty.Handler(), ReadHeaderTimeout: 10 * time.Second}
	go server.Serve(listener) //nolint:errcheck // Serve returns an error when the server is closed
	context.AfterFunc(ctx, func() { server.Close() })

	url := "http://" + listener.Addr().String() + "/graphql"
	data, err = l.send(ctx, "RegisterSubgraph", client.Variables{"url": url})
	problem := data.Get("putSubgraphs.errors.0")
	if problem.Exists() {
		return fmt.Errorf("the sample subgraph does not compose: %s", problem)
	}
	return err
}

// simulateActivity makes up visits to the shop, and an occasional CI build, until ctx ends. It ignores errors, because
// the user is free to delete the hosts, tables and topics that it works on.
func (l Live) simulateActivity(ctx context.Context) {
	ticker := time.NewTicker(activityInterval)
	defer ticker.Stop()
	random := rand.New(rand.NewPCG(uint64(time.Now().Unix()), 1))

	// Only the query that reaches the subgraph uses the composed schema. The other operations use the built-in schema,
	// so they keep working if the user hides a domain.
	composed := l
	composed.API.BuiltIn = false

	for visits := 1; ; visits++ {
		event := randomRequest(random)
		_, _ = l.send(ctx, "RecordVisit", client.Variables{"event": event})

		priceKey := fmt.Sprint("price/sku-", 1+random.IntN(2)) // sku-2 is not cached, so it counts as a miss
		_, _ = composed.send(ctx, "ReadCacheAndWarranty", client.Variables{"key": priceKey, "host": event["host"]})

		if visits%visitsPerBuild == 0 {
			_ = l.drain(ctx, "reconfigure", "Ack")
			_, _ = l.send(ctx, "RecordBuild", client.Variables{"number": visits / visitsPerBuild})
		}

		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
	}
}

// operationText cuts the named operation out of live.graphql. Each operation is sent alone, because the whole document
// is valid only while the subgraph is registered.
func operationText(name string) string {
	return regexp.MustCompile(`(?ms)^\w+ ` + name + `\b.*?^}`).FindString(operations)
}
