package caller_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/caller"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

// startSubgraph starts a subgraph named "mine", and returns its URL. Its one field, also "mine", is what describe
// says about the caller.
func startSubgraph(t *testing.T, n *testcluster.Node, describe func(caller.Identity) string) string {
	answer := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, `{"data": {"mine": %q}}`, describe(caller.FromContext(r.Context())))
	})
	handler, err := caller.Authenticate(t.Context(), "http://"+n.HTTP+"/", "mine", answer)
	testkit.Check(t, err)
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func TestOnlyTheGatewayIsLetIn(t *testing.T) {
	n := testcluster.One(t)
	root := n.As(t)
	url := startSubgraph(t, n, func(who caller.Identity) string { return who.Account })
	root.Want(`mutation ($url: String!) { putSubgraphs(subgraphs: [
		{name: "mine", url: $url, sdl: "type Query { mine: String }"}
		{name: "other", url: $url, sdl: "type Query { other: String }"}
	]) { errors } }`, `{"putSubgraphs": {"errors": []}}`, client.Variables{"url": url})

	id := root.Account("holder@example.com")
	root.SessionOf(id).Want(`{ mine }`, `{"mine": "`+id+`"}`)
	root.Want(`{ mine }`, `{"mine": ""}`)
	root.Fails(`{ other }`, fault.Unauthenticated, "under the name mine")

	// A client with the subgraph's name gets access tokens whose audience is that name.
	root.Do(`mutation { putClient(input: {name: "mine"}) { name } }`)
	namesake := root.KeyOf(client.Variables{"client": "mine", "scopes": []string{}})
	accessToken := namesake.Text(`mutation ($password: String!) {
		signIn(input: {login: "holder@example.com", password: $password}) { accessToken }
	}`, "signIn.accessToken", client.Variables{"password": testcluster.Password})
	badlySigned := accessToken[:strings.LastIndex(accessToken, ".")+1] + strings.Repeat("A", 86)

	direct := testcluster.CallerOf(t, client.Client{URLs: []string{url}, BuiltIn: true})
	for token, why := range map[string]string{
		"":                "malformed",
		testkit.RootToken: "malformed",
		accessToken:       "it is an access token",
		badlySigned:       "signature is invalid",
	} {
		direct.Holding(token).Fails(`{ mine }`, fault.Unauthenticated, why)
		direct.With("Graft-Caller", token).Fails(`{ mine }`, fault.Unauthenticated, why)
	}

	root.Do(`mutation { rotateSigningKey(revokeOld: true) }`)
	root.Want(`{ mine }`, `{"mine": ""}`)
}

func TestTheCallerIsKnownBesideTheSubgraphsOwnAuthorization(t *testing.T) {
	n := testcluster.One(t)
	root := n.As(t)
	url := startSubgraph(t, n, func(who caller.Identity) string {
		return fmt.Sprintf("%s, tenant %s, client %s, %v", who.Name, who.Tenant, who.Client, who.Scopes)
	})
	root.Want(`mutation ($url: String!) { putSubgraphs(subgraphs: [{
		name: "mine", url: $url, sdl: "type Query { mine: String }"
		headers: [{name: "Authorization", value: "Bearer own-secret"}]
	}]) { errors } }`, `{"putSubgraphs": {"errors": []}}`, client.Variables{"url": url})

	root.Do(`mutation { putClient(input: {name: "shop"}) { name } }`)
	key := root.KeyOf(client.Variables{"client": "shop", "scopes": []string{"hosts:read"}})
	name := key.Text(`{ caller { name } }`, "caller.name")
	key.Want(`{ mine }`, `{"mine": "`+name+`, tenant default, client shop, [hosts:read]"}`)
}

func TestItDoesNotStartWithoutGraft(t *testing.T) {
	_, err := caller.Authenticate(t.Context(), "http://"+testkit.FreeAddress(t), "mine", http.NotFoundHandler())
	if err == nil || !strings.Contains(err.Error(), "/.well-known/jwks.json") {
		t.Errorf("got %v", err)
	}
}

func TestAnUncheckedContextHasNoCaller(t *testing.T) {
	if who := caller.FromContext(t.Context()); who.Name != "" || who.Account != "" {
		t.Errorf("got %+v", who)
	}
}
