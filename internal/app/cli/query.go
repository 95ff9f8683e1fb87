package cli

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/vektah/gqlparser/v2/ast"
	"github.com/vektah/gqlparser/v2/parser"

	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/files/textfile"
)

type queryCommand struct {
	Document       string   `arg:"" help:"A query, mutation or subscription, or - to read it from standard input."`
	Var            []string `sep:"none" placeholder:"NAME=VALUE" help:"A variable. VALUE is text for a String or an ID, and otherwise JSON if it can be."`
	Variables      string   `placeholder:"JSON" help:"The variables as one JSON object."`
	Operation      string   `placeholder:"NAME" help:"Which operation of the document to run."`
	Local          bool     `help:"Read the node's own copy, which may be behind."`
	BuiltIn        bool     `help:"Ask the built-in schema, which has every domain and no subgraph."`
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
	graft, err := c.client(ctx)
	if err != nil {
		return err
	}
	graft.BuiltIn = c.BuiltIn
	graft = consistency(graft, c.Local).With("Graft-After", c.After).With("Idempotency-Key", c.IdempotencyKey)
	if operationOf(request).Operation != ast.Subscription {
		return c.show(graft.Do(ctx, request))
	}
	for response, err := range graft.Subscribe(ctx, request) {
		if failed := c.show(response, err); failed != nil && err == nil && response.Data != nil {
			note("%v", failed) // of one event
		} else if failed != nil && ctx.Err() == nil {
			return failed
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
	if _, err := os.Stat(c.Document); err == nil && c.Document != "-" {
		return request, fmt.Errorf("to run the document in a file, write: graft query - < %s", shellWord(c.Document))
	}
	if strings.TrimSpace(request.Query) == "" {
		return request, errors.New("the document is empty: try graft query '{ hosts { nodes { name } } }'")
	}
	var given map[string]json.RawMessage
	if c.Variables != "" && json.Unmarshal([]byte(c.Variables), &given) != nil {
		return request, errors.New(`--variables must be a JSON object, such as {"name": "web-1"}`)
	}
	for name, value := range given {
		request.Variables[name] = value
	}
	for _, pair := range c.Var {
		name, value, ok := strings.Cut(pair, "=")
		if !ok {
			return request, fmt.Errorf("--var takes NAME=VALUE, not %q", pair)
		}
		declared := operationOf(request).VariableDefinitions.ForName(name)
		isText := declared != nil && slices.Contains([]string{"String", "ID", "Cursor"}, declared.Type.NamedType)
		if request.Variables[name] = value; !isText && json.Valid([]byte(value)) {
			request.Variables[name] = json.RawMessage(value)
		}
	}
	return request, nil
}

// operationOf is empty for a document that does not parse. The server then says what is wrong.
func operationOf(request client.Request) *ast.OperationDefinition {
	none := &ast.OperationDefinition{}
	document, err := parser.ParseQuery(&ast.Source{Input: request.Query})
	if err != nil {
		return none
	}
	return cmp.Or(document.Operations.ForName(request.OperationName), none)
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
