package server

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/coder/websocket"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/internal/wire"
	"github.com/graft/graft/internal/base/memory"
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/protocol/httpapi"
)

// message is what a client sends under graphql-transport-ws.
type message struct {
	Type    string          `json:"type"`
	ID      string          `json:"id"`
	Payload json.RawMessage `json:"payload"`
}

// handle acts on one message, and returns why the socket must close, or nil.
func (k *socket) handle(data []byte) *closure {
	var m message
	if err := rawjson.Decode("the message", data, &m); err != nil {
		return &closure{closeBadRequest, err.Error()}
	}
	if m.ID == "" && (m.Type == "subscribe" || m.Type == "complete") {
		return &closure{closeBadRequest, "a " + m.Type + " message needs an id"}
	}
	if len(m.ID) > maxIDBytes {
		return &closure{closeBadRequest, fmt.Sprintf("an id may have %d bytes", maxIDBytes)}
	}
	switch m.Type {
	case "connection_init":
		return k.initialise(m.Payload)
	case "subscribe":
		return k.subscribe(m.ID, m.Payload)
	case "complete":
		k.operations.cancel(m.ID)
	case "ping":
		k.send("pong", "")
	case "pong":
	default:
		return &closure{closeBadRequest, "unknown type of message " + fault.Quote(m.Type)}
	}
	return nil
}

// initialise handles connection_init, which authenticates the socket.
func (k *socket) initialise(payload []byte) *closure {
	if k.acknowledged {
		return &closure{closeRepeatedInit, "Too many initialisation requests"}
	}
	k.initTimer.Stop()
	started := time.Now()
	if err := overrideHeader(k.header, payload); err != nil {
		return &closure{closeBadRequest, err.Error()}
	}

	credentials := credentialsFrom(k.header, k.address)
	caller, refusal := k.server.authenticate(k.ctx, credentials)
	crossOriginWithoutToken := k.crossOrigin && credentials.Token == ""
	if refusal == nil && (caller.Stranger() || crossOriginWithoutToken) {
		refusal = errNoToken
	}
	if refusal != nil {
		response := k.server.reject(refusal, started)
		return initFailure(response.Code(), refusal.Message)
	}

	k.acknowledged = true
	k.conn.SetReadLimit(maxMessageBytes)
	k.send("connection_ack", "")
	return nil
}

// initFailure returns the close code and reason for a connection_init that could not be authenticated.
func initFailure(code fault.Code, reason string) *closure {
	switch code {
	case fault.Unauthenticated, fault.Forbidden:
		return &closure{closeForbidden, "Forbidden: " + reason}
	case fault.Internal:
		return &closure{closeInternal, reason}
	default:
		return &closure{websocket.StatusTryAgainLater, reason}
	}
}

// stringHeaders are the headers for which a connection_init payload may hold only a string or null. Under any other
// name, a value that is not a string is ignored.
var stringHeaders = []string{
	httpapi.AuthorizationHeader, httpapi.ConsistencyHeader, httpapi.AfterHeader, idempotencyKeyHeader,
}

// overrideHeader sets a header for each string in a connection_init payload.
func overrideHeader(header http.Header, payload []byte) error {
	if payload == nil {
		return nil
	}
	var params map[string]any
	if err := rawjson.Decode("the payload", payload, &params); err != nil {
		return err
	}
	for name, value := range params {
		name = http.CanonicalHeaderKey(name)
		if text, ok := value.(string); ok {
			header.Set(name, text)
		} else if value != nil && slices.Contains(stringHeaders, name) {
			return fault.New(fault.BadInput, "%s must be a string", name)
		}
	}
	return nil
}

// subscribe handles a subscribe message, which starts an operation of any kind.
func (k *socket) subscribe(id string, payload []byte) *closure {
	if !k.acknowledged {
		return &closure{closeUnauthorized, "Unauthorized"}
	}
	started := time.Now()
	request, err := wire.ParseRequest(payload)
	if err != nil {
		return &closure{closeBadRequest, err.Error()}
	}
	if k.operations.has(id) {
		return &closure{closeDuplicateID, "Subscriber for " + id + " already exists"}
	}

	account := k.memory
	run := func(ctx context.Context) wire.Response { return k.operate(ctx, id, request, account, started) }
	finish := func(last wire.Response) { k.finish(id, last) }
	if refusal := k.operations.start(k.ctx, id, run, finish, account.Close); refusal != nil {
		finish(k.server.reject(refusal, started))
		return nil
	}
	k.memory = nil // the operation closes the account
	return nil
}

// operate runs one operation. It authenticates again, as the token may have been revoked since the socket was opened.
func (k *socket) operate(
	ctx context.Context, id string, request wire.Request, account *memory.Account, started time.Time,
) wire.Response {
	caller, refusal := k.server.authenticate(ctx, credentialsFrom(k.header, k.address))
	if refusal != nil {
		return k.server.reject(refusal, started)
	}
	return k.server.run(ctx, call{
		caller:  caller,
		options: optionsFrom(k.header),
		header:  k.header,
		request: request,
		started: started,
		memory:  account,
		emit:    func(event wire.Response) { k.sendNext(id, event) },
	})
}

// finish sends an operation's last response, and tells the client that the operation has ended.
func (k *socket) finish(id string, last wire.Response) {
	switch {
	case last.Data != nil:
		k.sendNext(id, last)
		k.send("complete", id)
	case last.Empty():
		k.send("complete", id)
	default:
		k.send("error", id, wire.Encode(last.Errors))
	}
}
