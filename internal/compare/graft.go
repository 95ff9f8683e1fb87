package main

import (
	"bytes"
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"net/http"
	"os/exec"

	"github.com/tidwall/gjson"
)

// graftCluster is real processes, and a client of their public API.
type graftCluster struct {
	addresses []string
	token     string
	http      *http.Client
}

// startGraft starts a cluster with its default settings, but for some flags. Its client holds an API key with one scope.
func startGraft(ctx context.Context, lab *lab, size int, scope string, flags ...string) (*graftCluster, error) {
	program, err := lab.build(ctx, "graft", "../..", ".")
	if err != nil {
		return nil, err
	}
	addresses, err := freeAddresses(2 * size)
	if err != nil {
		return nil, err
	}
	c := &graftCluster{addresses: addresses[:size], token: rand.Text() + rand.Text(), http: &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 256}}}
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
	key, err := c.do(ctx, 0, fmt.Appendf(nil, `{"query":"mutation { k: createApiKey(input: {name: \"compare\", scopes: [\"%s\"]}) { token } }"}`, scope))
	c.token = key.Get("k.token").Str
	return c, err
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
