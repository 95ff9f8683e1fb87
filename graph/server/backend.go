package server

import (
	"context"
	"net/http"
	"net/netip"

	"github.com/vektah/gqlparser/v2/ast"

	"github.com/graft/graft/engine/access"
)

// Backend is what the server needs from a node. Errors that are not faults reach clients as INTERNAL.
type Backend interface {
	// Authenticate returns who sent a request, which may have no token. For a token that is not good it
	// returns an Unauthenticated fault, which must not quote the token.
	Authenticate(ctx context.Context, credentials access.Credentials) (Caller, error)
}

// Caller is the backend's side of one who has been authenticated.
type Caller interface {
	// Stranger reports whether they have neither a token nor a scope.
	Stranger() bool
	// Begin is called once for each valid operation, which is executed with the returned context.
	// ctx is cancelled once the operation is over.
	Begin(ctx context.Context, kind ast.Operation, opts Options) (context.Context, Operation, error)
}

// Operation is the backend's side of one query, mutation or subscription.
type Operation interface {
	// Cursor is called after a query or mutation, for extensions.cursor. It may be empty.
	Cursor() string
	// Err is called after a subscription's stream has ended. It says why, or is nil for a normal end.
	Err() error
}

// Options come from the request's headers, or from the connection_init payload of its WebSocket.
// The backend validates them.
type Options struct {
	Consistency    string // Graft-Consistency
	After          string // Graft-After
	IdempotencyKey string // Idempotency-Key
	// Digest is set only with IdempotencyKey. It is the SHA-256 of the query, the operation name and
	// the variables in canonical form.
	Digest []byte
}

const (
	headerAuthorization  = "Authorization"
	headerConsistency    = "Graft-Consistency"
	headerAfter          = "Graft-After"
	headerIdempotencyKey = "Idempotency-Key"
)

func optionsFrom(header http.Header) Options {
	return Options{
		Consistency:    header.Get(headerConsistency),
		After:          header.Get(headerAfter),
		IdempotencyKey: header.Get(headerIdempotencyKey),
	}
}

func credentialsFrom(header http.Header, address netip.Addr) access.Credentials {
	return access.Credentials{Token: access.BearerToken(header.Get(headerAuthorization)), For: header.Get(access.CallerHeader), Address: address}
}
