package gateway

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"time"

	"github.com/tidwall/gjson"
	"github.com/vektah/gqlparser/v2/ast"
	"golang.org/x/net/http/httpguts"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/subgraphs"
	"github.com/graft/graft/graph/gateway/internal/remote"
	"github.com/graft/graft/internal/encoding/codec"
)

const (
	maxSubgraphs, maxHeaders = 200, 50
	maxSDLBytes, maxLine     = 4 << 20, 8 << 10
)

var validName = regexp.MustCompile(`^[A-Za-z0-9_][A-Za-z0-9._-]{0,62}$`)

func checkURL(text string) error {
	parsed, err := url.Parse(text)
	if err != nil || parsed.Scheme != "http" && parsed.Scheme != "https" || parsed.Hostname() == "" || parsed.User != nil || len(text) > maxLine {
		return fault.New(fault.BadInput, "a URL must be like https://example.com/graphql, with any password in headers")
	}
	return nil
}

func checkSettings(in *Settings) error {
	switch {
	case !validName.MatchString(in.Name) || in.Name == builtInName:
		return fault.New(fault.BadInput, "a name must be 1 to 63 letters, digits, dots, dashes and underscores, and not %s", builtInName)
	case len(in.Headers) > maxHeaders || len(in.ForwardHeaders) > maxHeaders || in.SDL != nil && len(*in.SDL) > maxSDLBytes:
		return fault.New(fault.LimitExceeded, "a subgraph may have %d headers of each kind, and an SDL of %d MiB", maxHeaders, maxSDLBytes>>20)
	}
	return cmp.Or(checkURL(in.URL), checkURL(*cmp.Or(in.SubscriptionURL, &in.URL)),
		fault.CheckRange("timeout", in.Timeout, time.Millisecond, 10*time.Minute), fault.CheckRange("fallback", in.Fallback, time.Millisecond, 30*24*time.Hour),
		fault.CheckRange("maxConcurrency", in.MaxConcurrency, 1, 10_000), fault.CheckRange("retries", in.Retries, 0, 5),
		fault.CheckRange("breakerCalls", in.BreakerCalls, 1, 1_000_000), fault.CheckRange("maxReplyBytes", in.MaxReplyBytes, 1<<10, 256<<20))
}

// record returns the settings as they are stored, but for an SDL that has to be fetched.
func (g *Gateway) record(ctx context.Context, in *Settings) (s *subgraphs.Subgraph, err error) {
	if in.SubscriptionURL != nil { // one URL serves both protocols
		in.SubscriptionURL = new(socketScheme.ReplaceAllString(*in.SubscriptionURL, "http$1:"))
	}
	s = &subgraphs.Subgraph{
		Name: in.Name, URL: in.URL, Fetched: in.SDL == nil, Public: in.Public, Fallback: in.Fallback, Domains: in.Domains,
		Timeout: 5 * time.Second, MaxConcurrency: 500, Retries: 1, BreakerCalls: 20, MaxReplyBytes: 32 << 20,
		SubscriptionProtocol: in.SubscriptionProtocol, SubscriptionURL: in.SubscriptionURL,
	}
	engine.Set(&s.SDL, in.SDL)
	engine.Set(&s.Timeout, in.Timeout)
	engine.Set(&s.MaxConcurrency, in.MaxConcurrency)
	engine.Set(&s.Retries, in.Retries)
	engine.Set(&s.BreakerCalls, in.BreakerCalls)
	engine.Set(&s.MaxReplyBytes, in.MaxReplyBytes)
	err = checkSettings(in)
	for _, given := range in.ForwardHeaders {
		name, invalid := checkHeader(given, true)
		s.ForwardHeaders, err = append(s.ForwardHeaders, name), cmp.Or(err, invalid)
	}
	var values []string
	for _, h := range in.Headers {
		name, invalid := checkHeader(h.Name, false)
		if !httpguts.ValidHeaderFieldValue(h.Value) || len(h.Value) > maxLine {
			invalid = fault.New(fault.BadInput, "the value of a header must be one line of at most %d bytes", maxLine)
		}
		s.Headers, values, err = append(s.Headers, name), append(values, h.Value), cmp.Or(err, invalid)
	}
	if err == nil && values != nil {
		s.Sealed, err = g.config.Node.Seal(ctx, codec.Encode(values))
	}
	if err != nil {
		return nil, fmt.Errorf("the subgraph %s: %w", fault.Quote(in.Name), err)
	}
	return s, nil
}

var socketScheme = regexp.MustCompile(`^ws(s?):`)

// fetchSDL asks a subgraph for its own, in the name of the admin.
func (g *Gateway) fetchSDL(ctx context.Context, s *subgraphs.Subgraph, admin access.Caller) error {
	request, err := g.request(ctx, s, admin, nil)
	if err != nil {
		return err
	}
	request.Kind, request.Query, request.Variables = ast.Query, "{_service{sdl}}", []byte("{}")
	patient := *s // its limits are for operations
	patient.Timeout, patient.MaxReplyBytes = max(s.Timeout, 5*time.Second), 2*maxSDLBytes
	reply := remote.New(&patient, g.config.Logger).Fetch(ctx, request)
	switch s.SDL = gjson.GetBytes(reply.Data, "_service.sdl").Str; {
	case len(reply.Errors) > 0:
		return errors.New(reply.Errors[0].Message)
	case s.SDL == "" || len(s.SDL) > maxSDLBytes:
		return fmt.Errorf("it is empty, or has more than %d MiB", maxSDLBytes>>20)
	}
	return nil
}
