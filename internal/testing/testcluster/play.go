package testcluster

import (
	"fmt"
	"strings"

	"github.com/tidwall/gjson"
	"github.com/tidwall/pretty"
	"github.com/vektah/gqlparser/v2/ast"
	"github.com/vektah/gqlparser/v2/parser"

	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/testing/testkit"
)

// Play runs the operations of a GraphQL document in order. It returns a JSON object with each operation's data
// under the operation's name. Three naming rules let a document act as a script:
//
//   - A field with an alias such as as_id stores its value in the variable $id, for later operations.
//   - An operation whose name ends in With_x is sent with the variable $x as its token.
//   - An operation whose name starts with Refused must fail. Its error code takes the place of its data.
func (c Caller) Play(text []byte, variables client.Variables) []byte {
	t := c.t
	document, err := parser.ParseQuery(&ast.Source{Input: string(text)})
	testkit.Check(t, err)
	var results []string
	for _, operation := range document.Operations {
		caller := c.Client
		if _, token, ok := strings.Cut(operation.Name, "With_"); ok {
			caller.Token = variables[token].(string)
		}
		request := client.Request{Query: string(text), OperationName: operation.Name, Variables: variables}
		response, err := caller.Do(t.Context(), request)
		testkit.Check(t, err)

		refused := response.Err() != nil
		mustBeRefused := strings.HasPrefix(operation.Name, "Refused")
		if refused != mustBeRefused {
			t.Fatalf("%s: %v\n%.1000s", operation.Name, response.Err(), response.Raw)
		}
		data := string(response.Data)
		if refused {
			data = fmt.Sprintf("%q", response.Errors[0].Extensions.Code)
		}
		keepVariables(gjson.Parse(data), variables)
		results = append(results, fmt.Sprintf("%q:%s", operation.Name, data))
	}
	return pretty.Pretty([]byte("{" + strings.Join(results, ",") + "}"))
}

// keepVariables stores the value of every field in data, at any depth, whose alias starts with "as_".
func keepVariables(data gjson.Result, variables client.Variables) {
	for key, value := range data.ForEach {
		if name, ok := strings.CutPrefix(key.String(), "as_"); ok {
			variables[name] = value.String()
		} else if value.Type == gjson.JSON {
			keepVariables(value, variables)
		}
	}
}
