package server_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/graft/graft/engine/fault"
)

// outcome returns the data of a response, or else "CODE: message" for its first error.
func outcome(t *testing.T, r reply) string {
	t.Helper()
	var response struct {
		Data   json.RawMessage
		Errors []struct {
			Message    string
			Extensions struct{ Code fault.Code }
		}
	}
	if err := json.Unmarshal([]byte(r.Body), &response); err != nil {
		t.Fatal(err)
	}
	if len(response.Errors) > 0 {
		return string(response.Errors[0].Extensions.Code) + ": " + response.Errors[0].Message
	}
	return strings.ReplaceAll(string(response.Data), "\n", "")
}

func echoed(fields string) string { return `{"echo":{"name":"none",` + fields + `}}` }

func TestJSONScalarIsExact(t *testing.T) {
	f := start(t)
	for _, value := range []string{
		`9007199254740993`, `-9223372036854775808`, `18446744073709551615`, `123456789012345678901234567890`,
		`1.0`, `0.1234567890123456789`, `1e999`, `[]`, `{}`, `[[],[18446744073709551615],null,true,"1.0"]`,
	} {
		want := echoed(`"config":` + value)
		for _, request := range []string{
			query(`{ echo(input: {config: ` + value + `}) }`),
			query(`{ ...F } fragment F on Query { echo(input: {config: ` + value + `}) }`),
			query(`query($v: JSON = ` + value + `) { echo(input: {config: $v}) }`),
			query(`query($i: Input! = {config: ` + value + `}) { echo(input: $i) }`),
			withVariables(`query($v: JSON) { echo(input: {config: $v}) }`, `{"v":`+value+`}`),
			withVariables(`query($i: Input!) { echo(input: $i) }`, `{"i":{"config":`+value+`}}`),
		} {
			if got := outcome(t, f.post(request)); got != want {
				t.Errorf("%s:\n got %s\nwant %s", request, got, want)
			}
		}
	}
}

func TestLiterals(t *testing.T) {
	f := start(t)
	for _, c := range []struct{ query, variables, want string }{
		{
			`query($a: JSON, $b: Int, $unset: Int) { echo(input: {config: {a: [$a, $unset], b: {c: $b, d: $unset}, e: []}}) }`,
			`{"a":18446744073709551615,"b":2}`,
			echoed(`"config":{"a":[18446744073709551615,null],"b":{"c":2},"e":[]}`),
		},
		{`{ echo(input: {where: {expr: "a"}}) }`, `{}`, echoed(`"where":{"expr":"a"}`)},
		{`{ echo(input: {where: {}}) }`, `{}`, `BAD_USER_INPUT: OneOf Input Object "Filter" must specify exactly one key.`},
		{`{ echo(input: {where: {expr: "a", all: []}}) }`, `{}`, `BAD_USER_INPUT: OneOf Input Object "Filter" must specify exactly one key.`},
		{`{ echo(input: {where: {expr: null}}) }`, `{}`, `BAD_USER_INPUT: Field "Filter.expr" must be non-null.`},
		{
			`query($e: String) { echo(input: {where: {expr: $e}}) }`, `{}`,
			`BAD_USER_INPUT: Variable "$e" is of type "String" but must be non-nullable to be used for OneOf Input Object "Filter".`,
		},
		{
			`{ echo(input: {count: 18446744073709551615}) }`, `{}`,
			`BAD_USER_INPUT: Int cannot represent non 32-bit signed integer value: 18446744073709551615`,
		},
		{`query($n: String) { host(name: $n) { name } }`, `{}`, `{"host":{"name":"web"}}`},
		{`query($n: String) { host(name: $n) { name } }`, `{"n":null}`, `BAD_USER_INPUT: variable $n must not be null`},
		{`query($b: Boolean = true) { __typename @skip(if: $b) }`, `{"b":null}`, `BAD_USER_INPUT: variable $b must not be null`},
		{`query($n: String!) { host(name: $n) { name } }`, `{}`, `BAD_USER_INPUT: variable $n is required`},
		{
			`query($d: Boolean!) { host { ... @defer(if: $d) { twin { name } } ...F @defer } } fragment F on Host { b: twin { name } }`, `{"d":true}`,
			`{"host":{"twin":{"name":"web"},"b":{"name":"web"}}}`,
		},
	} {
		t.Run(c.query, func(t *testing.T) { equal(t, outcome(t, f.post(withVariables(c.query, c.variables))), c.want) })
	}
}

func TestDefaultDoesNotLeakBetweenOperations(t *testing.T) {
	const document = `query A($n: Int) { ...F } query B($n: Int = 2) { ...F } fragment F on Query { echo(input: {on: true, count: $n}) }`
	f := start(t)
	equal(t, outcome(t, f.post(`{"query":"`+document+`","operationName":"A"}`)), echoed(`"on":true`))
	equal(t, outcome(t, f.post(`{"query":"`+document+`","operationName":"B"}`)), echoed(`"count":2,"on":true`))
}

func TestVariables(t *testing.T) {
	f := start(t)
	const bad = "BAD_USER_INPUT: variable $i"
	for input, want := range map[string]string{
		`{"count":2.0,"ratio":1,"id":7}`:        echoed(`"count":2,"ratio":1,"id":"7"`),
		`{"tags":"a","size":"LARGE","on":null}`: echoed(`"tags":["a"],"size":"LARGE"`),
		`{"where":{"all":[{"expr":"a"}]}}`:      echoed(`"where":{"all":[{"expr":"a"}]}`),
		`null`:                                  bad + " must not be null",
		`[]`:                                    bad + " must be an object of type Input",
		`{"b":1,"a":1}`:                         bad + ` has the field "a", which Input does not have`,
		`{"name":null}`:                         bad + ".name must not be null",
		`{"name":7}`:                            bad + ".name must be a string",
		`{"tags":["a",null]}`:                   bad + ".tags[1] must not be null",
		`{"size":"large"}`:                      bad + ".size must be one of SMALL, LARGE",
		`{"count":"1"}`:                         bad + ".count must be a 32-bit integer",
		`{"count":1.5}`:                         bad + ".count must be a 32-bit integer",
		`{"count":2147483648}`:                  bad + ".count must be a 32-bit integer",
		`{"ratio":1e999}`:                       bad + ".ratio must be a number",
		`{"on":1}`:                              bad + ".on must be true or false",
		`{"id":1.5}`:                            bad + ".id must be a string or an integer",
		`{"where":{}}`:                          bad + ".where must have exactly one field of Filter",
		`{"where":{"expr":"a","all":null}}`:     bad + ".where must have exactly one field of Filter",
		`{"where":{"all":[{"expr":null}]}}`:     bad + ".where.all[0].expr must not be null",
	} {
		t.Run(input, func(t *testing.T) {
			equal(t, outcome(t, f.post(withVariables(`query($i: Input!) { echo(input: $i) }`, `{"i":`+input+`}`))), want)
		})
	}
}
