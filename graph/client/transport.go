package client

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/http"
	"net/url"
	"time"

	"github.com/graft/graft/engine/fault"
)

// healthCheckTimeout is how long a node has to answer /healthz before the client moves on to the next node.
const healthCheckTimeout = 2 * time.Second

// post sends a GraphQL request. accept is the media type in which the caller wants the reply.
func (c Client) post(ctx context.Context, request Request, accept string) (*http.Response, error) {
	body, err := encodeRequest(request)
	if err != nil {
		return nil, err
	}
	path := "/graphql"
	if c.BuiltIn {
		path = "/subgraph"
	}
	c = c.With("Content-Type", "application/json").With("Accept", accept)
	return c.send(ctx, http.MethodPost, path, body)
}

// encodeRequest returns a request as JSON. Unlike json.Marshal, it does not escape <, > and &, which would make each
// of those characters six bytes long.
func encodeRequest(request Request) ([]byte, error) {
	var body bytes.Buffer
	encoder := json.NewEncoder(&body)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(request); err != nil {
		return nil, fault.New(fault.BadInput, "not a JSON value: %v", err)
	}
	return bytes.TrimSuffix(body.Bytes(), []byte("\n")), nil
}

// send sends an HTTP request to the first node that can be reached. It moves on to the next node only while the
// request has certainly not been delivered, so that no write is sent twice.
func (c Client) send(ctx context.Context, method, path string, body []byte) (*http.Response, error) {
	if len(c.URLs) == 0 {
		return nil, errors.New("the client has no URLs")
	}
	if c.Token != "" {
		c = c.With("Authorization", "Bearer "+c.Token)
	}

	var unreachable error
	for i, base := range c.URLs {
		// The last node is not checked, since there is no other node to move on to.
		isLast := i == len(c.URLs)-1
		if !isLast && !c.responds(ctx, base) {
			continue
		}

		request, err := http.NewRequestWithContext(ctx, method, base+path, bytes.NewReader(body))
		if err != nil {
			return nil, err
		}
		maps.Copy(request.Header, c.header)
		// With GetBody set, net/http may resend a request after a broken connection. If it then failed to connect,
		// a write that had been delivered would look like one that was never sent.
		request.GetBody = nil

		reply, err := c.httpClient().Do(request)
		if err == nil {
			return reply, nil
		}
		if urlErr, ok := errors.AsType[*url.Error](err); ok {
			err = urlErr.Err // the messages below name the node themselves
		}
		netErr, ok := errors.AsType[*net.OpError](err)
		if !ok || netErr.Op != "dial" {
			return nil, fmt.Errorf("no answer from %s, which must be a node's --http address: %w", base, err)
		}
		unreachable = fault.New(fault.Unavailable,
			"cannot reach %s (%v): start graft serve, or set GRAFT_URL", base, netErr.Err)
	}
	return nil, unreachable
}

// responds reports whether a node answers /healthz in time, with any status. The check finds a node that accepts
// connections but hangs, while it is still safe to send the request elsewhere.
func (c Client) responds(ctx context.Context, base string) bool {
	ctx, cancel := context.WithTimeout(ctx, healthCheckTimeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, base+"/healthz", nil)
	if err != nil {
		return false
	}
	reply, err := c.httpClient().Do(request)
	if err != nil {
		return false
	}
	err = reply.Body.Close()
	return err == nil
}

func (c Client) httpClient() *http.Client {
	if c.HTTP == nil {
		return http.DefaultClient
	}
	return c.HTTP
}
