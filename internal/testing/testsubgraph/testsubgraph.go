// Package testsubgraph serves any SDL over data in maps, as a subgraph or as an ordinary server. It validates each
// operation, and shares no code with the gateway.
package testsubgraph

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"
	"github.com/vektah/gqlparser/v2"
	"github.com/vektah/gqlparser/v2/ast"
	"github.com/vektah/gqlparser/v2/parser"
	"github.com/vektah/gqlparser/v2/validator"

	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/testing/testkit"
)

// Object has its type in __typename, and in __interface the one that an interface object knows it by. A value
// is a scalar, an Object, a []any, an error or a Resolver.
type Object = map[string]any

// Resolver works out a field. For one with @requires, source is the representation.
type Resolver = func(source Object, arguments map[string]any) any

// World is data. Entities are found by their id, sku or name.
type World struct {
	Root     Object
	Entities []Object
	// Events are the roots of the events of a subscription, which ends when it is closed.
	Events chan Object
}

// Link starts an SDL of Federation 2.
const Link = `extend schema @link(url: "https://specs.apollo.dev/federation/v2.7", import: ["@key", "@external", "@requires", "@provides", "@shareable",
	"@override", "@inaccessible", "@interfaceObject", "@authenticated", "@requiresScopes"])
`

const machinery = `scalar _Any type _Service { sdl: String } extend type Query { _service: _Service! }
directive @link(url: String, import: [_Any]) on SCHEMA directive @key(fields: String!, resolvable: Boolean) repeatable on OBJECT | INTERFACE
directive @external on FIELD_DEFINITION directive @requires(fields: String!) on FIELD_DEFINITION directive @provides(fields: String!) on FIELD_DEFINITION
directive @shareable on OBJECT | FIELD_DEFINITION directive @override(from: String!) on FIELD_DEFINITION directive @interfaceObject on OBJECT
directive @inaccessible on OBJECT | FIELD_DEFINITION | ENUM_VALUE directive @authenticated on OBJECT | FIELD_DEFINITION
directive @requiresScopes(scopes: [[String!]!]!) on OBJECT | FIELD_DEFINITION`

// Request is one that a Server has had.
type Request struct {
	Query     string
	Variables map[string]any
	Header    http.Header `json:"-"`
}

// Server is closed at the end of the test.
type Server struct {
	*httptest.Server
	World World

	mu        sync.Mutex
	text      string
	schema    *ast.Schema
	requests  []Request
	intercept func(http.ResponseWriter, *http.Request) bool
}

// New returns one that does not listen, for its Answer.
func New(sdl string, world World) (*Server, error) {
	s := &Server{World: world}
	return s, s.define(sdl)
}

// Start starts one.
func Start(t testing.TB, sdl string, world World) *Server {
	s, err := New(sdl, world)
	testkit.Check(t, err)
	s.Server = httptest.NewServer(s)
	t.Cleanup(s.Stop)
	return s
}

// Stop ends its connections too.
func (s *Server) Stop() {
	s.Listener.Close()
	s.CloseClientConnections()
}

// Define changes the schema, while no operation runs.
func (s *Server) Define(t testing.TB, sdl string) { testkit.Check(t, s.define(sdl)) }

func (s *Server) define(sdl string) error {
	doc, err := parser.ParseSchema(&ast.Source{Input: sdl})
	if err != nil {
		return err
	}
	var entities []string
	for _, definition := range append(doc.Definitions, doc.Extensions...) {
		if definition.Kind == ast.Object && definition.Directives.ForName("key") != nil {
			entities = append(entities, definition.Name)
		}
	}
	added := machinery
	if entities != nil {
		added += " extend type Query { _entities(representations: [_Any!]!): [_Entity]! } union _Entity = " + strings.Join(entities, " | ")
	}
	schema, err := gqlparser.LoadSchema(&ast.Source{Input: sdl}, &ast.Source{Input: added})
	s.mu.Lock()
	defer s.mu.Unlock()
	s.text, s.schema = sdl, schema
	return err
}

func (s *Server) sdl() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.text
}

// Schema returns it with what federation adds.
func (s *Server) Schema() *ast.Schema { return s.schema }

// Intercept has fn called before each answer. If it returns true, it has given one itself.
func (s *Server) Intercept(fn func(http.ResponseWriter, *http.Request) bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.intercept = fn
}

// Requests returns those since it was last called.
func (s *Server) Requests() (requests []Request) {
	s.mu.Lock()
	defer s.mu.Unlock()
	requests, s.requests = s.requests, nil
	return requests
}

// Answer returns the response to an operation on a root object.
func (s *Server) Answer(request Request, root Object) json.RawMessage {
	doc, problems := gqlparser.LoadQueryWithRules(s.schema, request.Query, nil)
	if problems != nil {
		return rawjson.MustEncode(Object{"errors": problems})
	}
	operation := doc.Operations[0]
	variables, err := validator.VariableValues(s.schema, operation, request.Variables)
	if err != nil {
		return rawjson.MustEncode(Object{"errors": []error{err}})
	}
	e := &execution{Server: s, variables: variables}
	is := map[ast.Operation]*ast.Definition{ast.Query: s.schema.Query, ast.Mutation: s.schema.Mutation, ast.Subscription: s.schema.Subscription}[operation.Operation]
	response := Object{"data": json.RawMessage(e.object(entity{Object: root}, is, operation.SelectionSet, nil, false))}
	if e.errors != nil {
		response["errors"] = e.errors
	}
	return rawjson.MustEncode(response)
}

func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	request := Request{Header: r.Header}
	body, _ := io.ReadAll(r.Body)      // it is then no request
	_ = json.Unmarshal(body, &request) // an upgrade has none
	s.mu.Lock()
	intercept := s.intercept
	s.requests, r.Body = append(s.requests, request), io.NopCloser(bytes.NewReader(body))
	s.mu.Unlock()
	switch {
	case intercept != nil && intercept(w, r):
	case r.Header.Get("Upgrade") != "":
		s.serveSocket(w, r)
	case r.Header.Get("Accept") == "text/event-stream":
		w.Header().Set("Content-Type", "text/event-stream")
		send := func(format string, data ...any) {
			fmt.Fprintf(w, format, data...)
			_ = http.NewResponseController(w).Flush() // the client is gone
		}
		send(":\n\n")
		s.stream(r.Context(), request, func(event json.RawMessage) { send("event: next\r\ndata: %s\r\n\r\n", event) })
		send("event: complete\ndata:\n\n")
	default:
		w.Header().Set("Content-Type", "application/json")
		_, _ = w.Write(s.Answer(request, s.World.Root))
	}
}

func (s *Server) stream(ctx context.Context, request Request, send func(json.RawMessage)) {
	for {
		select {
		case root, open := <-s.World.Events:
			if !open {
				return
			}
			send(s.Answer(request, root))
		case <-ctx.Done():
			return
		}
	}
}

// serveSocket leaves errors to the client, which then misses a message.
func (s *Server) serveSocket(w http.ResponseWriter, r *http.Request) {
	conn, err := websocket.Accept(w, r, &websocket.AcceptOptions{Subprotocols: []string{"graphql-transport-ws"}})
	if err != nil {
		return
	}
	defer conn.CloseNow() //nolint:errcheck // as above
	var message struct {
		ID, Type string
		Payload  Request
	}
	send := func(kind string, payload any) {
		_ = wsjson.Write(r.Context(), conn, Object{"type": kind, "id": message.ID, "payload": payload})
	}
	for message.Type != "subscribe" && wsjson.Read(r.Context(), conn, &message) == nil {
		if message.Type == "connection_init" {
			send("connection_ack", nil)
		}
	}
	s.stream(conn.CloseRead(r.Context()), message.Payload, func(event json.RawMessage) { send("next", event) })
	send("complete", nil)
}
