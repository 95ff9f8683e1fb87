package gateway_test

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
	"github.com/graft/graft/internal/testing/testsubgraph"
)

type (
	object = testsubgraph.Object
	world  = testsubgraph.World
)

const (
	put = `mutation ($s: [SubgraphInput!]!) { p: putSubgraphs(subgraphs: $s) { ok errors } }`
	ok  = `{"p":{"ok":true,"errors":[]}}`
)

// graft starts a Federation 2 subgraph and registers it with the gateway. The settings are further fields of its
// SubgraphInput. The returned server has no recorded requests.
func graft(t *testing.T, root testcluster.Caller, name, sdl string, w world, settings object) *testsubgraph.Server {
	t.Helper()
	s := testsubgraph.Start(t, testsubgraph.Link+sdl, w)
	input := object{"name": name, "url": s.URL}
	maps.Copy(input, settings)
	root.BuiltIn().Want(put, ok, client.Variables{"s": input})
	s.Requests()
	return s
}

// withShop starts a node, and registers every subgraph of the example shop. It returns their servers by name.
func withShop(t *testing.T) (testcluster.Caller, map[string]*testsubgraph.Server) {
	root := testcluster.One(t).As(t)
	servers := map[string]*testsubgraph.Server{}
	shop := testsubgraph.Shop(3)
	var inputs []object
	for name, sdl := range testsubgraph.ShopSubgraphs() {
		servers[name] = testsubgraph.Start(t, sdl, shop)
		inputs = append(inputs, object{"name": name, "url": servers[name].URL, "sdl": sdl, "timeout": "1m"})
	}
	root.Want(put, ok, client.Variables{"s": inputs})
	return root, servers
}

// wantRaw checks the JSON at a gjson path of the whole response, so it can check errors as well as data.
func wantRaw(t *testing.T, response *client.Response, path, want string) {
	t.Helper()
	if got := gjson.GetBytes(response.Raw, path).Raw; got != want {
		t.Errorf("%s of %s\nwant %s", path, response.Raw, want)
	}
}

func TestIndependentFetchesRunAtOnceAndEntitiesAreAskedForOnce(t *testing.T) {
	t.Parallel()
	root, servers := withShop(t)

	// Each of these two subgraphs answers only after the other has been asked, so the fetches must run concurrently.
	var both sync.WaitGroup
	both.Add(2)
	for _, name := range []string{"people", "stock"} {
		servers[name].Intercept(func(http.ResponseWriter, *http.Request) bool {
			both.Done()
			both.Wait()
			return false
		})
	}
	root.Do(`{ all: products(first: 6) { maker { role } ... on Book { stock sequel { stock } } } ` +
		`search { ... on User { role } } }`)
	wantKeys := map[string]string{
		"people":  `[{"representations":["u0","u1","u2"]}]`,
		"stock":   `[{"representations":["s0","s2","s4"]}]`,
		"reviews": `null`,
	}
	for name, want := range wantKeys {
		var got []map[string][]any
		for _, request := range servers[name].Requests() {
			keys := map[string][]any{}
			for variable, list := range request.Variables {
				for _, representation := range list.([]any) {
					entity := representation.(object)
					keys[variable] = append(keys[variable], cmp.Or(entity["id"], entity["sku"]))
				}
			}
			got = append(got, keys)
		}
		if string(rawjson.MustEncode(got)) != want {
			t.Errorf("%s was asked for %v", name, got)
		}
	}
	root.Do(`{ products(first: 10000) { ...a ...b } } ` +
		`fragment a on Book { reviews { a: stars b: stars c: stars d: stars e: stars f: stars } } ` +
		`fragment b on Film { reviews { stars g: stars h: stars i: stars j: stars } }`)
	root.Do(`{ reviews { author { name } } }`)
	if asked := servers["people"].Requests(); asked != nil {
		t.Errorf("what is provided was fetched with %v", asked)
	}
}

func TestASubgraphExtendsAndReturnsBuiltInTypesUnderTheCallersRights(t *testing.T) {
	t.Parallel()
	root := testcluster.One(t).As(t)
	root.Do(`mutation { putHost(input: {name: "web", config: {n: 9223372036854775807}}) { id } }`)
	summary := func(source object, _ map[string]any) any { return fmt.Sprint("v", source["version"]) }
	host := object{"__typename": "Host", "name": "web", "load": 3, "summary": summary}
	alerts := graft(t, root, "alerts",
		`scalar Long type Host @key(fields: "name") { name: String! @shareable load: Int version: Long! @external `+
			`summary: String @requires(fields: "version") }
		type Query { busiest: Host! }`, world{Root: object{"busiest": host}, Entities: []object{host}}, nil)

	root.Want(`{ hosts { nodes { load summary } } busiest { id config } __type(name: "Host") { name } }`,
		`{"hosts":{"nodes":[{"load":3,"summary":"v1"}]},"busiest":{"id":"1","config":{"n":9223372036854775807}},`+
			`"__type":{"name":"Host"}}`)
	root.Want(`mutation { a: putHost(input: {name: "web", config: {n: 1.50}}) { summary config } `+
		`b: putHost(input: {name: "web", config: {}}) { summary } }`,
		`{"a":{"summary":"v2","config":{"n":1.50}},"b":{"summary":"v3"}}`)
	root.Want(`{ a: queryPlan(query: "{ hosts { nodes { name } } __schema { types { name } } }") }`, `{"a":null}`)
	wantRaw(t, root.Do(`{ p: queryPlan(query: "{ busiest { id } }") }`), "data.p.stages.0.requests.#.subgraph",
		`["alerts","graft"]`)

	alerts.Requests()
	key := root.Key("cache:read")
	key.Want(`{ busiest { load } }`, `{"busiest":{"load":3}}`)
	wantRaw(t, key.Try(`{ b: busiest { config } }`), "[data,errors.0.path,errors.0.extensions.code]",
		`[null,["b","config"],"FORBIDDEN"]`)
	key.Fails(`{ queryPlan(query: "{ busiest { id } }") }`, fault.Forbidden, "admin")

	next := root.Subscribe(`subscription { c: hostChanged { changes { host { summary } } } }`)
	next()
	root.Do(`mutation { putHost(input: {name: "web", config: {n: 2}}) { id } }`)
	testkit.Check(t, testcluster.Same(next(), `{"c":{"changes":[{"host":{"summary":"v4"}}]}}`))
}

func TestAnEntityThatIsRefusedOrUnknownCostsOnlyItself(t *testing.T) {
	t.Parallel()
	root := testcluster.One(t).As(t)
	own, other := root.Account("a@example.com"), root.Account("b@example.com")
	account := func(id string) object { return object{"__typename": "Account", "id": id} }
	graft(t, root, "s", `type Account @key(fields: "id", resolvable: false) { id: ID! } `+
		`type Query { authors: [Account] gone: Account }`,
		world{Root: object{"authors": []any{account(other), account(own), account(other)}, "gone": account("none")}},
		nil)
	wantRaw(t, root.SessionOf(own).Try(`{ authors { email } }`),
		"[data.authors.#.email,errors.#.path.1,errors.0.extensions.code]",
		`[[null,"a@example.com",null],[0,2],"FORBIDDEN"]`)
	wantRaw(t, root.Try(`{ gone { email tenant } }`), "[data,errors.#.extensions]",
		`[{"gone":null},[{"code":"NOT_FOUND","subgraph":"graft"}]]`)

	item := object{"__typename": "A", "__interface": "I", "id": "1", "x": 1}
	graft(t, root, "owner", `interface I @key(fields: "id") { id: ID! } `+
		`type A implements I @key(fields: "id") { id: ID! } type Query { z: Int }`, world{}, nil)
	graft(t, root, "stand-in", `type Query { i: I } type I @key(fields: "id") @interfaceObject { id: ID! x: Int }`,
		world{Root: object{"i": item}}, nil)
	wantRaw(t, root.Try(`{ i { x __typename } }`), "data", `{"i":null}`)
}

func TestWhatIsBelowAKeyOfFederation1IsResolvedOnlyThere(t *testing.T) {
	t.Parallel()
	root := testcluster.One(t).As(t)
	o := object{"__typename": "O", "id": "1", "name": "real"}
	owner := testsubgraph.Start(t,
		`type Query { o: O } type O @key(fields: "id") { id: ID! name: String } `+
			`type T @key(fields: "o { name }") { o: O! }`, world{Entities: []object{o}})
	other := testsubgraph.Start(t,
		`type Query { p: O } type O @key(fields: "id") { id: ID! @external name: String @external } `+
			`type T @key(fields: "o { name }") { o: O! @external y: Int }`, world{Root: object{"p": o}})
	root.Want(put, ok, client.Variables{"s": []object{
		{"name": "owner", "url": owner.URL},
		{"name": "other", "url": other.URL},
	}})
	root.Want(`{ p { name } }`, `{"p":{"name":"real"}}`)
}

func TestLiteralsReachASubgraphAsTheSpecificationReadsThem(t *testing.T) {
	t.Parallel()
	root := testcluster.One(t).As(t)
	echo := func(_ object, arguments map[string]any) any { return fmt.Sprint(arguments["s"]) }
	graft(t, root, "s", `type Query { text(s: String): String id(s: ID): String }`,
		world{Root: object{"text": echo, "id": echo}}, nil)
	root.Want("{ a: text(s: \"\"\"é\n  b\n   c\"\"\") b: text(s: \"\"\"\n a\n  b\"\"\") id(s: 12345678901234567890) }",
		`{"a":"é\nb\n c","b":"a\n b","id":"12345678901234567890"}`)
}

func TestMutationsRunInOrderAndStopWhenNothingMoreCanBeShown(t *testing.T) {
	t.Parallel()
	root := testcluster.One(t).As(t)
	var mu sync.Mutex
	var done []string
	note := func(_ object, arguments map[string]any) any {
		mu.Lock()
		defer mu.Unlock()
		done = append(done, arguments["s"].(string))
		if arguments["s"] == "bad" {
			return errors.New("bad")
		}
		return len(done)
	}
	graft(t, root, "a", `type Mutation { a(s: String): Int! }`, world{Root: object{"a": note}}, nil)
	graft(t, root, "b", `type Mutation { b(s: String): Int }`, world{Root: object{"b": note}}, nil)
	wantRaw(t, root.Try(`mutation { x: a(s: "1") b(s: "bad") incrementCacheEntry(key: "n") __typename y: a(s: "2") }`),
		"[data,errors]",
		`[{"x":1,"b":null,"incrementCacheEntry":1,"__typename":"Mutation","y":3},`+
			`[{"message":"bad","path":["b"],"extensions":{"code":"OWN","subgraph":"b"}}]]`)
	wantRaw(t, root.Try(`mutation { a(s: "bad") b(s: "never") }`), "data", "null")
	if fmt.Sprint(done) != "[1 bad 2 bad]" {
		t.Errorf("these were run: %v", done)
	}
}

func TestSubscriptionsOfASubgraphAreJoinedAndEndWithTheirToken(t *testing.T) {
	t.Parallel()
	for _, protocol := range []string{"WEBSOCKET", "SSE", "found out"} {
		t.Run(protocol, func(t *testing.T) {
			t.Parallel()
			root := testcluster.One(t).As(t)
			events := make(chan object, 2)
			root.Do(`mutation { putHost(input: {name: "web"}) { id } }`)
			// For "found out" the setting is null, so the gateway has to detect the protocol.
			settings := object{"subscriptionProtocol": map[string]any{"WEBSOCKET": protocol, "SSE": protocol}[protocol]}
			s := graft(t, root, "alerts",
				`type Host @key(fields: "name", resolvable: false) { name: String! } `+
					`type Subscription { down(n: Int): Host }`, world{Events: events}, settings)
			s.Intercept(func(_ http.ResponseWriter, r *http.Request) bool {
				// Only requests in the expected protocol reach the subgraph.
				isWebSocket := r.Header.Get("Upgrade") != ""
				return isWebSocket != (protocol == "WEBSOCKET")
			})
			const subscription = `subscription ($n: Int) { d: down(n: $n) { version } }`
			const createKey = `mutation { k: createApiKey(input: {name: "k", scopes: ["hosts:read"]}) { id token } }`
			issued := gjson.ParseBytes(root.Do(createKey).Data)
			next := root.Holding(issued.Get("k.token").Str).Subscribe(subscription, client.Variables{"n": 1})
			events <- object{"down": object{"__typename": "Host", "name": "web"}}
			events <- object{"down": errors.New("unsure")}
			testkit.Check(t, testcluster.Same(next(), `{"d":{"version":1}}`))
			wantRaw(t, next(), "[data,errors.0.path]", `[{"d":null},["d"]]`)
			root.Do(fmt.Sprintf(`mutation { revokeApiKey(id: %s) }`, issued.Get("k.id").Raw))
			wantRaw(t, next(), "errors.0.extensions.code", `"UNAUTHENTICATED"`)

			close(events)
			for event, err := range root.Client.Subscribe(t.Context(), client.Request{Query: subscription}) {
				t.Errorf("a subscription that the subgraph has completed gives %+v, %v", event, err)
			}
			s.Stop()
			wantRaw(t, root.Subscribe(subscription)(), "errors.0.extensions.code", `"UNAVAILABLE"`)
		})
	}
}

func TestPersistedQueries(t *testing.T) {
	t.Parallel()
	root := testcluster.One(t).As(t)
	const query = "{ __typename }"
	get := func(query, hashed string) string {
		extensions := fmt.Sprintf(`{"persistedQuery":{"version":1,"sha256Hash":"%x"}}`, sha256.Sum256([]byte(hashed)))
		parameters := url.Values{"query": {query}, "extensions": {extensions}}
		body, _, err := root.Client.Get(t.Context(), "/graphql?"+parameters.Encode())
		testkit.Check(t, err)
		defer body.Close()
		text, _ := io.ReadAll(body)
		return gjson.GetBytes(text, "[errors.0.message,data]").Raw
	}
	got := strings.Join([]string{
		get("", query),
		get("{ me { id } }", query),
		get("", query),
		get(query, query),
		get("", query),
	}, "")
	const want = `["PersistedQueryNotFound"]` +
		`["sha256Hash is not the hash of the query"]` +
		`["PersistedQueryNotFound"]` +
		`[{"__typename":"Query"}]` +
		`[{"__typename":"Query"}]`
	if got != want {
		t.Errorf("got %s", got)
	}
}

func TestEventsCanLiveOnAClusterOfTheirOwn(t *testing.T) {
	t.Parallel()
	front := testcluster.One(t).As(t)
	back := testcluster.One(t)
	input := client.Variables{"s": object{
		"name": "events", "url": "http://" + back.HTTP + "/subgraph", "domains": "EVENTS",
		"headers": object{"name": "Authorization", "value": "Bearer " + back.As(t).Key("events:write").Client.Token},
	}}
	if refusal := front.Do(put, input); !strings.Contains(string(refusal.Data), "hide the domain EVENTS") {
		t.Errorf("while both have events: %s", refusal.Data)
	}
	front.Do(`mutation { exposeDomains(domains: [HOSTS, ACCOUNTS, ADMIN]) { ok } }`)
	front.Want(put, ok, input)

	front.Do(`mutation { a: putEventTable(input: {name: "a"}) { name } ` +
		`b: putEventTable(input: {name: "b"}) { name } putHost(input: {name: "web"}) { id } }`)
	reader := front.Key("events:read:a", "hosts:read")
	next := reader.Subscribe(`subscription { e: eventsAdded(table: "a") { events { data } } }`)
	next()
	const ingest = `mutation { ingestEvents(input: {table: "a", ` +
		`events: {data: {n: 9223372036854775807, f: 1.50, l: []}}}) { stored } }`
	front.Do(ingest)
	testkit.Check(t, testcluster.Same(next(), `{"e":{"events":[{"data":{"f":1.50,"l":[],"n":9223372036854775807}}]}}`))
	reader.Want(`{ eventTables { name storedEvents } hosts { totalCount } }`,
		`{"eventTables":[{"name":"a","storedEvents":1}],"hosts":{"totalCount":1}}`)
	for _, caller := range []testcluster.Caller{front, front, front.Key("events:write")} {
		caller.With("Idempotency-Key", "k").Do(
			`mutation { a: ingestEvents(input: {table: "b", events: {data: 1}}) { stored } ` +
				`b: ingestEvents(input: {table: "b", events: {data: 2}}) { stored } }`)
	}
	front.Want(`{ t: eventTable(name: "b") { storedEvents } }`, `{"t":{"storedEvents":4}}`)
	const createKey = `mutation { k: createApiKey(input: {name: "k", scopes: "events:read"}) { id token } }`
	key := gjson.ParseBytes(back.As(t).Do(createKey).Data)
	forger := back.As(t).Holding(key.Get("k.token").Str).With("Graft-Caller", "a.e30.c")
	forger.Fails(`mutation ($id: ID!) { revokeApiKey(id: $id) }`, fault.Forbidden, "",
		client.Variables{"id": key.Get("k.id").Str})
	reader.Fails(ingest, fault.Forbidden, "events:write:a")
	front.BuiltIn().Want(`{ eventTables { name } }`, `{"eventTables":[]}`)
}
