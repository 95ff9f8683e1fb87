package cli

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/vektah/gqlparser/v2/ast"
	"github.com/vektah/gqlparser/v2/parser"

	"github.com/graft/graft/internal/client"
	"github.com/graft/graft/internal/textfile"
)

type queryCommand struct {
	Document       string   `arg:"" help:"A query, mutation or subscription, or - to read it from standard input."`
	Var            []string `sep:"none" placeholder:"NAME=VALUE" help:"A variable. VALUE is JSON, or else text."`
	Variables      string   `placeholder:"JSON" help:"The variables as one JSON object."`
	Operation      string   `placeholder:"NAME" help:"Which operation of the document to run."`
	Local          bool     `help:"Read the node's own copy, which may be behind."`
	After          string   `placeholder:"CURSOR" help:"Wait until the node has this commit."`
	IdempotencyKey string   `placeholder:"KEY" help:"Make a mutation safe to repeat."`
	JSON           bool     `name:"json" help:"Print each response on one line."`
	remote
}

func (c queryCommand) Run(ctx context.Context) error {
	request, err := c.request()
	if err != nil {
		return err
	}
	graft, err := c.client()
	if err != nil {
		return err
	}
	graft = consistency(graft, c.Local).With("Graft-After", c.After).With("Idempotency-Key", c.IdempotencyKey)
	if !isSubscription(request) {
		return c.show(graft.Do(ctx, request))
	}
	for response, err := range graft.Subscribe(ctx, request) {
		if err := c.show(response, err); err != nil && ctx.Err() == nil {
			return err
		}
	}
	return nil
}

func consistency(c client.Client, local bool) client.Client {
	if local {
		return c.With("Graft-Consistency", "local")
	}
	return c
}

func (c queryCommand) request() (client.Request, error) {
	request := client.Request{Query: c.Document, OperationName: c.Operation, Variables: client.Variables{}}
	if c.Document == "-" {
		text, err := textfile.NewReader(os.Stdin, "")
		if err != nil {
			return request, err
		}
		document, err := io.ReadAll(text)
		if err != nil {
			return request, err
		}
		request.Query = string(document)
	}
	var given map[string]json.RawMessage
	if c.Variables != "" && json.Unmarshal([]byte(c.Variables), &given) != nil {
		return request, fmt.Errorf(`--variables must be a JSON object, such as {"name": "web-1"}`)
	}
	for name, value := range given {
		request.Variables[name] = value
	}
	for _, pair := range c.Var {
		name, value, ok := strings.Cut(pair, "=")
		if !ok {
			return request, fmt.Errorf("--var takes NAME=VALUE, not %q", pair)
		}
		if request.Variables[name] = value; json.Valid([]byte(value)) {
			request.Variables[name] = json.RawMessage(value)
		}
	}
	return request, nil
}

// isSubscription leaves a document that does not parse to the server, which says what is wrong.
func isSubscription(request client.Request) bool {
	document, err := parser.ParseQuery(&ast.Source{Input: request.Query})
	if err != nil {
		return false
	}
	operation := document.Operations.ForName(request.OperationName)
	return operation != nil && operation.Operation == ast.Subscription
}

// show prints a response, and returns its errors.
func (c queryCommand) show(response *client.Response, err error) error {
	if err != nil {
		return err
	}
	if c.JSON {
		fmt.Printf("%s\n", response.Raw)
	} else if len(response.Data) > 0 && string(response.Data) != "null" {
		var indented bytes.Buffer
		if err := json.Indent(&indented, response.Raw, "", "  "); err != nil {
			return err
		}
		fmt.Println(&indented)
	}
	return response.Err()
}
