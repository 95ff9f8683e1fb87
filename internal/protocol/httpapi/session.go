// Package httpapi holds what all of Graft's HTTP protocols share: how a request becomes a caller's session
// (session.go), and which status and headers answer each error code (errors.go).
package httpapi

import (
	"net/http"
	"net/netip"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/internal/base/memory"
)

// The request headers that every protocol reads.
const (
	AuthorizationHeader = "Authorization"
	// ConsistencyHeader chooses between strong and local reads.
	ConsistencyHeader = "Graft-Consistency"
	// AfterHeader holds a cursor that the node must reach before it reads.
	AfterHeader = "Graft-After"
)

// BearerToken returns the bearer token in a request's headers, or "" if there is none.
func BearerToken(header http.Header) string {
	return access.BearerToken(header.Get(AuthorizationHeader))
}

// Credentials returns a request's bearer token and the address of its client. If the request came through one of the
// trusted proxies, the address comes from the headers that the proxy adds. Otherwise those headers are ignored.
func Credentials(r *http.Request, proxies []netip.Prefix) access.Credentials {
	return access.Credentials{Token: BearerToken(r.Header), Address: access.AddressOf(r, proxies)}
}

// Sessions starts the sessions of HTTP requests on one node.
type Sessions struct {
	Node *cluster.Node
	// Proxies are trusted to say where a request came from.
	Proxies []netip.Prefix
}

// OpenAccount opens a memory account for a request, and returns a copy of the request whose context carries the
// account. The caller must close the account.
func (s Sessions) OpenAccount(r *http.Request) (*http.Request, *memory.Account) {
	account := s.Node.Memory().Open(r.Context(), memory.Ordinary)
	return r.WithContext(memory.With(r.Context(), account)), account
}

// Begin authenticates a request by its bearer token, and starts a session with the consistency that the request's
// headers ask for. The session is charged to the memory account in the request's context, if there is one.
func (s Sessions) Begin(r *http.Request) (*cluster.Session, error) {
	return s.BeginWithToken(r, BearerToken(r.Header))
}

// BeginWithToken is like Begin, for a protocol that has other ways to send a token. The token may be empty.
func (s Sessions) BeginWithToken(r *http.Request, token string) (*cluster.Session, error) {
	credentials := Credentials(r, s.Proxies)
	credentials.Token = token
	pass, err := s.Node.Authenticate(r.Context(), credentials)
	if err != nil {
		return nil, err
	}

	options, err := cluster.ParseOptions(r.Header.Get(ConsistencyHeader), r.Header.Get(AfterHeader))
	if err != nil {
		return nil, err
	}
	options.Memory = memory.Of(r.Context())
	return pass.Begin(options)
}
