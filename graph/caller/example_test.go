package caller_test

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/graft/graft/graph/caller"
)

func Example() {
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	graft := startFakeGraft()
	defer graft.Close()

	// In a real subgraph, this handler is the GraphQL server, and the resolvers call FromContext.
	subgraph := http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		fmt.Println("called by account", caller.FromContext(r.Context()).Account)
	})
	handler, err := caller.Authenticate(ctx, graft.URL, "wallet", subgraph)
	if err != nil {
		fmt.Println(err)
		return
	}

	// The first request is addressed to this subgraph, and the second to another.
	for _, audience := range []string{"wallet", "palette"} {
		response := httptest.NewRecorder()
		handler.ServeHTTP(response, graft.requestTo(audience))
		fmt.Println("status", response.Code)
	}
	// Output:
	// called by account 42
	// status 200
	// status 401
}

// fakeGraft stands in for a Graft node: it publishes a public key, and signs requests as the gateway does.
type fakeGraft struct {
	*httptest.Server
	key *ecdsa.PrivateKey
}

func startFakeGraft() fakeGraft {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		log.Fatal(err)
	}
	point, err := key.PublicKey.Bytes() // one byte for the form, then 32 bytes each for x and y
	if err != nil {
		log.Fatal(err)
	}
	x := base64.RawURLEncoding.EncodeToString(point[1:33])
	y := base64.RawURLEncoding.EncodeToString(point[33:])

	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `{"keys": [{"kid": "1", "kty": "EC", "crv": "P-256", "x": %q, "y": %q}]}`, x, y)
	}))
	return fakeGraft{Server: server, key: key}
}

// requestTo returns a request to a subgraph on behalf of account 42.
func (g fakeGraft) requestTo(subgraph string) *http.Request {
	token := jwt.NewWithClaims(jwt.SigningMethodES256, jwt.MapClaims{
		"iss":     "graft",
		"aud":     subgraph,
		"exp":     time.Now().Add(time.Minute).Unix(),
		"account": "42",
	})
	token.Header["kid"] = "1"
	signed, err := token.SignedString(g.key)
	if err != nil {
		log.Fatal(err)
	}
	request := httptest.NewRequest(http.MethodPost, "/graphql", nil)
	request.Header.Set("Authorization", "Bearer "+signed)
	return request
}
