package server

import (
	"context"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/coder/websocket"

	"github.com/graft/graft/graph/internal/wire"
	"github.com/graft/graft/internal/access"
)

const subprotocol = "graphql-transport-ws"

// The close codes of graphql-transport-ws.
const (
	closeBadRequest     websocket.StatusCode = 4400
	closeUnauthorized   websocket.StatusCode = 4401
	closeForbidden      websocket.StatusCode = 4403
	closeBadSubprotocol websocket.StatusCode = 4406
	closeInitTimeout    websocket.StatusCode = 4408
	closeDuplicateID    websocket.StatusCode = 4409
	closeRepeatedInit   websocket.StatusCode = 4429
	closeInternal       websocket.StatusCode = 4500
)

// socket is one WebSocket connection. The handler's goroutine reads, a second one keeps time, and
// each operation has its own. All of them write, and none queues: a slow client blocks the writer.
type socket struct {
	server *Server
	conn   *websocket.Conn
	// Cancelling ctx drops the connection and ends its operations.
	ctx  context.Context
	drop context.CancelFunc

	// header is the upgrade request's, under the connection_init payload. It and acknowledged
	// belong to the reader, and do not change once acknowledged is set.
	header       http.Header
	acknowledged bool
	initTimer    *time.Timer
	address      netip.Addr
	// foreign is set if a page of another origin has opened the socket.
	foreign bool

	operations *operationTable
}

// closure is a reason to close a socket.
type closure struct {
	code   websocket.StatusCode
	reason string
}

func (s *Server) serveSocket(w http.ResponseWriter, r *http.Request) {
	conn, err := websocket.Accept(w, r, &websocket.AcceptOptions{
		Subprotocols: []string{subprotocol},
		// No cookie authenticates, so a page of another origin needs a token. initialise sees to that.
		InsecureSkipVerify: true,
	})
	if err != nil {
		return // Accept has answered
	}
	conn.SetReadLimit(maxStrangerBytes)
	k := &socket{
		server:     s,
		conn:       conn,
		header:     r.Header.Clone(),
		address:    access.AddressOf(r, s.proxies),
		foreign:    isForeign(r),
		initTimer:  time.NewTimer(s.timing.init),
		operations: newOperationTable(),
	}
	k.ctx, k.drop = context.WithCancel(r.Context())
	defer context.AfterFunc(s.aborted, k.drop)()

	var timekeeper sync.WaitGroup
	timekeeper.Go(k.keepTime)
	k.read()
	k.drop()
	_ = conn.CloseNow() // it fails if the connection is closed already
	timekeeper.Wait()
	<-k.operations.running.close()
}

func isForeign(r *http.Request) bool {
	origin := r.Header.Get("Origin")
	_, host, _ := strings.Cut(origin, "://")
	return origin != "" && !strings.EqualFold(host, r.Host)
}

// read handles messages until the connection ends.
func (k *socket) read() {
	if k.conn.Subprotocol() != subprotocol {
		k.close(closure{closeBadSubprotocol, "Subprotocol not acceptable: use " + subprotocol})
		return
	}
	for {
		_, data, err := k.conn.Read(k.ctx)
		if err != nil {
			return
		}
		if violation := k.handle(data); violation != nil {
			k.close(*violation)
			return
		}
	}
}

func (k *socket) keepTime() {
	keepAlive := time.NewTicker(k.server.timing.keepAlive)
	defer keepAlive.Stop()
	stopping := k.server.stopping.Done()
	var drained <-chan struct{}
	for {
		select {
		case <-k.ctx.Done():
			return
		case <-k.initTimer.C:
			k.close(closure{closeInitTimeout, "Connection initialisation timeout"})
			return
		case <-keepAlive.C:
			k.send("ping", "", nil)
		case <-stopping:
			stopping, drained = nil, k.operations.running.close()
		case <-drained:
			if k.ctx.Err() == nil { // or they have only ended because it is dropped
				k.close(closure{websocket.StatusGoingAway, errStopping.Message})
			}
			return
		}
	}
}

// send writes a message, and drops the connection if that fails. id and payload may be empty.
func (k *socket) send(kind, id string, payload []byte) {
	parts := [][]byte{[]byte(`{"type":`), wire.Encode(kind)}
	if id != "" {
		parts = append(parts, []byte(`,"id":`), wire.Encode(id))
	}
	if payload != nil {
		parts = append(parts, []byte(`,"payload":`), payload)
	}
	data := slices.Concat(append(parts, []byte("}"))...)

	ctx, cancel := context.WithDeadline(k.ctx, k.server.timing.writeDeadline(len(data)))
	defer cancel()
	if k.conn.Write(ctx, websocket.MessageText, data) != nil {
		k.drop()
	}
}

func (k *socket) close(c closure) {
	const maxReasonBytes = 123 // what fits in a close frame
	reason := strings.ToValidUTF8(c.reason[:min(len(c.reason), maxReasonBytes)], "")
	_ = k.conn.Close(c.code, reason) // the connection is closed even if the client does not reply
}
