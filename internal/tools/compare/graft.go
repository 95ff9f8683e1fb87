package main

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os/exec"
	"slices"
	"strings"
	"time"

	"github.com/tidwall/gjson"
)

// graftCluster is a client of the public API of a cluster of real graft processes.
type graftCluster struct {
	addresses []string // the nodes' HTTP addresses
	rootToken string
	token     string // sent with each request: an API key, or the root token
	http      *http.Client
}

// startGraft starts a cluster with the default settings and the given extra flags. The client that it returns uses
// an API key with the given scope.
func startGraft(ctx context.Context, bed *testbed, size int, scope string, flags ...string) (*graftCluster, error) {
	program, err := bed.build(ctx, "graft", repositoryRoot, ".")
	if err != nil {
		return nil, err
	}
	addresses, err := freeAddresses(2 * size)
	if err != nil {
		return nil, err
	}
	raftAddresses := addresses[size:]
	rootToken := rand.Text() + rand.Text()
	c := &graftCluster{
		addresses: addresses[:size],
		rootToken: rootToken,
		token:     rootToken,
		http:      &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 256}},
	}
	bed.profile = c.profile

	secret := rand.Text() + rand.Text()
	for i, address := range c.addresses {
		dir, err := bed.dataDir()
		if err != nil {
			return nil, err
		}
		server := exec.Command(program, "serve", "--http", address, "--data", dir, "--raft", raftAddresses[i])
		server.Args = append(server.Args, flags...)
		server.Env = []string{"GRAFT_ROOT_TOKEN=" + rootToken, "GRAFT_CLUSTER_SECRET=" + secret}
		if i > 0 {
			server.Env = append(server.Env, "GRAFT_JOIN="+raftAddresses[0])
		}
		if err := bed.serve(server); err != nil {
			return nil, err
		}
		if err := c.awaitReady(ctx, address); err != nil {
			return nil, err
		}
	}
	if err := c.awaitVoters(ctx); err != nil {
		return nil, err
	}

	const createKey = `mutation ($s: String!) { k: createApiKey(input: {name: "compare", scopes: [$s]}) { token } }`
	key, err := c.do(ctx, 0, requestBody(createKey, "s", scope))
	if err != nil {
		return nil, err
	}
	c.token = key.Get("k.token").Str
	return c, nil
}

// asRoot returns a copy of the client that uses the root token.
func (c graftCluster) asRoot() *graftCluster {
	c.token = c.rootToken
	return &c
}

// profile takes a CPU profile of the first node.
func (c *graftCluster) profile(ctx context.Context, length time.Duration) ([]byte, error) {
	target := fmt.Sprintf("%s/debug/pprof/profile?seconds=%.0f", c.addresses[0], length.Seconds())
	return c.asRoot().send(ctx, http.MethodGet, target, nil)
}

// requestBody returns the JSON of a GraphQL request. The variables are given as alternating names and values.
func requestBody(query string, variables ...any) []byte {
	named := map[string]any{}
	for i := 0; i < len(variables); i += 2 {
		named[variables[i].(string)] = variables[i+1]
	}
	body, _ := json.Marshal(map[string]any{"query": query, "variables": named}) // plain values always encode
	return body
}

// leader returns the index of the leader in c.addresses.
func (c *graftCluster) leader(ctx context.Context) (int, error) {
	status, err := c.asRoot().do(ctx, 0, requestBody(`{ cluster { members { role url } } }`))
	if err != nil {
		return 0, err
	}
	url := status.Get(`cluster.members.#(role=="LEADER").url`).Str
	return slices.Index(c.addresses, strings.TrimPrefix(url, "http://")), nil
}

func (c *graftCluster) awaitReady(ctx context.Context, address string) error {
	return eventually(ctx, func(ctx context.Context) error {
		_, err := c.send(ctx, http.MethodGet, address+"/readyz", nil)
		return err
	})
}

// awaitVoters waits until every member is a voter. A member that has just joined is only a replica.
func (c *graftCluster) awaitVoters(ctx context.Context) error {
	return eventually(ctx, func(ctx context.Context) error {
		status, err := c.do(ctx, 0, requestBody(`{ cluster { members { role } } }`))
		if err != nil {
			return err
		}
		if strings.Contains(status.Raw, "REPLICA") {
			return errors.New("a member has no vote")
		}
		return nil
	})
}

// addressFor returns the address of the node that a worker uses. The workers are spread evenly over the nodes.
func (c *graftCluster) addressFor(worker int) string { return c.addresses[worker%len(c.addresses)] }

// do posts a GraphQL request to a worker's node, and returns the data of the response.
func (c *graftCluster) do(ctx context.Context, worker int, body []byte) (gjson.Result, error) {
	response, err := c.send(ctx, http.MethodPost, c.addressFor(worker)+"/graphql", body)
	if err != nil {
		return gjson.Result{}, err
	}
	// Graft writes errors before data, so a response that starts with data has no errors.
	if !bytes.HasPrefix(response, []byte(`{"data":`)) {
		return gjson.Result{}, fmt.Errorf("%.300s", response)
	}
	return gjson.GetBytes(response, "data"), nil
}

// send sends an HTTP request to target, which is an address followed by a path, and returns the response's body.
func (c *graftCluster) send(ctx context.Context, method, target string, body []byte) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, method, "http://"+target, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("Authorization", "Bearer "+c.token)
	response, err := c.http.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()

	// With this capacity, reading the body takes only one allocation.
	answer := bytes.NewBuffer(make([]byte, 0, max(0, response.ContentLength)+bytes.MinRead))
	if _, err := io.Copy(answer, response.Body); err != nil {
		return nil, err
	}
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s: %.300s", response.Status, answer)
	}
	return answer.Bytes(), nil
}
