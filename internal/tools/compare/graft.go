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

// graftCluster is real processes, and a client of their public API.
type graftCluster struct {
	addresses []string
	// root is the root token, and token that of the API key.
	root, token string
	http        *http.Client
}

// startGraft starts a cluster with its default settings, but for some flags. Its client holds an API key with one scope.
func startGraft(ctx context.Context, lab *lab, size int, scope string, flags ...string) (*graftCluster, error) {
	program, err := lab.build(ctx, "graft", "../../..", ".")
	if err != nil {
		return nil, err
	}
	addresses, err := freeAddresses(2 * size)
	if err != nil {
		return nil, err
	}
	c := &graftCluster{addresses: addresses[:size], token: rand.Text() + rand.Text(), http: &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 256}}}
	c.root = c.token
	lab.profile = func(ctx context.Context, length time.Duration) ([]byte, error) {
		return c.asRoot().send(ctx, http.MethodGet, fmt.Sprintf("%s/debug/pprof/profile?seconds=%.0f", c.addresses[0], length.Seconds()), nil)
	}
	env := []string{"GRAFT_ROOT_TOKEN=" + c.token, "GRAFT_CLUSTER_SECRET=" + rand.Text() + rand.Text()}
	for i, address := range c.addresses {
		dir, err := lab.data()
		if err != nil {
			return nil, err
		}
		server := exec.Command(program, append([]string{"serve", "--http", address, "--data", dir, "--raft", addresses[size+i]}, flags...)...)
		server.Env, env = env, append(env[:2:2], "GRAFT_JOIN="+addresses[size])
		if err := lab.serve(server); err != nil {
			return nil, err
		}
		if err := eventually(ctx, func(ctx context.Context) error {
			_, err := c.send(ctx, http.MethodGet, address+"/readyz", nil)
			return err
		}); err != nil {
			return nil, err
		}
	}
	if err := c.awaitVoters(ctx); err != nil {
		return nil, err
	}
	key, err := c.do(ctx, 0, request(`mutation ($s: String!) { k: createApiKey(input: {name: "compare", scopes: [$s]}) { token } }`, "s", scope))
	c.token = key.Get("k.token").Str
	return c, err
}

func (c graftCluster) asRoot() *graftCluster {
	c.token = c.root
	return &c
}

// request returns the body of an operation. The variables are names and values in turn.
func request(query string, variables ...any) []byte {
	named := map[string]any{}
	for i := 0; i < len(variables); i += 2 {
		named[variables[i].(string)] = variables[i+1]
	}
	body, _ := json.Marshal(map[string]any{"query": query, "variables": named}) // they are plain values
	return body
}

// leader returns the leader's number.
func (c *graftCluster) leader(ctx context.Context) (int, error) {
	status, err := c.asRoot().do(ctx, 0, request(`{ cluster { members { role url } } }`))
	return slices.Index(c.addresses, strings.TrimPrefix(status.Get(`cluster.members.#(role=="LEADER").url`).Str, "http://")), err
}

// awaitVoters waits until every member votes, since one that has just joined does not.
func (c *graftCluster) awaitVoters(ctx context.Context) error {
	return eventually(ctx, func(ctx context.Context) error {
		status, err := c.do(ctx, 0, request(`{ cluster { members { role } } }`))
		if err == nil && strings.Contains(status.Raw, "REPLICA") {
			return errors.New("a member has no vote")
		}
		return err
	})
}

// do posts a request to a worker's node, and returns the data of the response.
func (c *graftCluster) do(ctx context.Context, worker int, body []byte) (gjson.Result, error) {
	response, err := c.send(ctx, http.MethodPost, c.addresses[worker%len(c.addresses)]+"/graphql", body)
	if err == nil && !bytes.HasPrefix(response, []byte(`{"data":`)) { // errors come first
		err = fmt.Errorf("%.300s", response)
	}
	return gjson.GetBytes(response, "data"), err
}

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
	answer := bytes.NewBuffer(make([]byte, 0, max(0, response.ContentLength)+bytes.MinRead))
	if _, err = io.Copy(answer, response.Body); err == nil && response.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s: %.300s", response.Status, answer)
	}
	return answer.Bytes(), err
}
