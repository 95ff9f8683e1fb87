// Package testsubgraph is a GraphQL server for tests of the gateway. It serves any schema from data held in maps,
// either as a federation subgraph or as an ordinary server. It validates each operation, and shares no code with
// the gateway, so a test can compare its answers with the gateway's. Start reading at [Start]; [Shop] is a ready-made
// set of data.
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

// Object is a GraphQL object. The value of a field is a scalar, an Object, a []any, an error or a Resolver.
//
// The key __typename holds the object's type. The key __interface may hold the name of an interface, for subgraphs
// that know the object only as an @interfaceObject of that name.
type Object = map[string]any

// Resolver computes the value of a field. source is the field's object, or, for a field with @requires, the
// representation that the gateway sent.
type Resolver = func(source Object, arguments map[string]any) any

// World is the data that a Server serves.
type World struct {
	// Root is the root object of queries and mutations.
	Root Object
	// Entities are the objects that _entities can find, by their id, sku or name.
	Entities []Object
	// Events carries the root object of each event of a subscription. Closing it ends the subscription.
	Events chan Object
}

// Link is the start of a Federation 2 schema. It imports every directive that the tests use.
const Link = `extend schema @link(url: "https://specs.apollo.dev/federation/v2.7", import: ["@key", "@external", ` +
	`"@requires", "@provides", "@shareable",
	"@override", "@inaccessible", "@interfaceObject", "@authenticated", "@requiresScopes"])
`

// federationDefinitions are the types and directives that a federation library adds to every subgraph's schema.
const federationDefinitions = `
	scalar _Any
	type _Service { sdl: String }
	extend type Query { _service: _Service! }
	directive @link(url: String, import: [_Any]) on SCHEMA
	directive @key(fields: String!, resolvable: Boolean) repeatable on OBJECT | INTERFACE
	directive @external on FIELD_DEFINITION
	directive @requires(fields: String!) on FIELD_DEFINITION
	directive @provides(fields: String!) on FIELD_DEFINITION
	directive @shareable on OBJECT | FIELD_DEFINITION
	directive @override(from: String!) on FIELD_DEFINITION
	directive @interfaceObject on OBJECT
	directive @inaccessible on OBJECT | FIELD_DEFINITION | ENUM_VALUE
	directive @authenticated on OBJECT | FIELD_DEFINITION
	directive @requiresScopes(scopes: [[String!]!]!) on OBJECT | FIELD_DEFINITION`

// Request is a GraphQL request that a Server has received.
type Request struct {
	Query     string
	Variables map[string]any
	Header    http.Header `json:"-"`
}

// Server serves one schema from a World, and records the requests that it receives.
type Server struct {
	*httptest.Server
	World World

	mu        sync.Mutex
	text      string
	schema    *ast.Schema
	requests  []Request
	intercept func(http.ResponseWriter, *http.Request) bool
}

// New returns a Server that does not listen on a port. Use it through [Server.Answer].
func New(sdl string, world World) (*Server, error) {
	s := &Server{World: world}
	return s, s.define(sdl)
}

// Start starts a Server on a loopback port, and stops it at the end of the test.
func Start(t testing.TB, sdl string, world World) *Server {
	s, err := New(sdl, world)
	testkit.Check(t, err)
	s.Server = httptest.NewServer(s)
	t.Cleanup(s.Stop)
	return s
}

// Stop closes the listener and every open connection, without waiting for running requests.
func (s *Server) Stop() {
	s.Listener.Close()
	s.CloseClientConnections()
}

// Define replaces the schema. No operation may be running at the time.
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
	added := federationDefinitions
	if entities != nil {
		added += " extend type Query { _entities(representations: [_Any!]!): [_Entity]! }"
		added += " union _Entity = " + strings.Join(entities, " | ")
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

// Schema returns the server's schema, including the definitions that federation adds.
func (s *Server) Schema() *ast.Schema { return s.schema }

// Intercept sets a function that is called for each request before the server answers. If fn returns true, it has
// written the response itself, and the server does nothing more.
func (s *Server) Intercept(fn func(http.ResponseWriter, *http.Request) bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.intercept = fn
}

// Requests returns the requests that the server has received since the previous call of Requests.
func (s *Server) Requests() (requests []Request) {
	s.mu.Lock()
	defer s.mu.Unlock()
	requests, s.requests = s.requests, nil
	return requests
}

// Answer runs an operation on the given root object, and returns the GraphQL response.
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
	data := e.object(entity{Object: root}, s.rootType(operation.Operation), operation.SelectionSet, nil, false)
	response := Object{"data": json.RawMessage(data)}
	if e.errors != nil {
		response["errors"] = e.errors
	}
	return rawjson.MustEncode(response)
}

func (s *Server) rootType(operation ast.Operation) *ast.Definition {
	switch operation {
	case ast.Mutation:
		return s.schema.Mutation
	case ast.Subscription:
		return s.schema.Subscription
	default:
		return s.schema.Query
	}
}

// ServeHTTP answers an operation as JSON, as server-sent events or over a WebSocket, whichever the client asks for.
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	// A body that is missing, as in a WebSocket upgrade, or unreadable is recorded as an empty request.
	request := Request{Header: r.Header}
	body, _ := io.ReadAll(r.Body)
	_ = json.Unmarshal(body, &request)
	r.Body = io.NopCloser(bytes.NewReader(body))

	s.mu.Lock()
	intercept := s.intercept
	s.requests = append(s.requests, request)
	s.mu.Unlock()
	if intercept != nil {
		if answered := intercept(w, r); answered {
			return
		}
	}

	switch {
	case r.Header.Get("Upgrade") != "":
		s.serveSocket(w, r)
	case r.Header.Get("Accept") == "text/event-stream":
		s.serveEventStream(w, r, request)
	default:
		w.Header().Set("Content-Type", "application/json")
		_, _ = w.Write(s.Answer(request, s.World.Root))
	}
}

func (s *Server) serveEventStream(w http.ResponseWriter, r *http.Request, request Request) {
	w.Header().Set("Content-Type", "text/event-stream")
	send := func(format string, data ...any) {
		fmt.Fprintf(w, format, data...)
		_ = http.NewResponseController(w).Flush() // fails only if the client has gone
	}
	send(":\n\n")
	s.stream(r.Context(), request, func(event json.RawMessage) { send("event: next\r\ndata: %s\r\n\r\n", event) })
	send("event: complete\ndata:\n\n")
}

// stream sends a response for each of the world's events, until their channel is closed or ctx ends.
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

// serveSocket serves one subscription over a WebSocket. It ignores errors, because the test notices them anyway
// when its client misses a message.
func (s *Server) serveSocket(w http.ResponseWriter, r *http.Request) {
	conn, err := websocket.Accept(w, r, &websocket.AcceptOptions{Subprotocols: []string{"graphql-transport-ws"}})
	if err != nil {
		return
	}
	defer conn.CloseNow() //nolint:errcheck // errors are ignored, as the comment on serveSocket says
	var message struct {
		ID, Type string
		Payload  Request
	}
	send := func(kind string, payload any) {
		_ = wsjson.Write(r.Context(), conn, Object{"type": kind, "id": message.ID, "payload": payload})
	}
	for message.Type != "subscribe" {
		if err := wsjson.Read(r.Context(), conn, &message); err != nil {
			break
		}
		if message.Type == "connection_init" {
			send("connection_ack", nil)
		}
	}
	s.stream(conn.CloseRead(r.Context()), message.Payload, func(event json.RawMessage) { send("next", event) })
	send("complete", nil)
}
