package server_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/graft/graft/engine/fault"
)

// fieldFailure is the response to `{ FIELD... }` when that field fails.
func fieldFailure(field string, code fault.Code, message, data string) string {
	return fmt.Sprintf(`{"errors":[{"message":%s,"path":[%q],"locations":[{"line":1,"column":3}],"extensions":{"code":%q}}],"data":%s}`,
		quote(message), field, code, data)
}

func TestFieldErrors(t *testing.T) {
	entity := func(representation string) string {
		return `{ _entities(representations: [` + representation + `]) { __typename } }`
	}
	const noEntity = `{"_entities":[null]}`
	for _, c := range []struct {
		query, want string
		logged      []string
	}{
		{`{ act(how: "fault") }`, fieldFailure("act", fault.Conflict, "web-01: it exists", `{"act":null}`), nil},
		{
			`{ private: act(how: "error") }`, fieldFailure("private", fault.Internal, internalMessage, `{"private":null}`),
			[]string{`msg="request failed" error="the disk is on fire" field=Query.act`},
		},
		{
			`{ act(how: "panic") }`, fieldFailure("act", fault.Internal, internalMessage, `{"act":null}`),
			[]string{`msg="request panicked" panic="the resolver is broken" field=Query.act`},
		},
		{
			`{ echo(input: {name: {}}) }`,
			fieldFailure("echo", fault.BadInput, "argument input.name: map[string]interface {} is not a string", `{"echo":null}`), nil,
		},
		{entity(`{__typename: "Host", name: "a"}`), `{"data":{"_entities":[{"__typename":"Host"}]}}`, nil},
		{entity(`{name: "a"}`), fieldFailure("_entities", fault.BadInput, "__typename must be an existing string", noEntity), nil},
		{entity(`{__typename: "Cat"}`), fieldFailure("_entities", fault.BadInput, "unknown type: Cat", noEntity), nil},
		{
			entity(`{__typename: "Host"}`),
			fieldFailure("_entities", fault.BadInput, `finding resolver for Entity "Host": type not found for Host `+
				`due to type not found due to missing Key Field "name" for Host`, noEntity), nil,
		},
		{
			entity(`{__typename: "Host", name: [1]}`),
			fieldFailure("_entities", fault.BadInput, "[]interface {} is not a string", noEntity), nil,
		},
		{entity(`1`), fieldFailure("_entities", fault.BadInput, "argument representations[0]: int64 is not a map", "null"), nil},
		{
			entity(`{__typename: "Host", name: "error"}`), fieldFailure("_entities", fault.Internal, internalMessage, noEntity),
			[]string{`msg="request failed" error="resolving Entity \"Host\": the disk is on fire" field=Query._entities`},
		},
	} {
		t.Run(c.query, func(t *testing.T) {
			f := start(t)
			f.post(query(c.query), "Accept", responseJSON).is(t, 200, c.want)
			equal(t, f.logged.all(), c.logged)
		})
	}
}

func TestErrorsOfBegin(t *testing.T) {
	f := start(t)
	f.post(typename, "Graft-Consistency", "fault").is(t, 200, failure(fault.Conflict, "web-01: it exists"))
	for _, how := range []string{"error", "panic"} {
		f.post(typename, "Graft-Consistency", how, "Accept", responseJSON).is(t, 500, failure(fault.Internal, internalMessage))
	}
	equal(t, f.logged.all(), []string{
		`msg="request failed" error="the disk is on fire"`,
		`msg="request panicked" panic="the resolver is broken"`,
	})
}

func TestCancelledClientIsNotLogged(t *testing.T) {
	for kind, observed := range map[string]string{"query": "query UNAVAILABLE", "mutation": "mutation OUTCOME_UNKNOWN"} {
		f := start(t)
		ctx, cancel := context.WithCancel(t.Context())
		result := make(chan error)
		go func() {
			response, err := f.send(ctx, http.MethodPost, "", strings.NewReader(query(kind+` { act(how: "wait") }`)))
			if err == nil {
				err = response.Body.Close()
			}
			result <- err
		}()
		eventually(t, f.resolver.Waiting.Load, 1)
		cancel()
		equal(t, errors.Is(<-result, context.Canceled), true)
		eventually(t, f.observed.all, []string{observed})
		equal(t, f.logged.all(), nil)
	}
}
