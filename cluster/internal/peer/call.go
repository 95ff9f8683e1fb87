package peer

import (
	"bytes"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptrace"
	"sync/atomic"
	"time"

	"github.com/graft/graft/internal/codec"
	"github.com/graft/graft/internal/fault"
)

const maxCallBytes = 64 << 20

var (
	// ErrUndone means that a call had no effect, and may be made again: it did not get through, or
	// the member could not take it just then.
	ErrUndone = errors.New("the call had no effect")
	// ErrUncertain means that a call may have had its effect.
	ErrUncertain = errors.New("the call got no answer")
)

// Method is a call between members, by HTTP with CBOR bodies. Its value is its name, which never changes.
type Method[Request, Response any] string

type reply[Response any] struct {
	Value  Response     `cbor:"1,keyasint"`
	Fault  *fault.Error `cbor:"2,keyasint,omitempty"`
	Undone bool         `cbor:"3,keyasint,omitempty"`
	Other  string       `cbor:"4,keyasint,omitempty"`
}

// Handle has n answer the method with fn. The caller gets a *fault.Error or ErrUndone as fn returns
// it, and ErrUncertain for any other error.
func (m Method[Request, Response]) Handle(n *Network, fn func(context.Context, Request) (Response, error)) {
	n.routes.HandleFunc("POST /"+string(m), func(w http.ResponseWriter, r *http.Request) {
		var request Request
		var answer reply[Response]
		body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxCallBytes))
		if err == nil {
			err = codec.Decode(body, &request)
		}
		if err == nil {
			answer.Value, err = fn(r.Context(), request)
		}
		if answer.Fault, answer.Undone = fault.From(err), errors.Is(err, ErrUndone); err != nil && answer.Fault == nil {
			answer.Other = err.Error()
		}
		_, _ = w.Write(codec.Encode(answer)) // a caller that has gone takes the outcome as uncertain
	})
}

// Serve starts to answer the methods that have been handled.
func (n *Network) Serve() {
	server := &http.Server{Handler: n.routes, ErrorLog: log.New(io.Discard, "", 0)}
	go func() { _ = server.Serve(n.calls) }() // it ends when the network is closed
}

// Call calls the method on a member.
func (m Method[Request, Response]) Call(ctx context.Context, n *Network, server string, request Request) (Response, error) {
	var answer reply[Response]
	var connected atomic.Bool
	ctx = httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{GotConn: func(httptrace.GotConnInfo) { connected.Store(true) }})
	err := n.post(ctx, "http://"+hex.EncodeToString([]byte(server))+"/"+string(m), request, &answer)
	switch {
	case errors.Is(err, errNoMethod):
		err = fault.New(fault.Unavailable, "a member runs a release that cannot do this (%s): upgrade it", m)
	case err != nil && !connected.Load():
		err = fmt.Errorf("%w: %w", ErrUndone, err)
	case err != nil:
		err = fmt.Errorf("%w: %w", ErrUncertain, err)
	case answer.Fault != nil:
		err = answer.Fault
	case answer.Undone:
		err = ErrUndone
	case answer.Other != "":
		err = fmt.Errorf("%w: %s", ErrUncertain, answer.Other)
	}
	return answer.Value, err
}

var errNoMethod = errors.New("no such method")

func (n *Network) post(ctx context.Context, url string, request, answer any) error {
	post, err := http.NewRequestWithContext(ctx, http.MethodPost, url, bytes.NewReader(codec.Encode(request)))
	if err != nil {
		return err
	}
	response, err := n.client.RoundTrip(post)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode == http.StatusNotFound {
		return errNoMethod
	}
	body, err := io.ReadAll(response.Body)
	if err != nil {
		return err
	}
	return codec.Decode(body, answer)
}

// newClient pools connections by member: the host of each URL is a member's id in hex.
func (n *Network) newClient() *http.Transport {
	return &http.Transport{
		DisableCompression: true, MaxIdleConnsPerHost: 256, IdleConnTimeout: time.Minute,
		DialContext: func(ctx context.Context, _, hostPort string) (net.Conn, error) {
			host, _, _ := net.SplitHostPort(hostPort)
			server, err := hex.DecodeString(host)
			if err != nil {
				return nil, err
			}
			return n.dial(ctx, string(server), forCalls)
		},
	}
}
