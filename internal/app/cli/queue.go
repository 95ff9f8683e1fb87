package cli

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
)

type queueCommands struct {
	Put     putItemCommand `cmd:"" help:"Enqueue items, and print their ids."`
	Take    takeCommand    `cmd:"" help:"Lease items, and print their receipts and payloads."`
	Ack     ackCommand     `cmd:"" help:"Delete leased items."`
	Nack    nackCommand    `cmd:"" help:"Give leased items back."`
	Work    workCommand    `cmd:"" help:"Run a command for each item, with the payload on its standard input."`
	Stats   statsCommand   `cmd:"" help:"List the topics that have items."`
	Dead    deadCommand    `cmd:"" help:"List a topic's dead letters."`
	Redrive redriveCommand `cmd:"" help:"Enqueue dead letters again."`
}

// inNamespace is embedded by the commands that work in one namespace.
type inNamespace struct {
	Namespace string `short:"n" default:"default" help:"The queue namespace."`
	remote
}

const dequeueDocument = `mutation ($namespace: String!, $topics: [String!]!, $count: Int! = 1, $wait: Duration, $lease: Duration) {
	dequeue(namespace: $namespace, topics: $topics, count: $count, wait: $wait, lease: $lease) {
		receipt leaseExpiresAt item { id topic priority attempts payload metadata }
	}
}`

const (
	ackDocument  = `mutation ($receipts: [ID!]!) { ack(receipts: $receipts) }`
	nackDocument = `mutation ($receipts: [ID!]!, $delay: Duration, $error: String) { nack(receipts: $receipts, delay: $delay, error: $error) }`
)

const (
	topicDocument      = `query ($namespace: String!, $topic: String!) { queueTopic(namespace: $namespace, topic: $topic) { ready dead paused } }`
	namespacesDocument = `{ queueNamespaces { name backoff maxBackoff enqueuesPerMinute } }`
)

type topicStats struct {
	Ready, Dead int
	Paused      bool
}

type namespaceRules struct {
	Name, Backoff, MaxBackoff string
	EnqueuesPerMinute         int
}

// rulesOf returns the zero value for a namespace that is not among them.
func rulesOf(all []namespaceRules, name string) namespaceRules {
	if i := slices.IndexFunc(all, func(ns namespaceRules) bool { return ns.Name == name }); i >= 0 {
		return all[i]
	}
	return namespaceRules{}
}

// payloadColumn shows a payload as JSON, whatever its type.
func payloadColumn(path string) column { return column{"Payload", path + "|@tostr"} }

type takeCommand struct {
	Topics []string `arg:"" name:"topic" sep:"none" help:"The topics to take from."`
	Count  int32    `default:"1" help:"How many to take at most."`
	Wait   *string  `placeholder:"DURATION" help:"If there is none, how long to wait for the first, such as 30s."`
	Lease  *string  `placeholder:"DURATION" help:"How long to hold them. By default each item's own lease."`
	Ack    bool     `help:"Acknowledge them once they are printed."`
	output
	inNamespace
}

func (c takeCommand) Run(ctx context.Context) error {
	deliveries, err := askOnce[[]json.RawMessage](ctx, c.remote, dequeueDocument,
		client.Variables{"namespace": c.Namespace, "topics": c.Topics, "count": c.Count, "wait": c.Wait, "lease": c.Lease})
	if err != nil {
		return err
	}
	if len(deliveries) == 0 && !c.JSON {
		note("no item is ready")
		return nil
	}
	err = c.print(deliveries, table(deliveries, column{"Receipt", "receipt"}, column{"Topic", "item.topic"}, column{"Attempt", "item.attempts"}, payloadColumn("item.payload")))
	if err != nil || !c.Ack {
		return err
	}
	receipts := []string{}
	for _, delivery := range deliveries {
		receipts = append(receipts, gjson.GetBytes(delivery, "receipt").Str)
	}
	return settle(ctx, c.remote, ackDocument, client.Variables{"receipts": receipts})
}

// settle runs an ack or a nack, and fails if a receipt was stale.
func settle(ctx context.Context, to connector, document string, variables client.Variables) error {
	answers, err := askOnce[[]bool](ctx, to, document, variables)
	if i := slices.Index(answers, false); i >= 0 {
		return fault.New(fault.Conflict, "the receipt %s is stale: its item has been settled, or has gone to another delivery", variables["receipts"].([]string)[i])
	}
	return err
}

type ackCommand struct {
	Receipts []string `arg:"" name:"receipt" help:"What graft queue take printed."`
	remote
}

func (c ackCommand) Run(ctx context.Context) error {
	return settle(ctx, c.remote, ackDocument, client.Variables{"receipts": c.Receipts})
}

type nackCommand struct {
	ackCommand
	Delay *string `placeholder:"DURATION" help:"When they are due again. By default after the namespace's backoff."`
	Error *string `placeholder:"TEXT" help:"Why they failed."`
}

func (c nackCommand) Run(ctx context.Context) error {
	return settle(ctx, c.remote, nackDocument, client.Variables{"receipts": c.Receipts, "delay": c.Delay, "error": c.Error})
}

type statsCommand struct {
	Prefix string `arg:"" optional:"" help:"Only topics that start with this."`
	output
	inNamespace
}

func (c statsCommand) Run(ctx context.Context) error {
	topics, err := askAll(ctx, c.remote, `query ($namespace: String!, $prefix: String, $first: Int!, $after: String) {
		activeTopics(namespace: $namespace, prefix: $prefix, first: $first, after: $after) {
			nodes { name ready delayed blocked leased dead oldestAge paused } `+pageFields+" } }", client.Variables{"namespace": c.Namespace, "prefix": c.Prefix}, 0)
	if err != nil {
		return err
	}
	return c.print(topics, table(topics, column{"Topic", "name"}, column{"Ready", "ready"}, column{"Delayed", "delayed"}, column{"Blocked", "blocked"},
		column{"Leased", "leased"}, column{"Dead", "dead"}, column{"Oldest", "oldestAge"}, column{"Paused", "paused"}))
}

type deadCommand struct {
	Topic string `arg:"" help:"The topic."`
	Limit uint   `default:"100" help:"How many to list at most, or 0 for all."`
	output
	inNamespace
}

func (c deadCommand) Run(ctx context.Context) error {
	items, err := askAll(ctx, c.remote, `query ($namespace: String!, $topic: String!, $first: Int!, $after: String) {
		deadLetters(namespace: $namespace, topic: $topic, first: $first, after: $after) {
			nodes { id attempts lastError payload metadata } `+pageFields+" } }", client.Variables{"namespace": c.Namespace, "topic": c.Topic}, c.Limit)
	if err != nil {
		return err
	}
	return c.print(items, table(items, column{"ID", "id"}, column{"Attempts", "attempts"}, column{"Error", "lastError"}, payloadColumn("payload")))
}

type redriveCommand struct {
	Topic string   `arg:"" help:"The topic."`
	IDs   []string `arg:"" optional:"" name:"id" help:"The dead letters. By default, all."`
	output
	inNamespace
}

func (c redriveCommand) Run(ctx context.Context) error {
	count, err := askOnce[int](ctx, c.remote, `mutation ($namespace: String!, $topic: String!, $ids: [ID!]) { redriveDeadLetters(namespace: $namespace, topic: $topic, ids: $ids) }`,
		given(client.Variables{"namespace": c.Namespace, "topic": c.Topic, "ids": c.IDs}))
	if err != nil {
		return err
	}
	// The note is worth no error.
	topic, _ := ask[topicStats](ctx, c.remote, topicDocument, client.Variables{"namespace": c.Namespace, "topic": c.Topic})
	if topic.Dead > 0 && (len(c.IDs) == 0 || count < len(c.IDs)) {
		note("the topic still has %s; one stays while another item holds its unique key, or the namespace is full", plural(topic.Dead, "dead letter"))
	}
	return c.print(map[string]int{"redriven": count}, fmt.Sprintf("Enqueued %s again.", plural(count, "dead letter")))
}
