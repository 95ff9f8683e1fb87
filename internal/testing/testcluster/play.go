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

// Play runs the operations of a document in order, and returns their data by name.
//
// A text under an alias that starts with "as_" becomes a variable. An operation whose name ends in "With_x" is
// sent with $x for its token. One whose name starts with "Refused" must fail, and gives its error's code.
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
		response, err := caller.Do(t.Context(), client.Request{Query: string(text), OperationName: operation.Name, Variables: variables})
		testkit.Check(t, err)
		data := string(response.Data)
		if refused := response.Err() != nil; refused != strings.HasPrefix(operation.Name, "Refused") {
			t.Fatalf("%s: %v\n%.1000s", operation.Name, response.Err(), response.Raw)
		} else if refused {
			data = fmt.Sprintf("%q", response.Errors[0].Extensions.Code)
		}
		keepVariables(gjson.Parse(data), variables)
		results = append(results, fmt.Sprintf("%q:%s", operation.Name, data))
	}
	return pretty.Pretty([]byte("{" + strings.Join(results, ",") + "}"))
}

func keepVariables(data gjson.Result, variables client.Variables) {
	for key, value := range data.ForEach {
		if name, ok := strings.CutPrefix(key.String(), "as_"); ok {
			variables[name] = value.String()
		} else if value.Type == gjson.JSON {
			keepVariables(value, variables)
		}
	}
}
