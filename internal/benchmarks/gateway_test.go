package benchmarks_test

import (
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/graft/graft/internal/client"
	"github.com/graft/graft/internal/jsonv"
	"github.com/graft/graft/internal/testcluster"
	"github.com/graft/graft/internal/testkit"
	"github.com/graft/graft/internal/testsubgraph"
)

const (
	shopUsers = 500
	shopQuery = `query ($id: ID!, $currency: String) { user(id: $id) { id name role reviews { stars author { name role }
		product { id title price(currency: $currency) maker { name } reviews { stars author { name } } stock headline sequel { title stock } } } } }`
)

var shopSubgraphs = map[string]string{
	"people": `type Query { user(id: ID!): User } type User @key(fields: "id") { id: ID! name: String! role: String }`,
	"catalog": `type Product @key(fields: "id") { id: ID! title: String! price(currency: String): Int maker: User sequel: Product }
		type User @key(fields: "id", resolvable: false) { id: ID! }`,
	"reviews": `type Review { stars: Int! author: User product: Product }
		type Product @key(fields: "id") { id: ID! reviews: [Review!]! } type User @key(fields: "id") { id: ID! reviews: [Review!]! }`,
	"stock": `type Product @key(fields: "id") { id: ID! stock: Int title: String! @external headline: String @requires(fields: "title") }`,
}

// serveRemembering serves a subgraph that works out each answer once, so that the gateways are what is measured.
func serveRemembering(b *testing.B, sdl string, world testsubgraph.World, requests *atomic.Int64) string {
	subgraph := testsubgraph.Start(b, sdl, world)
	var answers sync.Map
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body) // its answer is then an error
		answer, known := answers.Load(string(body))
		if requests.Add(1); !known {
			var request testsubgraph.Request
			_ = json.Unmarshal(body, &request) // as above
			answer = subgraph.Answer(request, world.Root)
			answers.Store(string(body), answer)
		}
		w.Header().Set("Content-Type", "application/json")
		w.Header().Set("Content-Length", strconv.Itoa(len(answer.(json.RawMessage))))
		_, _ = w.Write(answer.(json.RawMessage))
	}))
	b.Cleanup(server.Close)
	return server.URL
}

const composeScript = `
import { composeServices } from "@apollo/composition";
import { parse } from "graphql";
import { writeFileSync } from "node:fs";
const { errors, supergraphSdl } = composeServices(JSON.parse(process.argv[1]).map(({ name, url, sdl }) => ({ name, url, typeDefs: parse(sdl) })));
if (errors) throw new Error(errors.join("\n"));
writeFileSync("supergraph.graphql", supergraphSdl);`

// serveHive installs Hive Gateway with npm, and returns its address.
func serveHive(b *testing.B, subgraphs []client.Variables) string {
	dir, address := b.TempDir(), testkit.FreeAddress(b)
	command := func(name string, args ...string) *exec.Cmd {
		c := exec.CommandContext(b.Context(), name, args...)
		c.Dir, c.Env = dir, append(os.Environ(), "NODE_ENV=production")
		return c
	}
	for _, step := range []*exec.Cmd{
		command("npm", "install", "--prefix", dir, "--ignore-scripts", "@graphql-hive/gateway@2.15.2", "@apollo/composition@2.14.1", "graphql@16"),
		command("node", "--input-type=module", "--eval", composeScript, string(jsonv.MustEncode(subgraphs))),
	} {
		if out, err := step.CombinedOutput(); err != nil {
			b.Fatalf("%v: %s", err, out)
		}
	}
	host, port, _ := net.SplitHostPort(address)
	hive := command("node_modules/.bin/hive-gateway", "supergraph", "supergraph.graphql", "--host", host, "--port", port, "--fork", "1", "--jit")
	hive.Stderr = os.Stderr
	testkit.Check(b, hive.Start())
	b.Cleanup(func() { _ = hive.Wait() }) // it has been killed
	testkit.Eventually(b, func() error {
		_, err := client.Client{URLs: []string{"http://" + address}, Composed: true}.Do(b.Context(), client.Request{Query: "{ __typename }"})
		return err
	})
	return address
}

// BenchmarkGateway has Graft and Hive Gateway take turns at a nested query over four subgraphs.
func BenchmarkGateway(b *testing.B) {
	var subgraphs []client.Variables
	var requests atomic.Int64
	shop := testsubgraph.Shop(shopUsers)
	for name, sdl := range shopSubgraphs {
		sdl = testsubgraph.Link + sdl
		subgraphs = append(subgraphs, client.Variables{"name": name, "sdl": sdl, "url": serveRemembering(b, sdl, shop, &requests)})
	}
	graft, hive := serve(b, 1)[0], serveHive(b, subgraphs)
	graft.root.Want(`mutation ($s: [SubgraphInput!]!) { p: putSubgraphs(subgraphs: $s) { errors } }`, `{"p":{"errors":[]}}`, client.Variables{"s": subgraphs})
	key, peer := graft.root.Key("cache:read"), testcluster.CallerOf(b, client.Client{URLs: []string{"http://" + hive}, Composed: true})

	var bodies, answers [][]byte
	for n := range 2 * shopUsers {
		variables := client.Variables{"id": fmt.Sprint("u", n/2), "currency": []string{"EUR", "USD"}[n%2]}
		answer := key.Do(shopQuery, variables).Data
		testkit.Check(b, testcluster.Same(peer.Do(shopQuery, variables), string(answer)))
		bodies, answers = append(bodies, post(key.Client.Token, string(jsonv.MustEncode(client.Request{Query: shopQuery, Variables: variables})))), append(answers, answer)
	}
	const round = 5 * time.Second
	measure := func(address string) (rate, fetches float64) {
		requests.Store(0)
		rate = rateOf(b, address, round, func(n int) (request, want []byte) { return bodies[n*7919%len(bodies)], answers[n*7919%len(bodies)] })
		return rate, float64(requests.Load()) / rate / round.Seconds()
	}
	measure(hive) // to warm up
	var ours, theirs, ratios []float64
	for b.Loop() {
		own, ownFetches := measure(graft.address)
		other, otherFetches := measure(hive)
		ours, theirs, ratios = append(ours, own), append(theirs, other), append(ratios, own/other)
		b.ReportMetric(ownFetches, "graft-fetches")
		b.ReportMetric(otherFetches, "hive-fetches")
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(median(ours), "graft/s")
	b.ReportMetric(median(theirs), "hive/s")
	b.ReportMetric(median(ratios), "x-hive")
}
