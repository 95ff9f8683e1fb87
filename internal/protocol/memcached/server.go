// Package memcached serves one bucket of the cache in memcached's text protocol.
package memcached

import (
	"bufio"
	"context"
	"errors"
	"hash/maphash"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/cache"
	"github.com/graft/graft/internal/service/cachesvc"
)

const (
	maxConnections = 10_000
	bufferBytes    = 8 << 10
	// A client has this long to show its token, and to take each part of an answer.
	authTimeout, writeTimeout = 10 * time.Second, 30 * time.Second
)

// Config is what a Server needs.
type Config struct {
	// Listener is closed by the server.
	Listener net.Listener
	Bucket   string
	// Authenticate demands a token on loopback too. Elsewhere it is always demanded.
	Authenticate bool
}

// Server is safe for concurrent use.
type Server struct {
	Config
	node    *cluster.Node
	cache   *cachesvc.Service
	log     *slog.Logger
	started time.Time
	scopes  []access.Scope // of a client that shows no token
	written written

	open, accepted, gets, sets atomic.Int64

	closing context.Context
	close   context.CancelFunc
	serving sync.WaitGroup
}

// Start starts to serve.
func Start(config Config, node *cluster.Node, service *cachesvc.Service, log *slog.Logger) *Server {
	if address, ok := config.Listener.Addr().(*net.TCPAddr); !ok || !address.IP.IsLoopback() {
		config.Authenticate = true
	}
	s := &Server{Config: config, node: node, cache: service, log: log, started: time.Now(), scopes: []access.Scope{cache.WriteScope(config.Bucket)}}
	s.written.seed = maphash.MakeSeed()
	s.closing, s.close = context.WithCancel(context.Background())
	s.serving.Go(s.accept)
	return s
}

// Close lets the commands that are running finish, and ends the connections. It may be called again.
func (s *Server) Close() {
	s.close()
	s.Listener.Close()
	s.serving.Wait()
}

func (s *Server) accept() {
	for {
		conn, err := s.Listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil {
			s.log.Warn("the memcached port cannot take a connection", "error", err)
			time.Sleep(time.Second)
			continue
		}
		s.accepted.Add(1)
		s.serving.Go(func() { s.serve(conn) })
	}
}

func (s *Server) serve(conn net.Conn) {
	defer conn.Close()
	defer s.open.Add(-1)
	c := &connection{Server: s, conn: conn, out: bufio.NewWriterSize(timedWriter{conn}, bufferBytes)}
	c.in = bufio.NewReaderSize(c, bufferBytes)
	defer c.out.Flush()
	defer c.settle()
	defer func() { c.memory.Close() }()
	c.renewMemory()
	leave, err := s.node.Memory().Park()
	if err == nil {
		defer leave()
	}
	if s.open.Add(1) > maxConnections || err != nil {
		c.reply("ERROR Too many open connections")
		return
	}
	if s.Authenticate {
		_ = conn.SetReadDeadline(time.Now().Add(authTimeout)) // it fails only for a connection that is closed
	}
	defer context.AfterFunc(s.closing, c.interrupt)()
	for s.closing.Err() == nil && c.next() == nil { //nolint:revive // the condition is the work
	}
}

// timedWriter drops a client that does not read.
type timedWriter struct{ net.Conn }

func (w timedWriter) Write(p []byte) (int, error) {
	_ = w.SetWriteDeadline(time.Now().Add(writeTimeout)) // the write then fails too
	return w.Conn.Write(p)
}
