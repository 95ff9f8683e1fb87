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
	Document       string   `arg:"" help:"A GraphQL query, mutation or subscription, or - to read it from standard input."`
	Var            []string `sep:"none" placeholder:"NAME=VALUE" help:"Set one variable. VALUE is read as JSON if it is valid JSON, unless the variable is a String, ID or Cursor. Can be repeated."`
	Variables      string   `placeholder:"JSON" help:"Set all variables from one JSON object."`
	Operation      string   `placeholder:"NAME" help:"The operation to run, if the document has several."`
	Local          bool     `help:"Read from the node's own copy of the data, which may be out of date."`
	BuiltIn        bool     `help:"Use only Graft's built-in schema, without the subgraphs that have been added."`
	After          string   `placeholder:"CURSOR" help:"First wait until the node has caught up to this cursor from an earlier response."`
	IdempotencyKey string   `placeholder:"KEY" help:"Make a mutation safe to repeat: with the same key, it is applied only once."`
	JSON           bool     `name:"json" help:"Print each response on one line, without indentation."`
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
	graft = withConsistency(graft, c.Local).With("Graft-After", c.After).With("Idempotency-Key", c.IdempotencyKey)

	if operationOf(request).Operation == ast.Subscription {
		return c.subscribe(ctx, graft, request)
	}
	response, err := doWhenAccepted(ctx, graft, request)
	if err != nil {
		return err
	}
	return c.printResponse(response)
}

// doWhenAccepted runs a query or mutation, and repeats it while an overloaded cluster refuses the whole request.
// Like client.Do, it returns an error only if there is no GraphQL response.
func doWhenAccepted(ctx context.Context, graft client.Client, request client.Request) (*client.Response, error) {
	var response *client.Response
	err := retry(ctx, whileOverloaded(), func() (err error) {
		response, err = graft.Do(ctx, request)
		if err != nil {
			return err
		}
		// If the response has the key "data", even with the value null, some fields may have run. The request must then
		// not be repeated.
		if response.Data != nil {
			return nil
		}
		return response.Err()
	})
	if response == nil {
		return nil, err
	}
	return response, nil
}

// subscribe prints each event of a subscription, until the stream ends or the user interrupts it.
func (c queryCommand) subscribe(ctx context.Context, graft client.Client, request client.Request) error {
	for response, err := range graft.Subscribe(ctx, request) {
		isEvent := false
		if err == nil {
			isEvent = response.Data != nil
			err = c.printResponse(response)
		}

		if err != nil && isEvent {
			note("%v", err) // an error in one event does not end the subscription
		} else if err != nil && ctx.Err() == nil {
			return err
		}
	}
	return nil
}

// request builds the GraphQL request from the command's argument and flags.
func (c queryCommand) request() (client.Request, error) {
	document, err := c.readDocument()
	if err != nil {
		return client.Request{}, err
	}
	if strings.TrimSpace(document) == "" {
		return client.Request{}, errors.New("the document is empty: try graft query '{ hosts { nodes { name } } }'")
	}

	request := client.Request{Query: document, OperationName: c.Operation}
	request.Variables, err = c.variables(operationOf(request))
	return request, err
}

func (c queryCommand) readDocument() (string, error) {
	if c.Document != "-" {
		if _, err := os.Stat(c.Document); err == nil {
			return "", fmt.Errorf("to run the document in a file, write: graft query - < %s", shellQuote(c.Document))
		}
		return c.Document, nil
	}

	text, err := textfile.NewReader(os.Stdin, "")
	if err != nil {
		return "", err
	}
	document, err := io.ReadAll(text)
	return string(document), err
}

// variables merges --variables and --var. If both set a variable, --var wins.
func (c queryCommand) variables(operation *ast.OperationDefinition) (client.Variables, error) {
	variables := client.Variables{}
	if c.Variables != "" {
		var object map[string]json.RawMessage
		if err := json.Unmarshal([]byte(c.Variables), &object); err != nil {
			return nil, errors.New(`--variables must be a JSON object, such as {"name": "web-1"}`)
		}
		for name, value := range object {
			variables[name] = value
		}
	}

	for _, pair := range c.Var {
		name, value, ok := strings.Cut(pair, "=")
		if !ok {
			return nil, fmt.Errorf("--var takes NAME=VALUE, not %q", pair)
		}
		if isTextVariable(operation, name) || !json.Valid([]byte(value)) {
			variables[name] = value
		} else {
			variables[name] = json.RawMessage(value)
		}
	}
	return variables, nil
}

// isTextVariable reports whether the operation declares the named variable as a String, an ID or a Cursor.
func isTextVariable(operation *ast.OperationDefinition, name string) bool {
	declared := operation.VariableDefinitions.ForName(name)
	return declared != nil && slices.Contains([]string{"String", "ID", "Cursor"}, declared.Type.NamedType)
}

// operationOf returns the operation that a request selects. If the document does not parse or has no such operation,
// the result is an empty definition, and the server is left to report the mistake.
func operationOf(request client.Request) *ast.OperationDefinition {
	empty := &ast.OperationDefinition{}
	document, err := parser.ParseQuery(&ast.Source{Input: request.Query})
	if err != nil {
		return empty
	}
	return cmp.Or(document.Operations.ForName(request.OperationName), empty)
}

// printResponse prints a response, and returns the response's errors.
func (c queryCommand) printResponse(response *client.Response) error {
	if c.JSON {
		fmt.Printf("%s\n", response.Raw)
	} else if len(response.Data) > 0 && !isNull(response.Data) {
		var indented bytes.Buffer
		if err := json.Indent(&indented, response.Raw, "", "  "); err != nil {
			return err
		}
		fmt.Println(&indented)
	}
	return response.Err()
}
