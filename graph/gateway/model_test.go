package gateway_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/tidwall/gjson"
	"github.com/vektah/gqlparser/v2/ast"
	"pgregory.net/rapid"

	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/testing/testkit"
	"github.com/graft/graft/internal/testing/testsubgraph"
)

// querier draws an operation. It may well be invalid, by giving two fields one name.
type querier struct {
	*rapid.T
	schema    *ast.Schema
	fragments []string
	variables map[string]bool
}

func (q *querier) pick(label string, from ...string) string {
	choice := rapid.SampledFrom(from).Draw(q.T, label)
	if _, name, ok := strings.Cut(choice, "$"); ok {
		q.variables[strings.TrimRight(name, ")")] = true
	}
	return choice
}

func (q *querier) set(on *ast.Definition, depth int) string {
	var selections []string
	fields := slices.DeleteFunc(slices.Clone(on.Fields), func(f *ast.FieldDefinition) bool {
		return f.Name[0] == '_' || depth <= 0 && q.schema.Types[f.Type.Name()].IsCompositeType()
	})
	for range rapid.IntRange(1, 3).Draw(q.T, "selections") {
		directive := q.pick("directive", "", "", "", "", "", "", " @skip(if: $on)", " @include(if: $on)", " @skip(if: false)")
		switch kind := rapid.IntRange(0, 9).Draw(q.T, "kind"); {
		case kind < 7 && len(fields) > 0:
			selections = append(selections, q.field(rapid.SampledFrom(fields).Draw(q.T, "field"), directive, depth))
		case kind == 7 || depth < 0:
			selections = append(selections, q.pick("alias", "", "", "id: ")+"__typename")
		default:
			types := append([]*ast.Definition{on}, q.schema.GetPossibleTypes(on)...)
			inner := rapid.SampledFrom(append(types, q.schema.GetImplements(types[len(types)-1])...)).Draw(q.T, "type")
			body := q.set(inner, depth-1)
			if name := fmt.Sprint("F", len(q.fragments)); kind == 8 {
				q.fragments, selections = append(q.fragments, "fragment "+name+" on "+inner.Name+body), append(selections, "..."+name+directive)
			} else {
				selections = append(selections, "... on "+inner.Name+directive+body)
			}
		}
	}
	return " { " + strings.Join(selections, " ") + " }"
}

func (q *querier) field(f *ast.FieldDefinition, directive string, depth int) string {
	text := q.pick("alias", "", "", "", "", "", "", "a: ", "id: ", "sku: ", "title: ") + f.Name
	if len(f.Arguments) > 0 {
		text += q.pick("argument", map[string][]string{
			"id": {`(id: "u1")`, `(id: "none")`}, "first": {"", "(first: 0)", "(first: $representations)"}, "currency": {"", `(currency: "USD")`},
		}[f.Arguments[0].Name]...)
	}
	if t := q.schema.Types[f.Type.Name()]; t.IsCompositeType() {
		return text + directive + q.set(t, depth-1)
	}
	return text + directive
}

func (q *querier) operation() (string, client.Variables) {
	body, definitions, variables := q.set(q.schema.Query, 4), "", client.Variables{}
	if q.variables["on"] {
		definitions, variables["on"] = "$on: Boolean! ", rapid.Bool().Draw(q.T, "on")
	}
	if q.variables["representations"] {
		definitions += "$representations: Int = 2"
	}
	if definitions != "" {
		definitions = "(" + definitions + ")"
	}
	return "query " + definitions + body + " " + strings.Join(q.fragments, " "), variables
}

func TestRandomQueriesGiveTheSameFederatedAsFromOneServer(t *testing.T) {
	root, _ := withShop(t)
	one := testsubgraph.Start(t, testsubgraph.ShopSchema, testsubgraph.Shop(3))
	answered := 0
	testkit.Property(t, 1500, func(rt *rapid.T) {
		query, variables := (&querier{T: rt, schema: one.Schema(), variables: map[string]bool{}}).operation()
		want := gjson.ParseBytes(one.Answer(testsubgraph.Request{Query: query, Variables: variables}, one.World.Root))
		if !want.Get("data").Exists() {
			return
		}
		answered++
		got := gjson.ParseBytes(root.Try(query, variables).Raw)
		same := got.Get("data").Raw == want.Get("data").Raw && got.Get("errors").Exists() == want.Get("errors").Exists()
		for _, err := range got.Get("errors").Array() { // a subgraph's null can hide the errors of another
			same = same && slices.ContainsFunc(want.Get("errors").Array(), func(other gjson.Result) bool {
				return other.Get("[message,path]").Raw == err.Get("[message,path]").Raw
			})
		}
		if !same {
			plan := root.BuiltIn().Try(`query ($q: String!, $v: JSON) { queryPlan(query: $q, variables: $v) }`, client.Variables{"q": query, "v": variables})
			rt.Fatalf("%s %v\n got %s\nwant %s\nplan %s", query, variables, got.Raw, want.Raw, gjson.GetBytes(plan.Data, "queryPlan.stages.0.requests.#.[subgraph,query]"))
		}
	})
	if answered < 750 {
		t.Errorf("only %d queries were valid", answered)
	}
}
