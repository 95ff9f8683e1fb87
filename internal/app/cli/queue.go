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
	Put     putItemCommand `cmd:"" help:"Add items to a topic, and print their ids."`
	Take    takeCommand    `cmd:"" help:"Lease items, and print their receipts and payloads."`
	Ack     ackCommand     `cmd:"" help:"Acknowledge leased items as done, which deletes them."`
	Nack    nackCommand    `cmd:"" help:"Return leased items to the queue, to be tried again."`
	Work    workCommand    `cmd:"" help:"Run a program for each item, with the item's payload on standard input."`
	Stats   statsCommand   `cmd:"" help:"List the topics that have items, with their counts."`
	Dead    deadCommand    `cmd:"" help:"List a topic's dead letters: the items that have used up their attempts."`
	Redrive redriveCommand `cmd:"" help:"Put dead letters back into their topic."`
}

func (queueCommands) Help() string {
	return "An item is one job, and waits in a named topic. A consumer leases an item, which hides the item from " +
		"other consumers for a while. The consumer gets a receipt, with which it acknowledges or returns the item."
}

// namespaceTarget is embedded by the commands that work in one queue namespace.
type namespaceTarget struct {
	Namespace string `short:"n" default:"default" help:"The queue namespace, which is a set of topics with shared settings."`
	remote
}

// The operations that several queue commands use.
const (
	dequeueMutation = `mutation (
		$namespace: String!, $topics: [String!]!, $count: Int! = 1, $wait: Duration, $lease: Duration
	) {
		dequeue(namespace: $namespace, topics: $topics, count: $count, wait: $wait, lease: $lease) {
			receipt leaseExpiresAt item { id topic priority attempts payload metadata }
		}
	}`
	ackMutation  = `mutation ($receipts: [ID!]!) { ack(receipts: $receipts) }`
	nackMutation = `mutation ($receipts: [ID!]!, $delay: Duration, $error: String) {
		nack(receipts: $receipts, delay: $delay, error: $error)
	}`
	topicQuery = `query ($namespace: String!, $topic: String!) {
		queueTopic(namespace: $namespace, topic: $topic) { ready dead paused }
	}`
	namespacesQuery = `{ queueNamespaces { name backoff maxBackoff enqueuesPerMinute } }`
)

// topicStats is the result of topicQuery.
type topicStats struct {
	Ready  int
	Dead   int
	Paused bool
}

// namespaceSettings is one item of the result of namespacesQuery.
type namespaceSettings struct {
	Name              string
	Backoff           string
	MaxBackoff        string
	EnqueuesPerMinute int
}

// findNamespace returns the settings of the named namespace, or the zero value if it is not in the list.
func findNamespace(all []namespaceSettings, name string) namespaceSettings {
	for _, settings := range all {
		if settings.Name == name {
			return settings
		}
	}
	return namespaceSettings{}
}

// payloadColumn shows the payload at a path as JSON, so that a string keeps its quotes and a list its brackets.
func payloadColumn(path string) column {
	return column{"Payload", path + "|@tostr"}
}

type takeCommand struct {
	Topics []string `arg:"" name:"topic" sep:"none" help:"The topics to take items from."`
	Count  int32    `default:"1" help:"The most items to take."`
	Wait   *string  `placeholder:"DURATION" help:"If no item is ready, wait this long for one, such as 30s."`
	Lease  *string  `placeholder:"DURATION" help:"How long the items stay hidden from other consumers. Default: each item's own lease time."`
	Ack    bool     `help:"Acknowledge the items as soon as they are printed."`
	output
	namespaceTarget
}

func (c takeCommand) Run(ctx context.Context) error {
	deliveries, err := callIdempotent[[]json.RawMessage](ctx, c.remote, dequeueMutation, client.Variables{
		"namespace": c.Namespace,
		"topics":    c.Topics,
		"count":     c.Count,
		"wait":      c.Wait,
		"lease":     c.Lease,
	})
	if err != nil {
		return err
	}
	if len(deliveries) == 0 && !c.JSON {
		note("no item is ready")
		return nil
	}

	err = c.printTable(deliveries, []column{
		{"Receipt", "receipt"},
		{"Topic", "item.topic"},
		{"Attempt", "item.attempts"},
		payloadColumn("item.payload"),
	})
	if err != nil || !c.Ack {
		return err
	}

	receipts := []string{}
	for _, delivery := range deliveries {
		receipts = append(receipts, gjson.GetBytes(delivery, "receipt").Str)
	}
	return settle(ctx, c.remote, ackMutation, receipts, client.Variables{})
}

// settle ends the leases of items by running ackMutation or nackMutation, with options as further variables. It fails
// if any receipt is stale, which means that its item was already settled or has been delivered again.
func settle(ctx context.Context, to connector, mutation string, receipts []string, options client.Variables) error {
	options["receipts"] = receipts
	accepted, err := callIdempotent[[]bool](ctx, to, mutation, options)
	if err != nil {
		return err
	}
	if i := slices.Index(accepted, false); i >= 0 {
		return fault.New(fault.Conflict,
			"the receipt %s is stale: its item has been settled, or has gone to another delivery", receipts[i])
	}
	return nil
}

type ackCommand struct {
	Receipts []string `arg:"" name:"receipt" help:"The receipts that graft queue take has printed."`
	remote
}

func (c ackCommand) Run(ctx context.Context) error {
	return settle(ctx, c.remote, ackMutation, c.Receipts, client.Variables{})
}

type nackCommand struct {
	ackCommand
	Delay *string `placeholder:"DURATION" help:"How long until the items can be taken again. Default: the namespace's backoff."`
	Error *string `placeholder:"TEXT" help:"The reason for the failure, which is kept with each item."`
}

func (c nackCommand) Run(ctx context.Context) error {
	return settle(ctx, c.remote, nackMutation, c.Receipts, client.Variables{"delay": c.Delay, "error": c.Error})
}

type statsCommand struct {
	Prefix string `arg:"" optional:"" help:"List only topics whose name starts with this text."`
	output
	namespaceTarget
}

func (c statsCommand) Run(ctx context.Context) error {
	const query = `query ($namespace: String!, $prefix: String, $first: Int!, $after: String) {
		activeTopics(namespace: $namespace, prefix: $prefix, first: $first, after: $after) {
			nodes { name ready delayed blocked leased dead oldestAge paused } ` + pageFields + `
		}
	}`
	variables := client.Variables{"namespace": c.Namespace, "prefix": c.Prefix}
	topics, err := fetchAll(ctx, c.remote, query, variables, noLimit)
	if err != nil {
		return err
	}
	return c.printTable(topics, []column{
		{"Topic", "name"},
		{"Ready", "ready"},
		{"Delayed", "delayed"},
		{"Blocked", "blocked"},
		{"Leased", "leased"},
		{"Dead", "dead"},
		{"Oldest", "oldestAge"},
		{"Paused", "paused"},
	})
}

type deadCommand struct {
	Topic string `arg:"" help:"The topic whose dead letters to list."`
	Limit uint   `default:"100" help:"The most dead letters to list, or 0 for all."`
	output
	namespaceTarget
}

func (c deadCommand) Run(ctx context.Context) error {
	const query = `query ($namespace: String!, $topic: String!, $first: Int!, $after: String) {
		deadLetters(namespace: $namespace, topic: $topic, first: $first, after: $after) {
			nodes { id attempts lastError payload metadata } ` + pageFields + `
		}
	}`
	items, err := fetchAll(ctx, c.remote, query, client.Variables{"namespace": c.Namespace, "topic": c.Topic}, c.Limit)
	if err != nil {
		return err
	}
	return c.printTable(items, []column{
		{"ID", "id"},
		{"Attempts", "attempts"},
		{"Error", "lastError"},
		payloadColumn("payload"),
	})
}

type redriveCommand struct {
	Topic string   `arg:"" help:"The topic whose dead letters to put back."`
	IDs   []string `arg:"" optional:"" name:"id" help:"The ids of the dead letters, as graft queue dead shows them. Default: all."`
	output
	namespaceTarget
}

func (c redriveCommand) Run(ctx context.Context) error {
	const mutation = `mutation ($namespace: String!, $topic: String!, $ids: [ID!]) {
		redriveDeadLetters(namespace: $namespace, topic: $topic, ids: $ids)
	}`
	variables := withoutZeroValues(client.Variables{"namespace": c.Namespace, "topic": c.Topic, "ids": c.IDs})
	count, err := callIdempotent[int](ctx, c.remote, mutation, variables)
	if err != nil {
		return err
	}

	// The statistics serve only the note below, so a failure to fetch them must not fail the command.
	stats, _ := call[topicStats](ctx, c.remote, topicQuery, client.Variables{
		"namespace": c.Namespace,
		"topic":     c.Topic,
	})
	wantedMore := len(c.IDs) == 0 || count < len(c.IDs)
	if stats.Dead > 0 && wantedMore {
		note("the topic still has %s; one stays while another item holds its unique key, or the namespace is full",
			plural(stats.Dead, "dead letter"))
	}
	return c.print(map[string]int{"redriven": count}, fmt.Sprintf("Enqueued %s again.", plural(count, "dead letter")))
}
