package subgraph

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

func TestOnlyTheGatewayIsLetIn(t *testing.T) {
	n := testcluster.One(t)
	root := n.As(t)
	handler, err := authenticate(t.Context(), "http://"+n.HTTP, "mine", http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, `{"data": {"mine": %q}}`, Account(r.Context()))
	}))
	testkit.Check(t, err)
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	root.Want(`mutation ($url: String!) { putSubgraphs(subgraphs: [
		{name: "mine", url: $url, sdl: "type Query { mine: String }"}
		{name: "other", url: $url, sdl: "type Query { other: String }"}
	]) { errors } }`, `{"putSubgraphs": {"errors": []}}`, client.Variables{"url": server.URL})

	id := root.Account("holder@example.com")
	root.SessionOf(id).Want(`{ mine }`, `{"mine": "`+id+`"}`)
	root.Want(`{ mine }`, `{"mine": ""}`)
	root.Fails(`{ other }`, fault.Unauthenticated, "under the name mine")

	root.Do(`mutation { putClient(input: {name: "mine"}) { name } }`)
	namesake := root.KeyOf(client.Variables{"client": "mine", "scopes": []string{}})
	accessToken := namesake.Text(`mutation ($password: String!) { signIn(input: {login: "holder@example.com", password: $password}) { accessToken } }`,
		"signIn.accessToken", client.Variables{"password": testcluster.Password})
	direct := testcluster.CallerOf(t, client.Client{URLs: []string{server.URL}, BuiltIn: true})
	for token, why := range map[string]string{
		"":                "malformed",
		testkit.RootToken: "malformed",
		accessToken:       "it is an access token",
		accessToken[:strings.LastIndex(accessToken, ".")+1] + strings.Repeat("A", 86): "signature is invalid",
	} {
		direct.Holding(token).Fails(`{ mine }`, fault.Unauthenticated, why)
	}

	root.Do(`mutation { rotateSigningKey(revokeOld: true) }`)
	root.Want(`{ mine }`, `{"mine": ""}`)
}

func TestItDoesNotStartWithoutGraft(t *testing.T) {
	_, err := authenticate(t.Context(), "http://"+testkit.FreeAddress(t), "mine", http.NotFoundHandler())
	if err == nil || !strings.Contains(err.Error(), "start graft serve") {
		t.Errorf("got %v", err)
	}
}
