package gateway_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"encoding/base64"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/tidwall/gjson"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/testing/testcluster"
)

func TestASubgraphGetsATokenOfItsOwnAndOnlyTheListedHeaders(t *testing.T) {
	t.Parallel()
	n := testcluster.One(t)
	root := n.As(t)
	s := graft(t, root, "s", simple, simpleWorld(),
		object{"forwardHeaders": "x-tenant", "headers": object{"name": "x-key", "value": "hush"}})
	id := root.Account("a@example.com", "subgraphs:read:cards")
	account := root.SessionOf(id)
	const trace = "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01"
	account.
		With("X-Tenant", "t").
		With("X-Key", "forged").
		With("Cookie", "c").
		With("Traceparent", trace).
		With("Idempotency-Key", "k").
		Do(`mutation { y }`)
	header := s.Requests()[0].Header
	token := strings.TrimPrefix(header.Get("Authorization"), "Bearer ")
	standard := []string{"Authorization", "Accept", "Accept-Encoding", "Content-Length", "Content-Type", "User-Agent"}
	for _, name := range standard {
		header.Del(name)
	}
	if got := fmt.Sprint(header); got != "map[Traceparent:["+trace+"] X-Key:[hush] X-Tenant:[t]]" {
		t.Errorf("the subgraph got the headers %s", got)
	}

	_, keys := n.Get("/.well-known/jwks.json", "")
	claims := jwt.MapClaims{}
	_, err := jwt.ParseWithClaims(token, claims, func(t *jwt.Token) (any, error) {
		key := gjson.Get(keys, fmt.Sprintf("keys.#(kid==%q)", t.Header["kid"]))
		x, _ := base64.RawURLEncoding.DecodeString(key.Get("x").Str)
		y, _ := base64.RawURLEncoding.DecodeString(key.Get("y").Str)
		return ecdsa.ParseUncompressedPublicKey(elliptic.P256(), slices.Concat([]byte{4}, x, y))
	}, jwt.WithAudience("s"), jwt.WithSubject(id), jwt.WithExpirationRequired())
	expires, _ := claims.GetExpirationTime()
	if err != nil || time.Until(expires.Time) > time.Minute || claims["scope"] != "subgraphs:read:cards" {
		t.Errorf("the subgraph's token has %v, %v", claims, err)
	}
	root.Holding(token).Fails(`{ me { id } }`, fault.Unauthenticated, "")
	settings := root.Do(`{ subgraphs { headers } }`).Raw
	if strings.Contains(string(settings)+n.Log.String(), "hush") {
		t.Error("a header's value can be read")
	}
}

func TestWithNoTokenOnlyWhatIsPublicIsServed(t *testing.T) {
	t.Parallel()
	root := testcluster.One(t).As(t)
	item := object{"__typename": "Item", "id": "1", "secret": 2}
	w := world{Root: object{"item": item, "private": 3}, Entities: []object{item}}
	open := graft(t, root, "open", `type Query { item: Item } type Item @key(fields: "id") { id: ID! }`, w,
		object{"public": true})
	closed := graft(t, root, "closed",
		`type Query { private: Int } type Item @key(fields: "id") { id: ID! secret: Int }`, w, nil)
	const introspection = `{ __type(name: "Item") { name } }`
	for range 2 { // anonymous callers have no scope in the first round, and one scope in the second
		nobody := root.Holding("")
		wantRaw(t, nobody.Try(`{ item { id secret } }`), "[data,errors.0.path,errors.0.extensions.code]",
			`[{"item":{"id":"1","secret":null}},["item","secret"],"UNAUTHENTICATED"]`)
		nobody.Fails(`{ private }`, fault.Unauthenticated, "")
		nobody.Fails(introspection, fault.Unauthenticated, "")
		root.Do(`mutation { setAnonymousScopes(scopes: "cache:read") }`)
	}
	if closed.Requests() != nil || open.Requests()[0].Header.Get("Authorization") != "" {
		t.Error("the private subgraph was asked, or the public subgraph got a token")
	}
	root.Do(`mutation { setAnonymousScopes(scopes: []) setPublicIntrospection(allowed: true) { ok } }`)
	root.Holding("").Want(introspection, `{"__type":{"name":"Item"}}`)
}

func TestGuardsHoldOnEveryWayToAField(t *testing.T) {
	t.Parallel()
	root := testcluster.One(t).As(t)
	card := object{"__typename": "Card", "label": "visa", "kind": "SECRET"}
	cash := object{"__typename": "Cash", "label": "coins"}
	s := graft(t, root, "s",
		`type Query { mine: Int @authenticated  means: [Means]  `+
			`either: Int @requiresScopes(scopes: [["hosts:read", "cache:read"], ["subgraphs:write"]]) }
		type Mutation { wipe: Int @requiresScopes(scopes: [["made:up"]]) } interface Means { label: String } `+
			`enum Kind { PLAIN SECRET @inaccessible }
		type Card implements Means @requiresScopes(scopes: [["subgraphs:read:cards"]]) { label: String kind: Kind } `+
			`type Cash implements Means { label: String }`,
		world{Root: object{"mine": 1, "either": 2, "wipe": 3, "means": []any{card, cash}}}, object{"public": true})
	const query = `{ mine either means { l: label } }`
	for _, c := range []struct {
		caller testcluster.Caller
		want   string
	}{
		{
			root.Holding(""),
			`[{"mine":null,"either":null,"means":[{"l":null},{"l":"coins"}]},` +
				`["UNAUTHENTICATED","UNAUTHENTICATED","UNAUTHENTICATED"]]`,
		},
		{
			root.Key("hosts:read"),
			`[{"mine":1,"either":null,"means":[{"l":null},{"l":"coins"}]},["FORBIDDEN","FORBIDDEN"]]`,
		},
		{
			root.Key("hosts:write", "cache:read"),
			`[{"mine":1,"either":2,"means":[{"l":null},{"l":"coins"}]},["FORBIDDEN"]]`,
		},
		{root.Key("subgraphs:write"), `[{"mine":1,"either":2,"means":[{"l":"visa"},{"l":"coins"}]}]`},
	} {
		wantRaw(t, c.caller.Try(query), "[data,errors.#.extensions.code]", c.want)
	}
	s.Requests()
	root.Key("subgraphs:write").Fails(`mutation { wipe }`, fault.Forbidden, "scope")
	if s.Requests() != nil {
		t.Error("a mutation that is denied was sent")
	}
	got := root.Try(`{ means { ... on Card { kind } } }`)
	if got.Err() == nil || strings.Contains(string(got.Raw), "SECRET") {
		t.Errorf("a value that is inaccessible gives %s", got.Raw)
	}
}
