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

const batch, payloadBytes = 100, 256

// queueWork has each worker enqueue a batch, take one and acknowledge it, and wait for the answer to each.
// The workers are spread over three nodes, and share one queue.
func queueWork() work {
	return work{name: "queue", unit: "items", workers: 32, anew: true, graft: side{"Graft", graftQueue}, peer: side{"JetStream", jetStreamQueue}}
}

func payloads() (all []string) {
	for range batch {
		random := make([]byte, payloadBytes/4*3)
		rand.Read(random)
		all = append(all, base64.RawURLEncoding.EncodeToString(random))
	}
	return all
}

func graftQueue(ctx context.Context, lab *lab) (step, error) {
	cluster, err := startGraft(ctx, lab, 3, "queue:write")
	items := payloads()
	return func(ctx context.Context, worker int) (int, error) {
		request := []byte(`{"query":"mutation ($items: [QueueItemInput!]!) { enqueue(input: {items: $items}) { id } }","variables":{"items":[`)
		for _, payload := range items {
			request = append(append(append(request, `{"topic":"jobs","payload":"`...), payload...), `"},`...)
		}
		if _, err := cluster.do(ctx, worker, append(request[:len(request)-1], "]}}"...)); err != nil {
			return 0, err
		}
		taken, err := cluster.do(ctx, worker, fmt.Appendf(nil, `{"query":"mutation { d: dequeue(topics: [\"jobs\"], count: %d) { receipt item { payload } } }"}`, batch))
		var receipts []string
		taken.Get("d").ForEach(func(_, delivery gjson.Result) bool {
			if len(delivery.Get("item.payload").Str) == payloadBytes {
				receipts = append(receipts, delivery.Get("receipt").Raw)
			}
			return true
		})
		if err != nil {
			return 0, err
		}
		acked, err := cluster.do(ctx, worker, []byte(`{"query":"mutation ($r: [ID!]!) { ack(receipts: $r) }","variables":{"r":[`+strings.Join(receipts, ",")+"]}}"))
		return strings.Count(acked.Raw, "true"), err
	}, err
}

func jetStreamQueue(ctx context.Context, lab *lab) (step, error) {
	clients, err := startJetStream(ctx, lab)
	if err != nil {
		return nil, err
	}
	consumers := make([]jetstream.Consumer, len(clients))
	for i, client := range clients {
		if err := eventually(ctx, func(ctx context.Context) error {
			stream, err := client.CreateOrUpdateStream(ctx, jetstream.StreamConfig{
				Name: "jobs", Subjects: []string{"jobs"}, Retention: jetstream.WorkQueuePolicy, Storage: jetstream.FileStorage, Replicas: 3,
			})
			if err == nil {
				consumers[i], err = stream.CreateOrUpdateConsumer(ctx, jetstream.ConsumerConfig{Durable: "workers", AckPolicy: jetstream.AckExplicitPolicy, MaxAckPending: -1})
			}
			return err
		}); err != nil {
			return nil, err
		}
	}
	items := payloads()
	return func(ctx context.Context, worker int) (int, error) {
		if err := publish(ctx, clients[worker%len(clients)], items); err != nil {
			return 0, err
		}
		return consume(ctx, consumers[worker%len(clients)])
	}, nil
}

func publish(ctx context.Context, client jetstream.JetStream, items []string) (err error) {
	futures := make([]jetstream.PubAckFuture, len(items))
	for i, payload := range items {
		if futures[i], err = client.PublishAsync("jobs", []byte(payload)); err != nil {
			return err
		}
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

// consume waits for the server's answer to the last acknowledgement only, which follows the others.
func consume(ctx context.Context, consumer jetstream.Consumer) (count int, err error) {
	messages, err := consumer.Fetch(batch, jetstream.FetchMaxWait(5*time.Second))
	if err != nil {
		return 0, err
	}
	for message := range messages.Messages() {
		if count++; count < batch {
			err = errors.Join(err, message.Ack())
		} else {
			err = errors.Join(err, message.DoubleAck(ctx))
		}
	}
	return count, errors.Join(err, messages.Error())
}
