package cli

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/graph/client"
)

type sinkCommands struct {
	Add    addSinkCommand    `cmd:"" help:"Add a sink, or replace its settings."`
	List   listSinksCommand  `cmd:"" help:"List the sinks, with their lag and their errors."`
	Pause  pauseSinkCommand  `cmd:"" help:"Stop a sink, and keep its checkpoint."`
	Resume resumeSinkCommand `cmd:"" help:"Have a sink go on at once."`
	Reset  resetSinkCommand  `cmd:"" help:"Move a sink's checkpoint: to now, unless a flag says otherwise."`
	Remove removeSinkCommand `cmd:"" help:"Remove a sink. What it has delivered stays."`
}

const sinkFields = ` { name type target kinds keyPrefix where when mapping { from to } batchSize bootstrap paused checkpoint delivered failures lastError lastErrorAt
	lag { changes atLeast seconds bootstrapping expired } }`

// ofSink is embedded by the commands on one sink.
type ofSink struct {
	Name string `arg:"" help:"Its name."`
	output
	remote
}

func (c ofSink) mutate(ctx context.Context, parameters, field string, variables client.Variables, outcome string) error {
	sink, err := askOnce[json.RawMessage](ctx, c.remote, "mutation ("+parameters+") { "+field+sinkFields+" }", variables)
	if err != nil {
		return err
	}
	return c.print(sink, fmt.Sprintf("The sink %s %s.", c.Name, outcome))
}

type addSinkCommand struct {
	ofSink
	Kind      []string `required:"" help:"The kinds of record that it takes, such as host or event."`
	Prefix    *string  `placeholder:"TEXT" help:"Only keys that start with this."`
	Where     *string  `short:"w" placeholder:"FILTER" help:"Only records that match, before or after."`
	When      string   `enum:"always,entered,left" default:"always" help:"Which of their changes: ${enum}."`
	Map       []string `placeholder:"FROM[=TO]" help:"The fields that it delivers, such as name,config.ip=ip. By default the whole record."`
	Batch     int32    `default:"100" placeholder:"N" help:"Changes in one delivery. Default: ${default}."`
	Bootstrap bool     `help:"Start with the current state. This first deletes all rows of a table."`
	After     *string  `placeholder:"CURSOR" help:"Start behind this cursor, and not from now."`

	Webhook   string  `xor:"to" required:"" placeholder:"URL" help:"Deliver there, signed with the secret in GRAFT_SINK_SECRET."`
	Topic     string  `xor:"to" required:"" help:"Make an item in this topic for each change."`
	Namespace string  `default:"default" help:"That of the topic."`
	Table     string  `xor:"to" required:"" help:"Keep a copy in this table of the PostgreSQL whose URL is in GRAFT_SINK_POSTGRES."`
	Schema    *string `help:"That of the table."`
	KeyColumn string  `default:"key" help:"The table's column for the key."`
}

// target takes secrets from the environment, since every user of a machine can read a command line.
func (c addSinkCommand) target() (client.Variables, error) {
	secret, database := os.Getenv("GRAFT_SINK_SECRET"), os.Getenv("GRAFT_SINK_POSTGRES")
	switch {
	case c.Webhook != "" && secret == "":
		return nil, errors.New("set GRAFT_SINK_SECRET to the 24 bytes or more that sign the webhook")
	case c.Webhook != "":
		return client.Variables{"webhook": client.Variables{"url": c.Webhook, "secret": secret}}, nil
	case c.Table != "" && database == "":
		return nil, errors.New("set GRAFT_SINK_POSTGRES to a URL such as postgres://USER:PASSWORD@HOST/DATABASE")
	case c.Table != "":
		return client.Variables{"postgres": client.Variables{"url": database, "schema": c.Schema, "table": c.Table, "keyColumn": c.KeyColumn}}, nil
	}
	return client.Variables{"queue": client.Variables{"namespace": c.Namespace, "topic": c.Topic}}, nil
}

func (c addSinkCommand) Run(ctx context.Context) error {
	to, err := c.target()
	if err != nil {
		return err
	}
	var mapping []client.Variables
	for _, field := range c.Map {
		from, to, _ := strings.Cut(field, "=")
		mapping = append(mapping, client.Variables{"from": from, "to": cmp.Or(to, from)})
	}
	return c.mutate(ctx, "$input: SinkInput!", "putSink(input: $input)", client.Variables{"input": client.Variables{
		"name": c.Name, "kinds": enumValues(c.Kind), "keyPrefix": c.Prefix, "where": filterOf(c.Where), "when": strings.ToUpper(c.When),
		"mapping": mapping, "batchSize": c.Batch, "bootstrap": c.Bootstrap, "after": c.After, "to": to,
	}}, "is set up: graft sinks list shows how it fares")
}

type pauseSinkCommand struct{ ofSink }

func (c pauseSinkCommand) Run(ctx context.Context) error {
	return c.mutate(ctx, "$name: String!", "pauseSink(name: $name)", client.Variables{"name": c.Name}, "is paused")
}

type resumeSinkCommand struct{ ofSink }

func (c resumeSinkCommand) Run(ctx context.Context) error {
	return c.mutate(ctx, "$name: String!", "resumeSink(name: $name)", client.Variables{"name": c.Name}, "goes on")
}

type resetSinkCommand struct {
	ofSink
	Bootstrap bool    `xor:"to" help:"To the current state. This first deletes all rows of a table."`
	After     *string `xor:"to" placeholder:"CURSOR" help:"Behind this cursor."`
}

func (c resetSinkCommand) Run(ctx context.Context) error {
	return c.mutate(ctx, "$name: String!, $after: Cursor, $bootstrap: Boolean!", "resetSink(name: $name, after: $after, bootstrap: $bootstrap)",
		client.Variables{"name": c.Name, "after": c.After, "bootstrap": c.Bootstrap}, "starts anew")
}

type removeSinkCommand struct{ ofSink }

func (c removeSinkCommand) Run(ctx context.Context) error {
	found, err := askOnce[bool](ctx, c.remote, `mutation ($name: String!) { deleteSink(name: $name) }`, client.Variables{"name": c.Name})
	if err != nil {
		return err
	} else if !found {
		return fmt.Errorf("there is no sink %q", c.Name)
	}
	return c.print(found, fmt.Sprintf("The sink %s is removed.", c.Name))
}

type listSinksCommand struct {
	output
	remote
}

func (c listSinksCommand) Run(ctx context.Context) error {
	list, err := ask[[]json.RawMessage](ctx, c.remote, `{ sinks`+sinkFields+` }`, nil)
	if err != nil {
		return err
	}
	text := table(list, column{"Name", "name"}, column{"Type", "type"}, column{"Target", "target"}, column{"Paused", "paused"},
		column{"Delivered", "delivered"}, column{"Lag", "lag.changes"}, column{"Failures", "failures"})
	for _, sink := range list {
		if about := gjson.ParseBytes(sink); about.Get("failures").Int() > 0 {
			text = strings.TrimSuffix(text, "\n") + fmt.Sprintf("\n%s: %s", about.Get("name").Str, printable(about.Get("lastError").Str))
		}
	}
	return c.print(list, text)
}
