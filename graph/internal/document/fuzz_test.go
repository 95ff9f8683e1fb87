package document

import (
	"net/url"
	"reflect"
	"testing"

	"github.com/vektah/gqlparser/v2"
	"github.com/vektah/gqlparser/v2/gqlerror"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/internal/wire"
	"github.com/graft/graft/internal/testing/testkit"
)

// Prepare either refuses a request with an error code, or accepts a query that gqlparser also finds valid. A second
// call, which uses the cache, gives the same variables.
func FuzzPrepare(f *testing.F) {
	f.Add(
		`query ($n: Int = 3) { hosts(first: $n) { nodes { ...F twin @skip(if: false) { name } } } }
		fragment F on Host { a: name }`,
		`{"n": 5}`,
	)
	f.Add(
		`mutation ($i: HostInput!) {
			putHost(input: $i) { name } b: putHost(input: {name: """b""", tags: "t"}) { name } }`,
		`{"i": {"name": "a", "config": [1], "tags": ["x"]}}`,
	)
	f.Add(
		`query ($r: [JSON!]!) {
			_entities(representations: $r) { ... on Host { older { name } } } __type(name: "Host") { name } }`,
		`{"r": [{}]}`,
	)
	f.Fuzz(func(t *testing.T, query, variables string) {
		compiler := NewCompiler(schema)
		var outcomes [2]any
		for i := range outcomes {
			request, err := wire.ParseURLQuery(url.Values{"query": {query}, "variables": {variables}}.Encode())
			if testkit.Refused(t, err) {
				return
			}
			operation, errs := compiler.Prepare(request)
			for _, problem := range errs {
				code := wire.Response{Errors: gqlerror.List{problem}}.Code()
				testkit.Refused(t, &fault.Error{Code: code, Message: problem.Message})
			}
			if errs != nil {
				return
			}
			// gqlparser refuses some of the literals that Prepare replaces with constants.
			_, invalid := gqlparser.LoadQueryWithRules(schema, query, nil)
			if invalid != nil && len(operation.Constants) == 0 {
				t.Fatalf("%q is accepted: %v", query, invalid)
			}
			outcomes[i] = operation.Variables
		}
		if !reflect.DeepEqual(outcomes[0], outcomes[1]) {
			t.Fatalf("the variables are %v, and the second time %v", outcomes[0], outcomes[1])
		}
	})
}
