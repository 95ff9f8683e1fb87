package gateway

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"golang.org/x/net/http/httpguts"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/subgraphs"
	"github.com/graft/graft/graph/gateway/internal/remote"
	"github.com/graft/graft/internal/encoding/codec"
)

// reserved are the headers that belong to one connection or body, or that the gateway sets.
var reserved = []string{
	"Accept", "Accept-Encoding", "Connection", "Content-Encoding", "Content-Length", "Content-Type", "Expect", "Host", "Keep-Alive", "Te", "Trailer", "Transfer-Encoding", "Upgrade",
	access.CallerHeader,
}

// checkHeader returns a header's usual spelling. The client's Authorization has its token for Graft, and is never sent on.
func checkHeader(name string, forwarded bool) (string, error) {
	name = http.CanonicalHeaderKey(name)
	if !httpguts.ValidHeaderFieldName(name) || slices.Contains(reserved, name) || strings.HasPrefix(name, "Sec-Websocket-") || forwarded && strings.HasSuffix(name, "Authorization") {
		return "", fault.New(fault.BadInput, "the header %s cannot be sent to a subgraph", fault.Quote(name))
	}
	return name, nil
}

// request returns one that has the headers for a caller, if they may use the subgraph.
func (g *Gateway) request(ctx context.Context, to *subgraphs.Subgraph, caller access.Caller, given http.Header) (request remote.Request, _ error) {
	if caller.Name == "" && !to.Public {
		return request, access.ErrNoToken
	}
	header := http.Header{}
	forward := func(names ...string) {
		for _, name := range names {
			if values := given[name]; values != nil && !slices.ContainsFunc(values, func(value string) bool { return !httpguts.ValidHeaderFieldValue(value) }) {
				header[name] = values
			}
		}
	}
	if forward(to.ForwardHeaders...); to.Fallback != nil && caller.Name != "" { // those with no token cannot be told apart
		request.Audience = fmt.Sprintf("%q %q %q %q %q", caller.Name, caller.Client, caller.Session, caller.Scopes, header)
	}
	forward("Traceparent", "Tracestate")
	if to.Sealed != nil {
		var values []string
		plain, err := g.config.Node.Open(to.Sealed)
		if err = cmp.Or(err, codec.Decode(plain, &values)); err != nil {
			return request, fault.New(fault.Unavailable, "the headers of the subgraph %s were set under another cluster secret: set them anew", to.Name)
		}
		for i, name := range to.Headers {
			header[name] = values[i : i+1]
		}
	}
	request.Header = header
	if caller.Name == "" && header["Authorization"] == nil {
		return request, nil
	}
	token, err := g.config.Vouch(ctx, caller, to.Name)
	if header["Authorization"] == nil {
		header["Authorization"] = []string{"Bearer " + token}
	} else {
		header[access.CallerHeader] = []string{token}
	}
	return request, err
}
