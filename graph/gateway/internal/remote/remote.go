// Package remote talks to one external subgraph, and keeps its failures from spreading: with a timeout, a limit on
// requests at once, a circuit breaker, retries of queries, a cap on replies, and a fallback to the last good one.
package remote

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"slices"
	"time"

	"github.com/sony/gobreaker/v2"
	"github.com/vektah/gqlparser/v2/ast"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/subgraphs"
	"github.com/graft/graft/graph/internal/wire"
	"github.com/graft/graft/internal/base/bytelru"
	"github.com/graft/graft/internal/encoding/rawjson"
)

const (
	// The breaker opens when half of the calls in a window have failed, and then lets one through each breakFor.
	window, breakFor = 10 * time.Second, 5 * time.Second
	fallbackBytes    = 64 << 20
)

// Remote is safe for concurrent use.
type Remote struct {
	*subgraphs.Subgraph
	client  *http.Client
	slots   chan struct{}
	breaker *gobreaker.TwoStepCircuitBreaker[struct{}]
	last    *bytelru.Cache[[sha256.Size]byte, *remembered]
	meter
}

type remembered struct {
	data []byte
	at   time.Time
}

// Request is an operation, and who it is for.
type Request struct {
	Kind      ast.Operation
	Query     string
	Variables []byte
	Header    http.Header
	// Audience is all that its reply may depend on beside the operation. If it is empty, there is no fallback.
	Audience string
}

func (r Request) body() []byte {
	return slices.Concat([]byte(`{"query":`), []byte(rawjson.Quote(r.Query)), []byte(`,"variables":`), r.Variables, []byte("}"))
}

// New returns a Remote, which connects when it is first used.
func New(settings *subgraphs.Subgraph, log *slog.Logger) *Remote {
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.MaxIdleConns, transport.MaxIdleConnsPerHost = 0, int(settings.MaxConcurrency)
	transport.IdleConnTimeout = 4 * time.Second // before Node.js closes one, which could lose a mutation
	return &Remote{
		Subgraph: settings, slots: make(chan struct{}, settings.MaxConcurrency), last: bytelru.New[[sha256.Size]byte, *remembered](fallbackBytes), meter: newMeter(settings.Name),
		client: &http.Client{Transport: transport, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }},
		breaker: gobreaker.NewTwoStepCircuitBreaker[struct{}](gobreaker.Settings{
			Interval: window, BucketPeriod: time.Second, Timeout: breakFor,
			ReadyToTrip: func(c gobreaker.Counts) bool {
				calls := c.TotalSuccesses + c.TotalFailures
				return calls >= uint32(settings.BreakerCalls) && 2*c.TotalFailures >= calls || c.ConsecutiveFailures >= uint32(settings.BreakerCalls)
			},
			IsExcluded: func(err error) bool { return errors.Is(err, context.Canceled) },
			OnStateChange: func(_ string, _, to gobreaker.State) {
				log.Warn("a subgraph's circuit breaker has changed", "subgraph", settings.Name, "state", to.String())
			},
		}),
	}
}

// failure is why there is no reply. Its cause is for clients, and so names no address.
type failure struct {
	cause string
	// unsent is set if the subgraph cannot have got the request, and lasting if another try would go the same way.
	unsent, lasting bool
	// callers is set if a caller can bring it about, so that it says nothing against the subgraph. denied is set if that is for who they are.
	callers, denied bool
}

func (f *failure) Error() string { return f.cause }

// guarded makes a call, if the limit and the breaker let it.
func (r *Remote) guarded(ctx context.Context, call func() *failure) *failure {
	select {
	case r.slots <- struct{}{}:
		defer func() { <-r.slots }()
	default:
		r.refused.Add(1)
		return &failure{cause: "has too many requests at once", unsent: true, lasting: true}
	}
	done, err := r.breaker.Allow()
	if err != nil {
		r.refused.Add(1)
		return &failure{cause: "has been failing, so its circuit breaker is open", unsent: true, lasting: true}
	}
	began := time.Now()
	failed := call()
	switch {
	case failed == nil || failed.callers:
	case errors.Is(ctx.Err(), context.Canceled): // the client has left, which says nothing of the subgraph
		done(context.Canceled)
		return failed
	default:
		err = failed
	}
	done(err)
	r.observe(time.Since(began), err == nil)
	return failed
}

// Fetch runs a query or mutation. What has gone wrong is among the errors of the response.
func (r *Remote) Fetch(ctx context.Context, request Request) (reply wire.Response) {
	ctx, cancel := context.WithTimeout(ctx, r.Timeout)
	defer cancel()
	body := request.body()
	var failed *failure
	for try := range r.Retries + 1 {
		again := r.guarded(ctx, func() (failed *failure) {
			reply, failed = r.post(ctx, request, body)
			return failed
		})
		if failed = again; failed == nil || failed.lasting || request.Kind != ast.Query || try == r.Retries || !pause(ctx, 25*time.Millisecond<<try) {
			break
		}
	}
	if r.Fallback != nil && request.Kind == ast.Query && request.Audience != "" {
		key := sha256.Sum256(append([]byte(request.Audience+"\x00"), body...))
		if failed == nil && len(reply.Errors) == 0 {
			r.last.Add(key, &remembered{bytes.Clone(reply.Data), time.Now()}, len(reply.Data)+200)
		} else if last := r.last.Get(key); failed != nil && last != nil && time.Since(last.at) <= *r.Fallback {
			r.fallbacks.Add(1)
			return wire.Response{Data: last.data, Stale: []string{r.Name}}
		}
	}
	if failed != nil {
		return r.failure(request.Kind, failed)
	}
	return reply
}

func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d/2 + rand.N(d)): //nolint:gosec // it only spreads retries
		return true
	case <-ctx.Done():
		return false
	}
}

func (r *Remote) failure(kind ast.Operation, f *failure) wire.Response {
	problem := &fault.Error{Code: fault.Unavailable, Message: "the subgraph " + r.Name + " " + f.cause}
	if f.denied {
		problem.Code = fault.Forbidden
	} else if kind == ast.Mutation && !f.unsent {
		problem.Code, problem.Message = fault.OutcomeUnknown, problem.Message+", and may have made the change"
	}
	response := wire.Failure(problem)
	response.Errors[0].Extensions["subgraph"] = r.Name
	return response
}
