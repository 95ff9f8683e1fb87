package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/vektah/gqlparser/v2/ast"

	"github.com/graft/graft/graph/internal/wire"
	"github.com/graft/graft/internal/access"
	"github.com/graft/graft/internal/fault"
)

// exchange is one POST or GET, answered as the GraphQL over HTTP specification says.
type exchange struct {
	server  *Server
	w       http.ResponseWriter
	r       *http.Request
	accept  accepted
	started time.Time
}

func (s *Server) newExchange(w http.ResponseWriter, r *http.Request) *exchange {
	accept := parseAccept(strings.Join(r.Header.Values("Accept"), ","))
	return &exchange{server: s, w: w, r: r, accept: accept, started: time.Now()}
}

func (x *exchange) serve() {
	caller, refusal := x.server.authenticate(x.r.Context(), credentialsFrom(x.r.Header, access.AddressOf(x.r, x.server.proxies)))
	if refusal != nil {
		if refusal.RetryAfter > 0 {
			x.w.Header().Set("Retry-After", strconv.Itoa(int(math.Ceil(refusal.RetryAfter.Seconds()))))
		}
		x.refuse(statusOf(refusal.Code), refusal)
		return
	}
	limit := int64(maxMessageBytes)
	if caller.Stranger() {
		limit = maxStrangerBytes
	}
	request, status, err := x.read(limit)
	if caller.Stranger() && status == http.StatusRequestEntityTooLarge {
		status, err = http.StatusUnauthorized, errNoToken
	}
	if err != nil {
		x.refuse(status, fault.From(err))
		return
	}
	x.respond(call{caller: caller, options: optionsFrom(x.r.Header), header: x.r.Header, request: request, started: x.started})
}

// read returns the request, or else a fault and its status.
func (x *exchange) read(limit int64) (request wire.Request, status int, err error) {
	switch {
	case x.r.Method != http.MethodGet && x.r.Method != http.MethodPost:
		x.w.Header().Set("Allow", "GET, POST")
		return request, http.StatusMethodNotAllowed, fault.New(fault.BadInput, "use POST or GET")
	case x.accept == accepted{}:
		return request, http.StatusNotAcceptable, fault.New(fault.BadInput, "accept %s, %s or %s", mediaResponse, mediaJSON, mediaEvents)
	case x.r.Method == http.MethodGet:
		x.w.Header().Set("Cache-Control", "no-store")
		request, err = wire.ParseURLQuery(x.r.URL.RawQuery)
		return request, http.StatusBadRequest, err
	case !isJSON(x.r.Header.Get("Content-Type")):
		return request, http.StatusUnsupportedMediaType, fault.New(fault.BadInput, "send JSON in UTF-8, with the header Content-Type: %s", mediaJSON)
	case x.r.ContentLength > limit:
		return request, http.StatusRequestEntityTooLarge, errTooLarge
	}
	body, err := io.ReadAll(http.MaxBytesReader(x.w, x.r.Body, limit))
	if errors.As(err, new(*http.MaxBytesError)) {
		return request, http.StatusRequestEntityTooLarge, errTooLarge
	}
	if err != nil {
		return request, http.StatusBadRequest, fault.New(fault.BadInput, "the request's body was cut short")
	}
	request, err = wire.ParseRequest(body)
	return request, http.StatusBadRequest, err
}

var (
	errTooLarge      = &fault.Error{Code: fault.LimitExceeded, Message: fmt.Sprintf("the request is larger than %d MiB: split it", maxMessageBytes>>20)}
	errMutationByGet = &fault.Error{Code: fault.BadInput, Message: "a mutation needs POST"}
	errNeedsStream   = &fault.Error{Code: fault.BadInput, Message: "a subscription needs a stream: send the header Accept: text/event-stream, or use a WebSocket"}
)

func (x *exchange) respond(c call) {
	ctx, cancel := context.WithCancel(x.r.Context())
	defer cancel()
	var events *eventStream
	var mutationByGet bool
	c.admit = func(kind ast.Operation) *fault.Error {
		switch {
		case kind == ast.Mutation && x.r.Method == http.MethodGet:
			mutationByGet = true
			return errMutationByGet
		case kind == ast.Subscription && !x.accept.events:
			return errNeedsStream
		case kind == ast.Subscription || x.accept.eventsFirst:
			events = openEventStream(x.w, x.server.timing, cancel)
		}
		return nil
	}
	c.emit = func(event wire.Response) { events.next(event) }

	last := x.server.run(ctx, c)
	switch {
	case mutationByGet:
		x.w.Header().Set("Allow", http.MethodPost)
		x.write(http.StatusMethodNotAllowed, last)
	case events != nil:
		events.finish(last)
	case last.Data == nil && last.Code() == fault.Unauthenticated:
		x.write(http.StatusUnauthorized, last)
	case x.accept.eventsFirst: // an EventSource cannot read the body of an HTTP error
		openEventStream(x.w, x.server.timing, cancel).finish(last)
	case last.Data == nil && x.accept.json == mediaResponse:
		x.write(statusOf(last.Code()), last)
	default:
		x.write(http.StatusOK, last)
	}
}

func (x *exchange) refuse(status int, refusal *fault.Error) {
	x.write(status, x.server.reject(refusal, x.started))
}

func (x *exchange) write(status int, response wire.Response) {
	body := response.JSON()
	header := x.w.Header()
	header.Set("Content-Type", cmp.Or(x.accept.json, mediaJSON)+"; charset=utf-8")
	header.Set("Content-Length", strconv.Itoa(len(body)))
	if status == http.StatusUnauthorized {
		header.Set("WWW-Authenticate", `Bearer realm="graft"`)
	}
	// Not every ResponseWriter has deadlines, and a failed write has nobody left to hear of it.
	_ = http.NewResponseController(x.w).SetWriteDeadline(x.server.timing.writeDeadline(len(body)))
	x.w.WriteHeader(status)
	_, _ = x.w.Write(body)
}

// statusOf returns the status for a request that failed before it was executed.
func statusOf(code fault.Code) int {
	switch code {
	case fault.Unauthenticated:
		return http.StatusUnauthorized
	case fault.Forbidden:
		return http.StatusForbidden
	case fault.RateLimited:
		return http.StatusTooManyRequests
	case fault.Unavailable:
		return http.StatusServiceUnavailable
	case errNotPersisted.Code: // clients do not read the body of another
		return http.StatusOK
	case fault.Internal, fault.OutcomeUnknown:
		return http.StatusInternalServerError
	default:
		return http.StatusBadRequest
	}
}
