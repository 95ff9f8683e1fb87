package server_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/vektah/gqlparser/v2/ast"
	"go.uber.org/goleak"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/server"
	"github.com/graft/graft/graph/server/internal/testschema"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	token = "s3cret"
	never = time.Hour
)

// fixture is a server on the test schema, and its Backend.
type fixture struct {
	t        *testing.T
	server   *server.Server
	listener *httptest.Server
	resolver *testschema.Resolver
	revoked  atomic.Bool

	options  record[server.Options]
	observed record[string] // "OPERATION CODE"
	logged   record[string]
}

func start(t *testing.T) *fixture { return startTimed(t, never, never, never) }

func startTimed(t *testing.T, init, keepAlive, write time.Duration) *fixture {
	f := &fixture{t: t, resolver: &testschema.Resolver{Release: make(chan struct{})}}
	f.server = server.New(server.Config{
		Schema:  testschema.NewExecutableSchema(testschema.Config{Resolvers: f.resolver}),
		Backend: f,
		Logger: slog.New(slog.NewTextHandler(f, &slog.HandlerOptions{ReplaceAttr: func(_ []string, a slog.Attr) slog.Attr {
			if slices.Contains([]string{slog.TimeKey, slog.LevelKey, "stack"}, a.Key) {
				return slog.Attr{}
			}
			return a
		}})),
		Observe: func(operation string, code fault.Code, _ time.Duration) {
			f.observed.add(strings.TrimSpace(operation + " " + string(code)))
		},
	})
	f.server.SetTiming(init, keepAlive, write)
	f.listener = httptest.NewServer(f.server)
	t.Cleanup(f.listener.Close)
	return f
}

func (f *fixture) Authenticate(_ context.Context, credentials access.Credentials) (server.Caller, error) {
	switch given := credentials.Token; {
	case given == "early":
		return nil, fault.New(fault.Unavailable, "not ready")
	case given == "panic":
		panic("the backend is broken")
	case given != token || f.revoked.Load():
		return nil, fault.New(fault.Unauthenticated, "who are you?")
	}
	return f, nil
}

func (*fixture) Stranger() bool { return false }

// Begin passes Graft-Consistency to the resolver's Act, so that a test can make it fail. The cursor is Graft-After.
func (f *fixture) Begin(ctx context.Context, _ ast.Operation, opts server.Options) (context.Context, server.Operation, error) {
	f.options.add(opts)
	if _, err := f.resolver.Act(ctx, opts.Consistency); err != nil {
		return nil, nil, err
	}
	ctx, end := testschema.WithEnd(ctx)
	return ctx, operation{End: end, cursor: opts.After}, nil
}

type operation struct {
	*testschema.End
	cursor string
}

func (o operation) Cursor() string { return o.cursor }

// Write records a line of the server's log.
func (f *fixture) Write(line []byte) (int, error) {
	f.logged.add(strings.TrimSpace(string(line)))
	return len(line), nil
}

// send makes a request with the token and a JSON content type, unless headers, which are names and
// values in turn, replace them.
func (f *fixture) send(ctx context.Context, method, target string, body io.Reader, headers ...string) (*http.Response, error) {
	r, err := http.NewRequestWithContext(ctx, method, f.listener.URL+target, body)
	if err != nil {
		return nil, err
	}
	r.Header.Set("Authorization", "Bearer "+token)
	r.Header.Set("Content-Type", "application/json")
	for pair := range slices.Chunk(headers, 2) {
		r.Header.Set(pair[0], pair[1])
	}
	return f.listener.Client().Do(r)
}

type reply struct {
	Status int
	Body   string
	header http.Header
}

// do may be called from any goroutine.
func (f *fixture) do(method, target string, body io.Reader, headers ...string) reply {
	f.t.Helper()
	response, err := f.send(f.t.Context(), method, target, body, headers...)
	if err != nil {
		f.t.Error(err)
		return reply{}
	}
	text, err := io.ReadAll(response.Body)
	if err := errors.Join(err, response.Body.Close()); err != nil {
		f.t.Error(err)
	}
	return reply{Status: response.StatusCode, Body: string(text), header: response.Header}
}

func (f *fixture) post(body string, headers ...string) reply {
	f.t.Helper()
	return f.do(http.MethodPost, "", strings.NewReader(body), headers...)
}

// query returns the JSON of a request.
func query(text string) string { return withVariables(text, "null") }

func withVariables(text, variables string) string {
	return fmt.Sprintf(`{"query":%s,"variables":%s}`, quote(text), variables)
}

// problems returns the JSON of a list of one error, which has no path or location.
func problems(code fault.Code, message string) string {
	return fmt.Sprintf(`[{"message":%s,"extensions":{"code":%q}}]`, quote(message), code)
}

// failure returns the JSON of a response that has only one error.
func failure(code fault.Code, message string) string {
	return `{"errors":` + problems(code, message) + `}`
}

func quote(text string) []byte {
	quoted, _ := json.Marshal(text)
	return quoted
}

const internalMessage = "internal error: the server's log has the cause"

func equal[T any](t *testing.T, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func (r reply) is(t *testing.T, status int, body string) {
	t.Helper()
	if r.Status != status || r.Body != body {
		t.Errorf("\n got %d %s\nwant %d %s", r.Status, r.Body, status, body)
	}
}

// eventually polls until get returns want.
func eventually[T any](t *testing.T, get func() T, want T) {
	t.Helper()
	for deadline := time.Now().Add(20 * time.Second); !cmp.Equal(get(), want); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("got %v, want %v", get(), want)
		}
	}
}

// record is a list that is safe for concurrent use.
type record[T any] struct {
	mu    sync.Mutex
	items []T
}

func (r *record[T]) add(item T) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.items = append(r.items, item)
}

func (r *record[T]) all() []T {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.items)
}
