package main

import (
	"context"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"os/exec"

	"github.com/tidwall/gjson"
)

const shopQuery = `query ($id: ID!, $currency: String) { user(id: $id) { id name role reviews {
	stars author { name role }
	product {
		id title price(currency: $currency) maker { name } reviews { stars author { name } }
		stock headline sequel { title stock }
	}
} } }`

// startGatewayFunc starts a gateway in front of the subgraphs, and returns a client of the gateway.
type startGatewayFunc func(ctx context.Context, bed *testbed, subgraphs json.RawMessage) (*leanClient, error)

// gatewayWorkload has each worker send a query that is six levels deep and spans four subgraphs. Each request has
// one of 1,000 sets of variables.
func gatewayWorkload() workload {
	var bodies [][]byte
	for n := range 1000 {
		currency := []string{"EUR", "USD"}[n%2]
		bodies = append(bodies, requestBody(shopQuery, "id", fmt.Sprint("u", n/2), "currency", currency))
	}

	var answers crossCheck
	newSystem := func(name string, start startGatewayFunc) system {
		return system{name, func(ctx context.Context, bed *testbed) (step, error) {
			subgraphs, err := startShop(ctx, bed)
			if err != nil {
				return nil, err
			}
			gateway, err := start(ctx, bed, subgraphs)
			if err != nil {
				return nil, err
			}
			return gatewayStep(gateway, bodies, &answers)
		}}
	}
	return workload{
		name:    "gateway",
		unit:    "queries",
		workers: 64,
		graft:   newSystem("Graft", graftGateway),
		peer:    newSystem("Hive Gateway", hiveGateway),
	}
}

// gatewayStep returns a step that sends one of the request bodies at random, and checks the answer.
func gatewayStep(gateway *leanClient, bodies [][]byte, answers *crossCheck) (step, error) {
	send := func(worker, n int) error {
		answer, err := gateway.post(worker, bodies[n])
		if err != nil {
			return err
		}
		user := gjson.GetBytes(answer, "data.user")
		if !user.IsObject() {
			return fmt.Errorf("got %.300s", answer)
		}
		return answers.check(n, user.Raw)
	}

	// Send every request once, so that the subgraphs have cached all their answers before the measurement.
	for n := range bodies {
		if err := send(0, n); err != nil {
			return nil, err
		}
	}
	return func(_ context.Context, worker int) (int, error) { return 1, send(worker, rand.IntN(len(bodies))) }, nil
}

// startShop starts the subgraphs, and returns a JSON list with the name, url and sdl of each.
func startShop(ctx context.Context, bed *testbed) (json.RawMessage, error) {
	address, err := bed.serveHelper(ctx, "shop")
	if err != nil {
		return nil, err
	}
	bed.pids = nil // the subgraphs' memory does not count as the gateway's
	plainClient := &graftCluster{http: http.DefaultClient}
	return plainClient.send(ctx, http.MethodGet, address, nil)
}

func graftGateway(ctx context.Context, bed *testbed, subgraphs json.RawMessage) (*leanClient, error) {
	cluster, err := startGraft(ctx, bed, 1, "cache:read")
	if err != nil {
		return nil, err
	}
	const add = `mutation ($s: [SubgraphInput!]!) { putSubgraphs(subgraphs: $s) { ok } }`
	if _, err := cluster.asRoot().do(ctx, 0, requestBody(add, "s", subgraphs)); err != nil {
		return nil, err
	}
	return &leanClient{address: cluster.addresses[0], token: cluster.token}, nil
}

// composeScript is a Node.js program that composes the subgraphs in its argument into supergraph.graphql.
const composeScript = `
import { composeServices } from "@apollo/composition";
import { parse } from "graphql";
import { writeFileSync } from "node:fs";
const services = JSON.parse(process.argv[1]).map(({ name, url, sdl }) => ({ name, url, typeDefs: parse(sdl) }));
const { errors, supergraphSdl } = composeServices(services);
if (errors) throw new Error(errors.join("\n"));
writeFileSync("supergraph.graphql", supergraphSdl);`

func hiveGateway(ctx context.Context, bed *testbed, subgraphs json.RawMessage) (*leanClient, error) {
	dir, err := bed.npmInstall(ctx, "hive", "@graphql-hive/gateway@2.15.2", "@apollo/composition@2.14.1", "graphql@16")
	if err != nil {
		return nil, err
	}
	compose := exec.CommandContext(ctx, "node", "--input-type=module", "--eval", composeScript, string(subgraphs))
	compose.Dir = dir
	if err := runCommand(compose); err != nil {
		return nil, err
	}

	address, err := freeAddress()
	if err != nil {
		return nil, err
	}
	host, port, _ := net.SplitHostPort(address)
	hive := exec.Command("node_modules/.bin/hive-gateway", "supergraph", "supergraph.graphql",
		"--host", host, "--port", port, "--fork", "1", "--jit")
	hive.Dir = dir
	hive.Env = append(os.Environ(), "NODE_ENV=production")
	hive.Stderr = os.Stderr
	if err := bed.serve(hive); err != nil {
		return nil, err
	}
	return &leanClient{address: address}, awaitListening(ctx, address)
}
