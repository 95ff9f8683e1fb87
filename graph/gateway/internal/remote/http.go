package remote

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"unicode/utf8"

	"github.com/tidwall/gjson"
	"github.com/tidwall/pretty"
	"github.com/vektah/gqlparser/v2/ast"
	"github.com/vektah/gqlparser/v2/gqlerror"

	"github.com/graft/graft/graph/internal/wire"
	"github.com/graft/graft/internal/base/memory"
	"github.com/graft/graft/internal/encoding/rawjson"
)

func (r *Remote) send(ctx context.Context, url, accept string, request Request, body []byte) (*http.Response, *failure) {
	message, err := http.NewRequestWithContext(ctx, http.MethodPost, url, bytes.NewReader(body))
	if err != nil {
		return nil, r.explain(ctx, err)
	}
	message.Header = request.Header.Clone()
	message.Header["Content-Type"], message.Header["Accept"] = []string{"application/json"}, []string{accept}
	if request.Kind == ast.Mutation {
		message.GetBody = nil // or net/http would send it again for an Idempotency-Key
	}
	response, err := r.client.Do(message)
	if err != nil {
		return nil, r.explain(ctx, err)
	}
	return response, nil
}

func (r *Remote) explain(ctx context.Context, err error) *failure {
	dial, ok := errors.AsType[*net.OpError](err)
	switch unsent := ok && dial.Op == "dial"; {
	case ctx.Err() != nil:
		return &failure{cause: fmt.Sprint("has not answered within ", r.Timeout), unsent: unsent, lasting: true}
	case errors.As(err, new(*tls.CertificateVerificationError)):
		return &failure{cause: "has a certificate that is not trusted", unsent: true, lasting: true}
	case unsent:
		return &failure{cause: "cannot be reached", unsent: true}
	}
	return &failure{cause: "has broken the connection"}
}

func (r *Remote) post(ctx context.Context, request Request, body []byte) (wire.Response, *failure) {
	response, failed := r.send(ctx, r.URL, "application/graphql-response+json, application/json", request, body)
	if failed != nil {
		return wire.Response{}, failed
	}
	defer response.Body.Close()
	return r.read(ctx, response)
}

func (r *Remote) tooLarge() *failure {
	return &failure{cause: fmt.Sprintf("has sent more than its limit of %d bytes", r.MaxReplyBytes), lasting: true, callers: true}
}

// read takes a GraphQL response with any status but a 3xx or 5xx.
func (r *Remote) read(ctx context.Context, response *http.Response) (wire.Response, *failure) {
	text, err := memory.Of(ctx).ReadBody(io.LimitReader(response.Body, r.MaxReplyBytes+1), min(response.ContentLength, r.MaxReplyBytes+1))
	status := &failure{cause: fmt.Sprint("has answered with status ", response.StatusCode), lasting: response.StatusCode < 500}
	switch {
	case response.StatusCode/100 == 3:
		status.cause += ", and redirects are not followed"
		return wire.Response{}, status
	case response.StatusCode >= 500:
		return wire.Response{}, status
	case memory.IsRefusal(err):
		return wire.Response{}, &failure{cause: "has sent more than this node has memory for", lasting: true, callers: true}
	case err != nil:
		return wire.Response{}, r.explain(ctx, err)
	case int64(len(text)) > r.MaxReplyBytes:
		return wire.Response{}, r.tooLarge()
	}
	reply, ok := r.parse(text)
	if ok {
		return reply, nil
	}
	if response.StatusCode >= 400 { // which is about this request, and no sign that the subgraph is down
		return r.failure(ast.Query, status), nil
	}
	return reply, errNotGraphQL
}

var errNotGraphQL = &failure{cause: "has sent something that is no GraphQL response", lasting: true}

// parse takes the text over.
func (r *Remote) parse(text []byte) (reply wire.Response, ok bool) {
	// The depth comes first, since validating recurses.
	if text = bytes.TrimPrefix(text, []byte("\ufeff")); !utf8.Valid(text) || rawjson.Depth(text) > 2*rawjson.MaxNesting || !gjson.ValidBytes(text) {
		return reply, false
	}
	if bytes.ContainsAny(text, "\r\n") { // an event stream could not carry those
		text = pretty.UglyInPlace(text)
	}
	gjson.ParseBytes(text).ForEach(func(key, value gjson.Result) bool {
		switch key.Str {
		case "data":
			reply.Data = []byte(value.Raw)
		case "errors":
			reply.Errors = r.errorsOf(value)
		}
		return true
	})
	return reply, len(reply.Errors) > 0 || rawjson.IsObject(reply.Data)
}

// errorsOf keeps their extensions, but for a stack trace, and adds the subgraph's name and a code.
func (r *Remote) errorsOf(list gjson.Result) (errs gqlerror.List) {
	const most = 1000
	all := list.Array()
	for _, given := range all[:min(most, len(all))] {
		err := &gqlerror.Error{Message: cmp.Or(given.Get("message").Str, "the subgraph has reported an error"), Extensions: map[string]any{"code": wire.SubgraphError}}
		for _, element := range given.Get("path").Array() {
			if element.Type == gjson.Number {
				err.Path = append(err.Path, ast.PathIndex(element.Int()))
			} else {
				err.Path = append(err.Path, ast.PathName(element.Str))
			}
		}
		for name, value := range given.Get("extensions").Map() {
			if name != "stacktrace" && name != "exception" {
				err.Extensions[name] = json.RawMessage(value.Raw)
			}
		}
		err.Extensions["subgraph"] = r.Name
		errs = append(errs, err)
	}
	return errs
}
