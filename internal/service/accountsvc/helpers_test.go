package accountsvc_test

import (
	"encoding/json"
	"testing"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

type (
	vars   = client.Variables
	caller = testcluster.Caller
)

const (
	right = testcluster.Password
	ada   = "ada@example.com"

	signIn  = `mutation ($in: SignInInput!) { t: signIn(input: $in) { accessToken refreshToken } }`
	refresh = `mutation ($token: String!) { t: refreshSession(refreshToken: $token) { accessToken refreshToken } }`
	whoAmI  = `{ me { email } }`
	isAda   = `{"me":{"email":"ada@example.com"}}`
)

// start starts a node for a parallel test. It returns a caller with the root token, and a caller with no token.
func start(t *testing.T) (root, nobody caller) {
	t.Parallel()
	root = testcluster.One(t).As(t)
	return root, root.Holding("")
}

func login(login, password string) vars {
	return vars{"in": vars{"login": login, "password": password}}
}

type tokens struct{ AccessToken, RefreshToken string }

func tokensOf(t *testing.T, response *client.Response) tokens {
	t.Helper()
	var data struct{ T tokens }
	testkit.Check(t, response.Decode(&data))
	return data.T
}

// enter signs in with the right password, and returns the holder of the access token.
func enter(t *testing.T, c caller, address string) caller {
	t.Helper()
	return c.Holding(tokensOf(t, c.Do(signIn, login(address, right))).AccessToken)
}

func wantReason(t *testing.T, response *client.Response, reason string) {
	t.Helper()
	if err := fault.From(response.Err()); err == nil || err.Reason != reason {
		t.Errorf("got %s, want the reason %s", response.Raw, reason)
	}
}

// nextChanges returns the first event that is not a heartbeat.
func nextChanges(t *testing.T, next func() *client.Response) *client.Response {
	t.Helper()
	for {
		var data map[string]struct{ Changes []json.RawMessage }
		response := next()
		if response.Decode(&data) != nil {
			return response
		}
		for _, batch := range data {
			if len(batch.Changes) > 0 {
				return response
			}
		}
	}
}
