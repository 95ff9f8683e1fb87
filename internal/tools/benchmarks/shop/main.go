// Command shop serves the four subgraphs for the comparison of gateways in internal/tools/compare. Each is at /NAME,
// and / lists them. The subgraphs cache every answer, so that the comparison measures the gateways and not them.
// Its one argument is the address to listen on.
package main

import (
	"encoding/json"
	"io"
	"log"
	"net/http"
	"os"
	"strconv"
	"sync"

	"github.com/graft/graft/internal/testing/testsubgraph"
)

const users = 500

var subgraphs = map[string]string{
	"people": `type Query { user(id: ID!): User }
		type User @key(fields: "id") { id: ID! name: String! role: String }`,
	"catalog": `type Product @key(fields: "id") {
			id: ID! title: String! price(currency: String): Int maker: User sequel: Product
		}
		type User @key(fields: "id", resolvable: false) { id: ID! }`,
	"reviews": `type Review { stars: Int! author: User product: Product }
		type Product @key(fields: "id") { id: ID! reviews: [Review!]! }
		type User @key(fields: "id") { id: ID! reviews: [Review!]! }`,
	"stock": `type Product @key(fields: "id") {
			id: ID! stock: Int title: String! @external headline: String @requires(fields: "title")
		}`,
}

// cachingHandler serves a subgraph, and computes the answer to each distinct request only once.
func cachingHandler(subgraph *testsubgraph.Server) http.HandlerFunc {
	var answers sync.Map
	return func(w http.ResponseWriter, r *http.Request) {
		// A body that cannot be read or decoded makes an empty request, which is answered with a GraphQL error.
		body, _ := io.ReadAll(r.Body)
		answer, known := answers.Load(string(body))
		if !known {
			var request testsubgraph.Request
			_ = json.Unmarshal(body, &request)
			answer = subgraph.Answer(request, subgraph.World.Root)
			answers.Store(string(body), answer)
		}
		w.Header().Set("Content-Type", "application/json")
		w.Header().Set("Content-Length", strconv.Itoa(len(answer.(json.RawMessage))))
		_, _ = w.Write(answer.(json.RawMessage))
	}
}

func main() {
	address := os.Args[1]
	world := testsubgraph.Shop(users)
	var list []map[string]string
	for name, sdl := range subgraphs {
		subgraph, err := testsubgraph.New(testsubgraph.Link+sdl, world)
		if err != nil {
			log.Fatal(err)
		}
		http.Handle("/"+name, cachingHandler(subgraph))
		list = append(list, map[string]string{
			"name": name,
			"sdl":  testsubgraph.Link + sdl,
			"url":  "http://" + address + "/" + name,
		})
	}
	http.HandleFunc("/{$}", func(w http.ResponseWriter, _ *http.Request) { _ = json.NewEncoder(w).Encode(list) })
	log.Fatal(http.ListenAndServe(address, nil))
}
