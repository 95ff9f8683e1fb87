package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"os/exec"

	"github.com/tidwall/gjson"
)

const shopQuery = `query ($id: ID!, $currency: String) { user(id: $id) { id name role reviews { stars author { name role }
	product { id title price(currency: $currency) maker { name } reviews { stars author { name } } stock headline sequel { title stock } } } } }`

// gatewayWork has each worker send a query six levels deep over four subgraphs, with one of 1,000 sets of variables.
func gatewayWork() work {
	var both agreement
	var bodies [][]byte
	for n := range 1000 {
		bodies = append(bodies, request(shopQuery, "id", fmt.Sprint("u", n/2), "currency", []string{"EUR", "USD"}[n%2]))
	}
	through := func(name string, start func(ctx context.Context, lab *lab, subgraphs json.RawMessage) (*wire, error)) side {
		return side{name, func(ctx context.Context, lab *lab) (step, error) {
			subgraphs, err := startShop(ctx, lab)
			if err != nil {
				return nil, err
			}
			gateway, err := start(ctx, lab, subgraphs)
			if err != nil {
				return nil, err
			}
			ask := func(worker, n int) error {
				answer, err := gateway.post(worker, bodies[n])
				user := gjson.GetBytes(answer, "data.user")
				if err != nil || !user.IsObject() {
					return errors.Join(err, fmt.Errorf("got %.300s", answer))
				}
				return both.check(n, user.Raw)
			}
			for n := 0; n < len(bodies) && err == nil; n++ { // so that the subgraphs know every answer
				err = ask(0, n)
			}
			return func(_ context.Context, worker int) (int, error) { return 1, ask(worker, rand.IntN(len(bodies))) }, err
		}}
	}
	return work{name: "gateway", unit: "queries", workers: 64, graft: through("Graft", graftGateway), peer: through("Hive Gateway", hiveGateway)}
}

// startShop returns the name, url and sdl of each subgraph.
func startShop(ctx context.Context, lab *lab) (json.RawMessage, error) {
	address, err := lab.serveOwn(ctx, "shop")
	if lab.servers = nil; err != nil { // its memory is not the gateway's
		return nil, err
	}
	return (&graftCluster{http: http.DefaultClient}).send(ctx, http.MethodGet, address, nil)
}

func graftGateway(ctx context.Context, lab *lab, subgraphs json.RawMessage) (*wire, error) {
	cluster, err := startGraft(ctx, lab, 1, "cache:read")
	if err != nil {
		return nil, err
	}
	_, err = cluster.asRoot().do(ctx, 0, request(`mutation ($s: [SubgraphInput!]!) { putSubgraphs(subgraphs: $s) { ok } }`, "s", subgraphs))
	return &wire{address: cluster.addresses[0], token: cluster.token}, err
}

const composeScript = `
import { composeServices } from "@apollo/composition";
import { parse } from "graphql";
import { writeFileSync } from "node:fs";
const { errors, supergraphSdl } = composeServices(JSON.parse(process.argv[1]).map(({ name, url, sdl }) => ({ name, url, typeDefs: parse(sdl) })));
if (errors) throw new Error(errors.join("\n"));
writeFileSync("supergraph.graphql", supergraphSdl);`

func hiveGateway(ctx context.Context, lab *lab, subgraphs json.RawMessage) (*wire, error) {
	dir, installErr := lab.npm(ctx, "hive", "@graphql-hive/gateway@2.15.2", "@apollo/composition@2.14.1", "graphql@16")
	address, err := freeAddresses(1)
	if err := errors.Join(installErr, err); err != nil {
		return nil, err
	}
	compose := exec.CommandContext(ctx, "node", "--input-type=module", "--eval", composeScript, string(subgraphs))
	host, port, _ := net.SplitHostPort(address[0])
	hive := exec.Command("node_modules/.bin/hive-gateway", "supergraph", "supergraph.graphql", "--host", host, "--port", port, "--fork", "1", "--jit")
	compose.Dir, hive.Dir, hive.Env, hive.Stderr = dir, dir, append(os.Environ(), "NODE_ENV=production"), os.Stderr
	if err := finish(compose); err != nil {
		return nil, err
	}
	if err := lab.serve(hive); err != nil {
		return nil, err
	}
	return &wire{address: address[0]}, listening(ctx, address[0])
}
