package accountsvc_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"encoding/base64"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/golang-jwt/jwt/v5"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

// verify checks an access token as another service would.
func verify(t *testing.T, n *testcluster.Node, token string) (jwt.MapClaims, error) {
	var set struct{ Keys []map[string]string }
	_, body := n.Get("/.well-known/jwks.json", "")
	testkit.Check(t, json.Unmarshal([]byte(body), &set))
	claims := jwt.MapClaims{}
	_, err := jwt.ParseWithClaims(token, claims, func(token *jwt.Token) (any, error) {
		for _, key := range set.Keys {
			if key["kid"] == token.Header["kid"] && key["alg"] == token.Method.Alg() && key["d"] == "" {
				x, _ := base64.RawURLEncoding.DecodeString(key["x"])
				y, _ := base64.RawURLEncoding.DecodeString(key["y"])
				return ecdsa.ParseUncompressedPublicKey(elliptic.P256(), slices.Concat([]byte{4}, x, y))
			}
		}
		return nil, errors.New("no such key")
	}, jwt.WithIssuer("graft"), jwt.WithExpirationRequired())
	return claims, err
}

func TestOtherServicesVerifyAccessTokensThroughARotation(t *testing.T) {
	t.Parallel()
	nodes := testcluster.Start(t, 2).Nodes
	root := nodes[0].As(t)
	id := root.Account(ada, "hosts:read", "accounts:read")
	root.Fails(`mutation { putClient(input: {name: "shop", claims: {sub: "x"}}) { name } }`, fault.BadInput, "reserved")
	root.Do(`mutation { putClient(input: {name: "shop", claims: {plan: "gold"}, accessTokenTtl: "1h"}) { name } }`)
	shop := root.KeyOf(vars{"scopes": []string{}, "client": "shop"})
	first := enter(t, shop, ada)
	claims, err := verify(t, nodes[1], first.Client.Token)
	testkit.Check(t, err)
	life := claims["exp"].(float64) - claims["iat"].(float64)
	if claims["sub"] != id || claims["aud"] != "shop" || claims["tenant"] != "default" || claims["plan"] != "gold" ||
		claims["scope"] != "accounts:read:default hosts:read" || life < 3600 || life > 3601 {
		t.Errorf("the claims are %v", claims)
	}

	parts := strings.Split(first.Client.Token, ".")
	encode := func(text string) string { return base64.RawURLEncoding.EncodeToString([]byte(text)) }
	for _, forged := range []string{
		encode(`{"alg":"none"}`) + "." + parts[1] + ".",
		parts[0] + "." + encode(`{"iss":"graft","exp":9999999999}`) + "." + parts[2],
	} {
		root.Holding(forged).Fails(whoAmI, fault.Unauthenticated, "not signed")
	}

	_, known := nodes[1].Get("/.well-known/jwks.json", "")
	if next := root.Text(`mutation { id: rotateSigningKey }`, "id"); !strings.Contains(known, next) {
		t.Errorf("verifiers had not been told of the key %s", next)
	}
	second := enter(t, shop.On(nodes[1]), ada)
	for _, holder := range []caller{first, second} {
		_, err := verify(t, nodes[1], holder.Client.Token)
		testkit.Check(t, err)
		holder.Want(whoAmI, isAda)
	}
	if strings.HasPrefix(second.Client.Token, parts[0]) {
		t.Error("the old key still signs")
	}
	root.Do(`mutation { rotateSigningKey(revokeOld: true) }`)
	for _, holder := range []caller{first, second} {
		if _, err := verify(t, nodes[1], holder.Client.Token); err == nil {
			t.Error("a revoked key is still in the set")
		}
		holder.Fails(whoAmI, fault.Unauthenticated, "not signed")
	}
}

func TestReuseOfARefreshTokenEndsItsFamilyButARetryDoesNot(t *testing.T) {
	t.Parallel()
	nodes := testcluster.Start(t, 2).Nodes
	root := nodes[0].As(t)
	nobody := root.Holding("")
	root.Account(ada)
	elsewhere, first := enter(t, nobody, ada), tokensOf(t, nobody.Do(signIn, login(ada, right)))
	once := nobody.With("Idempotency-Key", "1")
	second := tokensOf(t, once.Do(refresh, vars{"token": first.RefreshToken}))
	if again := tokensOf(t, once.On(nodes[1]).Do(refresh, vars{"token": first.RefreshToken})); again != second || second.RefreshToken == first.RefreshToken {
		t.Fatalf("first %v, second %v, and its retry %v", first, second, again)
	}
	parts := strings.Split(second.RefreshToken, "_")
	parts[3] = strings.Repeat("a", len(parts[3])) // the family's secret
	nobody.Fails(refresh, fault.Unauthenticated, "not valid", vars{"token": strings.Join(parts, "_")})
	// The Idempotency-Key is the same, but this is no retry: with another token, it counts as another caller's.
	third := tokensOf(t, once.Do(refresh, vars{"token": second.RefreshToken}))

	wantReason(t, nobody.On(nodes[1]).Try(refresh, vars{"token": first.RefreshToken}), "TOKEN_REUSED")
	nobody.Fails(refresh, fault.Unauthenticated, "ended", vars{"token": third.RefreshToken})
	nobody.Holding(third.AccessToken).Fails(whoAmI, fault.Unauthenticated, "ended")
	elsewhere.Want(whoAmI, isAda)
	nobody.Holding(third.RefreshToken).Fails(whoAmI, fault.Unauthenticated, "refresh token")
}

func TestSessionsAreCappedListedAndRevoked(t *testing.T) {
	root, nobody := start(t)
	root.Account(ada)
	root.Do(`mutation { putClient(input: {name: "tv", maxSessions: 2}) { name } }`)
	tv := root.KeyOf(vars{"scopes": []string{}, "client": "tv"})
	from := func(c caller, device string) caller {
		return c.Holding(tokensOf(t, c.Do(signIn, vars{"in": vars{"login": ada, "password": right, "device": device}})).AccessToken)
	}
	laptop, a, b := from(nobody, "laptop"), from(tv, "a"), from(tv, "b")
	c := from(tv, "c")
	a.Fails(whoAmI, fault.Unauthenticated, "ended")
	laptop.Want(`{ s: sessions { device client current } }`,
		`{"s":[{"device":"c","client":"tv","current":false},{"device":"b","client":"tv","current":false},{"device":"laptop","client":null,"current":true}]}`)
	laptop.Want(`mutation { revokeSessions(session: "") }`, `{"revokeSessions":0}`)
	laptop.Want(`mutation ($s: ID) { revokeSessions(session: $s) }`, `{"revokeSessions":1}`, vars{"s": laptop.Text(`{ sessions { id } }`, "sessions.0.id")})
	c.Fails(whoAmI, fault.Unauthenticated, "ended")
	b.Want(whoAmI, isAda)

	root.Do(`mutation { deleteClient(name: "tv") putClient(input: {name: "tv"}) { name } }`)
	b.Fails(whoAmI, fault.Unauthenticated, "deleted")
	tv.Fails(whoAmI, fault.Unauthenticated, "revoked")
	laptop.Want(`{ s: sessions { device } }`, `{"s":[{"device":"laptop"}]}`)
}

func TestTokensAndBlocksEndByThemselves(t *testing.T) {
	root, nobody := start(t)
	id := root.Account(ada)
	root.Do(`mutation { putClient(input: {name: "brief", accessTokenTtl: "1s"}) { name } }`)
	brief := tokensOf(t, root.KeyOf(vars{"scopes": []string{}, "client": "brief"}).Do(signIn, login(ada, right)))
	key := root.KeyOf(vars{"scopes": []string{"hosts:read"}, "ttl": "1s"})
	stream := key.Subscribe(`subscription { changes { changes { key } } }`)
	if err := nextChanges(t, stream).Err(); fault.CodeOf(err) != fault.Unauthenticated {
		t.Errorf("the expired key's subscription: %v", err)
	}
	key.Fails(whoAmI, fault.Unauthenticated, "expired")
	testkit.Eventually(t, func() error {
		if err := fault.From(nobody.Holding(brief.AccessToken).Try(whoAmI).Err()); err == nil || err.Reason != "TOKEN_EXPIRED" {
			return errors.New("the access token has not expired")
		}
		return nil
	})
	nobody.Do(refresh, vars{"token": brief.RefreshToken})

	const block = `mutation ($id: ID!, $d: Duration) { setAccountStatus(id: $id, status: TEMP_BLOCK, duration: $d) { id } }`
	root.Do(block, vars{"id": id})
	wantReason(t, nobody.Try(signIn, login(ada, right)), "TEMP_BLOCK")
	wantReason(t, nobody.Try(signIn, login(ada, "not this one")), "")
	after := root.Do(block, vars{"id": id, "d": "50ms"}).Extensions.Cursor
	next := root.Subscribe(`subscription ($c: Cursor) {
		a: accountChanged(after: $c) { changes { fields account { status blockedUntil } } } }`, vars{"c": after})
	testkit.Check(t, testcluster.Same(nextChanges(t, next), `{"a":{"changes":[{"fields":["status"],"account":{"status":"ACTIVE","blockedUntil":null}}]}}`))
	enter(t, nobody, ada)
}
