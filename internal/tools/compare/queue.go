package main

import (
	"context"
	"crypto/rand"
	"encoding/base64"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/tidwall/gjson"
)

const (
	queueBatch   = 100
	payloadBytes = 256
)

// queueWorkload has each worker enqueue a batch of items, dequeue a batch and acknowledge it, waiting for the answer
// to each of the three. The workers are spread over three nodes, and share one queue.
func queueWorkload() workload {
	return workload{
		name:             "queue",
		unit:             "items",
		workers:          32,
		restartEachRound: true,
		graft:            system{"Graft", graftQueue},
		peer:             system{"JetStream", jetStreamQueue},
	}
}

// randomPayloads returns queueBatch random strings of payloadBytes each. They need no escaping in JSON.
func randomPayloads() []string {
	var all []string
	for range queueBatch {
		random := make([]byte, base64.RawURLEncoding.DecodedLen(payloadBytes))
		rand.Read(random)
		all = append(all, base64.RawURLEncoding.EncodeToString(random))
	}
	return all
}

func graftQueue(ctx context.Context, bed *testbed) (step, error) {
	cluster, err := startGraft(ctx, bed, 3, "queue:write")
	if err != nil {
		return nil, err
	}
	payloads := randomPayloads()
	return func(ctx context.Context, worker int) (int, error) {
		if _, err := cluster.do(ctx, worker, enqueueBody(payloads)); err != nil {
			return 0, err
		}
		receipts, err := dequeue(ctx, cluster, worker)
		if err != nil {
			return 0, err
		}
		const ack = `mutation ($r: [ID!]!) { ack(receipts: $r) }`
		body := []byte(`{"query":"` + ack + `","variables":{"r":[` + strings.Join(receipts, ",") + "]}}")
		acked, err := cluster.do(ctx, worker, body)
		return strings.Count(acked.Raw, "true"), err
	}, nil
}

// enqueueBody returns the request that enqueues the payloads. It appends the JSON directly, because an encoder
// would take processor time from the servers.
func enqueueBody(payloads []string) []byte {
	const enqueue = `mutation ($items: [QueueItemInput!]!) { enqueue(input: {items: $items}) { id } }`
	body := []byte(`{"query":"` + enqueue + `","variables":{"items":[`)
	for _, payload := range payloads {
		body = append(body, `{"topic":"jobs","payload":"`...)
		body = append(body, payload...)
		body = append(body, `"},`...)
	}
	withoutLastComma := body[:len(body)-1]
	return append(withoutLastComma, "]}}"...)
}

// dequeue takes a batch from Graft. It returns, as JSON strings, the receipts of the items whose payload is whole.
func dequeue(ctx context.Context, cluster *graftCluster, worker int) ([]string, error) {
	const format = `{"query":"mutation { d: dequeue(topics: [\"jobs\"], count: %d) { receipt item { payload } } }"}`
	taken, err := cluster.do(ctx, worker, fmt.Appendf(nil, format, queueBatch))
	if err != nil {
		return nil, err
	}
	var receipts []string
	taken.Get("d").ForEach(func(_, delivery gjson.Result) bool {
		if len(delivery.Get("item.payload").Str) == payloadBytes {
			receipts = append(receipts, delivery.Get("receipt").Raw)
		}
		return true
	})
	return receipts, nil
}

func jetStreamQueue(ctx context.Context, bed *testbed) (step, error) {
	clients, err := startJetStream(ctx, bed)
	if err != nil {
		return nil, err
	}
	consumers := make([]jetstream.Consumer, len(clients))
	for i, client := range clients {
		err := eventually(ctx, func(ctx context.Context) (err error) {
			consumers[i], err = createConsumer(ctx, client)
			return err
		})
		if err != nil {
			return nil, err
		}
	}

	payloads := randomPayloads()
	return func(ctx context.Context, worker int) (int, error) {
		node := worker % len(clients)
		if err := publish(ctx, clients[node], payloads); err != nil {
			return 0, err
		}
		return consume(ctx, consumers[node])
	}, nil
}

// createConsumer creates the replicated work queue and its shared consumer, unless they exist.
func createConsumer(ctx context.Context, client jetstream.JetStream) (jetstream.Consumer, error) {
	stream, err := client.CreateOrUpdateStream(ctx, jetstream.StreamConfig{
		Name:      "jobs",
		Subjects:  []string{"jobs"},
		Retention: jetstream.WorkQueuePolicy,
		Storage:   jetstream.FileStorage,
		Replicas:  3,
	})
	if err != nil {
		return nil, err
	}
	return stream.CreateOrUpdateConsumer(ctx, jetstream.ConsumerConfig{
		Durable:       "workers",
		AckPolicy:     jetstream.AckExplicitPolicy,
		MaxAckPending: -1,
	})
}

// publish sends all the items to JetStream, and then waits until each is stored.
func publish(ctx context.Context, client jetstream.JetStream, items []string) error {
	futures := make([]jetstream.PubAckFuture, len(items))
	for i, payload := range items {
		future, err := client.PublishAsync("jobs", []byte(payload))
		if err != nil {
			return err
		}
		futures[i] = future
	}
	for _, future := range futures {
		select {
		case <-future.Ok():
		case err := <-future.Err():
			return err
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

// consume fetches a batch from JetStream, acknowledges each message, and returns their number. It waits for the
// server to confirm only the last acknowledgement, because the server handles that after the others.
func consume(ctx context.Context, consumer jetstream.Consumer) (count int, err error) {
	messages, err := consumer.Fetch(queueBatch, jetstream.FetchMaxWait(5*time.Second))
	if err != nil {
		return 0, err
	}
	for message := range messages.Messages() {
		count++
		if count < queueBatch {
			err = errors.Join(err, message.Ack())
		} else {
			err = errors.Join(err, message.DoubleAck(ctx))
		}
	}
	return count, errors.Join(err, messages.Error())
}
